# Prefect and MLflow on PostgreSQL, and a worker. Copy env.example to .env, fill it in, then: docker compose up -d
# Only the two UIs and the reports are published, on the host's loopback. None has a login: reach them through SSH.
name: scorecard

x-image: &image
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  init: true
  restart: unless-stopped

x-client: &client
  PREFECT_API_URL: http://prefect:4200/api
  PREFECT_UI_URL: http://127.0.0.1:4200
  MLFLOW_TRACKING_URI: http://mlflow:5000
  SCORECARD_MLFLOW_UI_URL: http://127.0.0.1:5000

x-project: &project
  env_file: [.env]
  group_add: ["${PROJECT_GROUP:-1000}"]
  volumes:
    # The project file, its data and its workspace. User 1000 must be able to write here.
    - ${PROJECT_FOLDER:?set PROJECT_FOLDER in deploy/.env}:/project

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: scorecard
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in deploy/.env}
    volumes:
      - databases:/var/lib/postgresql/data
      - ./databases.sql:/docker-entrypoint-initdb.d/databases.sql:ro
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, scorecard]
      interval: 5s
      retries: 20

  prefect:
    <<: *image
    command: [python, -m, tasks.runtime.prefect_server, 0.0.0.0, "4200"]
    environment:
      PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg://scorecard:${POSTGRES_PASSWORD:?}@postgres:5432/prefect
      PREFECT_SERVER_UI_API_URL: /api
      PREFECT_SERVER_UI_STATIC_DIRECTORY: /home/scorecard/ui
      PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS: http://127.0.0.1:4200
    ports: ["127.0.0.1:4200:4200"]
    depends_on:
      postgres: { condition: service_healthy }
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:4200/api/health')"]
      interval: 10s
      start_period: 2m

  mlflow:
    <<: *image
    command: [mlflow, server, --host, 0.0.0.0, --port, "5000", --workers, "1", --artifacts-destination, /artifacts]
    environment:
      MLFLOW_BACKEND_STORE_URI: postgresql+psycopg://scorecard:${POSTGRES_PASSWORD:?}@postgres:5432/mlflow
      MLFLOW_SERVER_ALLOWED_HOSTS: mlflow:5000,127.0.0.1:*,localhost:*
      MLFLOW_SERVER_ENABLE_JOB_EXECUTION: "false"
      MLFLOW_ENABLE_AI_GATEWAY: "false"
    volumes: ["artifacts:/artifacts"]
    ports: ["127.0.0.1:5000:5000"]
    depends_on:
      postgres: { condition: service_healthy }
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:5000/health')"]
      interval: 10s
      start_period: 2m

  # Registers the work pool and the deployment, and ends.
  register:
    <<: *image
    restart: "no"
    working_dir: /opt/scorecard/deploy
    command:
      - sh
      - -c
      - prefect work-pool create scorecard --type process --overwrite && prefect --no-prompt deploy --all
    environment:
      <<: *client
      SCORECARD_CONFIG: /project/scorecard.yaml
    depends_on:
      prefect: { condition: service_healthy }

  worker:
    <<: [*image, *project]
    command: [prefect, worker, start, --pool, scorecard, --install-policy, never]
    environment:
      <<: *client
    depends_on:
      mlflow: { condition: service_healthy }
      register: { condition: service_completed_successfully }

  # The reports that notices and both UIs link to. It listens on loopback alone, so it needs the host's.
  pages:
    <<: [*image, *project]
    command: [scorecard, ui, --pages-port, "4300"]
    network_mode: host
    environment:
      PREFECT_API_URL: http://127.0.0.1:4200/api
      MLFLOW_TRACKING_URI: http://127.0.0.1:5000
    depends_on:
      mlflow: { condition: service_healthy }
      prefect: { condition: service_healthy }

volumes:
  databases:
  artifacts:
