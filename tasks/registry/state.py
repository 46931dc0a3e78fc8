"""The registry as it stands. A run reads it once, under the lock."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from scorecard_core.card import Card
from scorecard_core.governance import History
from tasks.project import Project
from tasks.registry.changes import read_history
from tasks.registry.runs import Run, all_runs
from tasks.registry.versions import Version, all_versions

if TYPE_CHECKING:
    from scorecard_core.monitoring.performance import Approved


def _put_forward(run: Run) -> int | None:
    """The version that a run made the champion, or asked a person to."""
    if run.is_of_cutoff:
        return run.monitored
    return run.version if run.decision in ("promoted", "awaiting_approval") else None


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

    @property
    def awaiting_approval(self) -> dict[int, Run]:
        """The versions that a run has held for a person, oldest first. Any change of champion overtakes them."""
        held = (run for run in self.runs if run.decision == "awaiting_approval")
        current = {run.version: run for run in held if run.changes == len(self.history.changes)}
        return {number: run for number, run in current.items() if number and number != self.history.champion}

    def report_run(self, number: int) -> str:
        """The name of the run whose report shows this version's points and cut-off: the last to put it forward."""
        version = next(each for each in self.versions if each.number == number)
        if version.recipe.reprepared and version.recipe.champion:
            return self.report_run(version.recipe.champion)
        own = [run for run in self.runs if _put_forward(run) == number]
        if version.recipe.recut and not own:  # The command was killed before it wrote a report.
            own = [run for run in self.runs if run.kind == "monitor" and run.monitored == number][:1]
        return own[-1].name if own else version.run

    def runs_of(self, number: int) -> list[Run]:
        """Those whose reports speak for this version."""
        version = next((each for each in self.versions if each.number == number), None)
        names = [self.report_run(number)] if version else []
        if version and not version.recipe.recut:
            names.append(version.run)
        return [run for run in self.runs if run.name in names or _put_forward(run) == number]

    @property
    def deciding_runs(self) -> list[Run]:
        """Those whose reports a change of champion can outdate: their card has served, or was put forward to."""
        served = {
            run.name for number in {each.version for each in self.history.changes} for run in self.runs_of(number)
        }
        return [run for run in self.runs if run.name in served or _put_forward(run)]

    def approved(self, number: int) -> "Approved | None":
        """The evidence on which a version was judged, unless its run has been cleared away."""
        from scorecard_core.monitoring.performance import Approved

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
