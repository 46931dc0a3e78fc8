"""The folder in which a project keeps all its state. Nothing stored in it names its own location."""

import json
from dataclasses import dataclass
from pathlib import Path

from scorecard_core.errors import SettingsError, check_format
from scorecard_core.files import write_text

FORMAT = 1


@dataclass(frozen=True)
class Workspace:
    """Absolute paths of each concern's folder; whoever writes to one creates it."""

    root: Path

    @property
    def warehouse(self) -> Path:
        return self.root / "warehouse"

    @property
    def quality(self) -> Path:
        return self.root / "quality"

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

    def check(self, project: str) -> None:
        """Refuse a workspace of a later release, or of another project."""
        marker = self.root / "workspace.json"
        if not marker.is_file():
            return
        try:
            stored = dict(json.loads(marker.read_text(encoding="utf-8")))
        except (ValueError, TypeError):
            raise SettingsError(f"{marker} is damaged. Restore the workspace from its backup.") from None
        check_format(f"The workspace {self.root}", stored.get("format"), FORMAT)
        if stored["project"] != project:
            raise SettingsError(
                f"The workspace {self.root} belongs to project '{stored['project']}', not '{project}'. "
                "Give this project its own, with --workspace DIR or the key `workspace` in its file."
            )

    def create(self, project: str) -> None:
        """Make the workspace if it is new. It holds borrowers' rows, so git is told to pass it over."""
        self.check(project)
        if (self.root / "workspace.json").is_file():
            return
        try:
            self.root.mkdir(parents=True, exist_ok=True)
            if not any(self.root.iterdir()):
                write_text(self.root / ".gitignore", "*\n")
            write_text(self.root / "workspace.json", json.dumps({"format": FORMAT, "project": project}))
        except OSError as error:
            raise SettingsError(f"Cannot create the workspace {self.root}: {error.strerror}.") from None
