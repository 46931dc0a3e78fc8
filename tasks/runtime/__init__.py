"""What a flow runs in: its Prefect server, the project's lock, the schedule, and Dask."""

from typing import TYPE_CHECKING

from scorecard_core.lazy import exports

if TYPE_CHECKING:
    from tasks.progress import say, without_progress
    from tasks.project.sections.schedule import ScaleOutSettings, ScheduleSettings
    from tasks.runtime.killed_runs import project_lock
    from tasks.runtime.scale_out import spread
    from tasks.runtime.session import prefect_session

__all__ = [
    "ScaleOutSettings",
    "ScheduleSettings",
    "prefect_session",
    "project_lock",
    "say",
    "spread",
    "without_progress",
]
__getattr__ = exports(__name__)
