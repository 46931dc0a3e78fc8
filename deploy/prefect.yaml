# The monthly deployment for a shared Prefect server. From this folder, with scorecard-pipeline installed:
#
#   prefect work-pool create scorecard --type process
#   SCORECARD_CONFIG=/srv/scorecard/scorecard.yaml prefect deploy --all
#   prefect worker start --pool scorecard
#
# The worker needs the same release, PREFECT_API_URL, MLFLOW_TRACKING_URI, and the notices' addresses.
name: scorecard

# The flow comes from the installed package, so there is no code to build, push or pull.
build: null
push: null
pull: []

deployments:
  - name: monthly
    entrypoint: flows.scheduled.scheduled_flow
    parameters:
      config: "{{ $SCORECARD_CONFIG }}" # an absolute path, as the worker sees it
    # These two say when. Which month a run is for, and how long it waits for data, stand in the project file's
    # `schedule` section: give that the same time zone.
    schedules:
      - cron: "0 6 5 * *"
        timezone: UTC
    concurrency_limit: 1
    work_pool:
      name: scorecard
      job_variables:
        env:
          DO_NOT_TRACK: "true"
          PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: "false"
          # Prefect pickles a failed run's exception. Here that goes with the run's temporary folder.
          PREFECT_LOCAL_STORAGE_PATH: failures
