"""The registry as it stands. A run reads it once, under the lock."""

from dataclasses import dataclass

from scorecard_core.card import Card
from scorecard_core.governance import History
from tasks.project import Project
from tasks.registry.changes import read_history
from tasks.registry.runs import Run, all_runs
from tasks.registry.versions import Version, all_versions


@dataclass(frozen=True)
class Registry:
    history: History
    versions: list[Version]
    runs: list[Run]

    @classmethod
    def read(cls, project: Project) -> "Registry":
        return cls(read_history(project), all_versions(project), all_runs(project))

    def run_named(self, name: str) -> Run | None:
        return next((run for run in self.runs if run.name == name), None)

    def version_of(self, card: Card) -> Version | None:
        return next((version for version in self.versions if version.is_of(card)), None)
