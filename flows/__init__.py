"""Order and schedule, and the command line."""

import tasks  # noqa: F401 - switches telemetry off before any flow imports Prefect
