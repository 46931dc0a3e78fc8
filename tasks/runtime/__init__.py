"""What a flow runs in: its Prefect server, the project's lock, the schedule, and Dask."""

from typing import TYPE_CHECKING

from scorecard_core.lazy import exports

if TYPE_CHECKING:
    from tasks.runtime.lock import project_lock
    from tasks.runtime.progress import say, without_progress
    from tasks.runtime.session import prefect_session
    from tasks.runtime.settings import ScaleOutSettings, ScheduleSettings
    from tasks.runtime.spreading import spread

__all__ = [
    "ScaleOutSettings",
    "ScheduleSettings",
    "prefect_session",
    "project_lock",
    "say",
    "spread",
    "without_progress",
]
__getattr__ = exports(
    __name__,
    {
        "lock": ["project_lock"],
        "progress": ["say", "without_progress"],
        "session": ["prefect_session"],
        "settings": ["ScaleOutSettings", "ScheduleSettings"],
        "spreading": ["spread"],
    },
)
