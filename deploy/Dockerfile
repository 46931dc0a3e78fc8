# One image for the worker, the Prefect server and the MLflow server. From the checkout's root:
#   docker build -f deploy/Dockerfile -t scorecard .
FROM python:3.11-slim

ENV PYTHONUNBUFFERED=1 \
    PYTHONSAFEPATH=1 \
    DO_NOT_TRACK=true \
    GX_ANALYTICS_ENABLED=false \
    MLFLOW_DISABLE_TELEMETRY=true \
    MLFLOW_MODEL_CATALOG_URI="" \
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY=false \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT=false

WORKDIR /opt/scorecard
COPY requirements.txt .
RUN pip install --no-cache-dir -r requirements.txt

COPY pyproject.toml README.md LICENSE ./
COPY expectations expectations
COPY scorecard_core scorecard_core
COPY tasks tasks
COPY flows flows
COPY deploy/prefect.yaml deploy/prefect.yaml
RUN pip install --no-cache-dir --no-deps . \
    && useradd --uid 1000 --create-home scorecard \
    && install -d -o scorecard /project /artifacts

USER scorecard
WORKDIR /project
CMD ["scorecard", "--help"]
