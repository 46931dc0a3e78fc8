"""The folder in which a project keeps all its state. Nothing stored in it names its own location."""

import atexit
import json
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from scorecard_core.errors import SettingsError, check_format
from scorecard_core.files import write_text
from tasks.project.access import group_id, restrict, restrict_all

FORMAT = 1
LOCK, _MARKER = "run.lock", "workspace.json"


@dataclass(frozen=True)
class Workspace:
    """Absolute paths of each concern's folder; whoever writes to one creates it. A ``group`` shares them."""

    root: Path
    group: str | None = None

    @property
    def warehouse(self) -> Path:
        return self.root / "warehouse"

    @property
    def quality(self) -> Path:
        return self.root / "quality"

    @property
    def data_docs(self) -> Path:
        return self.root / "data_docs"

    @property
    def registry(self) -> Path:
        return self.root / "registry"

    @property
    def mlflow(self) -> Path:
        return self.root / "mlflow"

    @property
    def prefect(self) -> Path:
        return self.root / "prefect"

    @property
    def runs(self) -> Path:
        return self.root / "runs"

    @property
    def trials(self) -> Path:
        return self.root / "trials"

    @property
    def backtests(self) -> Path:
        return self.root / "backtests"

    @property
    def folders(self) -> tuple[Path, ...]:
        stores = (self.warehouse, self.registry, self.mlflow, self.prefect)
        return (*stores, self.quality, self.data_docs, self.runs, self.trials, self.backtests)

    def check(self, project: str) -> None:
        """Refuse a workspace of a later release, or of another project."""
        if (stored := self._marker()) and stored["project"] != project:
            raise SettingsError(
                f"The workspace {self.root} belongs to project '{stored['project']}', not '{project}'. "
                "Give this project its own, with --workspace DIR or the key `workspace` in its file."
            )

    def create(self, project: str) -> None:
        """Make the workspace if it is new. It holds borrowers' rows, so it is private, and git passes it over."""
        self.check(project)
        stored, group = self._marker(), group_id(self.group)
        try:
            if not stored:
                self.root.mkdir(parents=True, exist_ok=True)
                if not any(self.root.iterdir()):
                    write_text(self.root / ".gitignore", "*\n")
                if not self._is_own():
                    self.warehouse.mkdir(exist_ok=True)
            if not stored or stored.get("group") != self.group:
                marker = {"format": FORMAT, "project": project, "private": True, "group": self.group}
                write_text(self.root / _MARKER, json.dumps(marker))
                self._restrict(group)
        except OSError as error:
            raise SettingsError(f"Cannot create the workspace {self.root}: {error.strerror}.") from None
        _restrict_at_exit(self)

    def keep_private(self) -> None:
        """Give all that was written the workspace's access. One that release 0.1.0 made is left as it is."""
        with suppress(SettingsError, OSError):
            if (stored := self._marker()).get("private"):
                self._restrict(group_id(stored["group"]))

    def protect(self, *paths: Path) -> None:
        """``keep_private`` for just these files and folders, without what is in them."""
        with suppress(SettingsError, OSError):
            if (stored := self._marker()).get("private"):
                for path in paths:
                    restrict(path, group_id(stored["group"]))

    def _restrict(self, group: int | None) -> None:
        own = [self.root] if self._is_own() else [*self.folders, self.root / _MARKER, self.root / LOCK]
        restrict_all(own, group)

    def _is_own(self) -> bool:
        """A workspace may be a folder that also holds other things, whose access is not ours to change."""
        names = {*(folder.name for folder in self.folders), _MARKER, LOCK, ".gitignore", "lost+found"}
        return {each.name for each in self.root.iterdir()} <= names

    def _marker(self) -> dict[str, Any]:
        path = self.root / _MARKER
        try:
            stored = dict(json.loads(path.read_bytes()))
            check_format(f"The workspace {self.root}", stored.get("format"), FORMAT)
            return stored | {"project": stored["project"]}
        except (FileNotFoundError, NotADirectoryError):
            return {}
        except PermissionError:
            raise SettingsError(
                f"The workspace {self.root} is private. Use its owner's account, or have its owner set privacy.group."
            ) from None
        except SettingsError:
            raise
        except (ValueError, TypeError, KeyError, OSError):
            raise SettingsError(f"{path} is damaged. Restore the workspace from its backup.") from None


@cache
def _restrict_at_exit(workspace: Workspace) -> None:
    atexit.register(workspace.keep_private)
