"""The project file and its workspace."""

from typing import TYPE_CHECKING

from scorecard_core.lazy import exports

if TYPE_CHECKING:
    from tasks.project.loading import load_project
    from tasks.project.settings import DataSettings, FeatureSettings, Project
    from tasks.project.workspace import Workspace

__all__ = ["DataSettings", "FeatureSettings", "Project", "Workspace", "load_project"]
__getattr__ = exports(__name__)
