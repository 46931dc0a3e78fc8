"""The registry as it stands. A run reads it once, under the lock."""

from dataclasses import dataclass

from scorecard_core.card import Card
from scorecard_core.governance import History
from scorecard_core.monitoring.performance import Approved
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

    def approved(self, number: int) -> Approved | None:
        """The evidence on which a version was judged, unless its run has been cleared away."""
        version = next(each for each in self.versions if each.number == number)
        run = self.run_named(version.run)
        if not (run and version.gini):
            return None
        return Approved(version.gini, run.sample["holdout_bads"], version.holdout_ends)

    def approval_rate(self, number: int) -> float | None:
        """What a version approved when a run last measured that."""
        for run in reversed(self.runs):
            if run.approval and number in (run.monitored, run.version):
                return run.approval["before" if number == run.monitored else "after"]
        return None

    def version_of(self, card: Card) -> Version | None:
        return next((version for version in self.versions if version.is_of(card)), None)
