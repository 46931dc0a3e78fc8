"""``publishing`` for those who should not load MLflow: its functions run in the command's helper, if there is one."""

from typing import TYPE_CHECKING

from tasks.aside import Aside

if TYPE_CHECKING:
    from tasks.registry import publishing
else:
    publishing = Aside("tasks.registry.publishing")

__all__ = ["publishing"]
