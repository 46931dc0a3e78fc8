"""All that touches the outside. Importing this package switches off the telemetry of every library that it uses."""

import os

os.environ.update(
    DO_NOT_TRACK="true",  # MLflow ignores "1"
    GX_ANALYTICS_ENABLED="false",
    MLFLOW_DISABLE_AGENT_HINT="1",
    MLFLOW_DISABLE_TELEMETRY="true",
    MLFLOW_MODEL_CATALOG_URI="",
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY="false",
    PREFECT_SERVER_ANALYTICS_ENABLED="false",
    PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT="false",
)
