"""The drills' project: a small simulated book whose first month brings a champion, and whose second replaces it."""

import json
import os
import shutil
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from benchmarks.drills.runs import Moment, Run
from benchmarks.drills.state import champions, logged_ids, state_of
from scorecard_core.simulation import known_at, simulate_loans
from tasks.project import Project, load_project

MONTHS = ("2022-08", "2023-02")
PROJECT = {
    "name": "drill",
    "data": {"source": "loans.csv", "id": "loan_id", "originated": "originated"},
    "outcome": {"kind": "event_date", "column": "default_date", "window_months": 2},
    "features": {"include": ["bureau_score", "utilisation", "channel"]},
    "holdout": {"months": 2},
    "card": {"method": "woe"},
    "promotion": {"min_gini": 0.1, "max_approval_change": None},  # So coarse a card cannot keep an approval rate.
}
POINTS = "characteristic,bin,points\nutilisation,< 0.5,540\n,>= 0.5,500\n,Missing,500\n"


@dataclass(frozen=True)
class Month:
    """One month's command, undisturbed: the workspace that it began with, what it did, and what it left."""

    command: tuple[str, ...]
    before: Path
    after: Path
    moments: list[Moment]
    state: dict[str, Any]
    old: int | None
    new: int | None


class Ground:
    """A folder to drill in. Runs report to the Prefect server at ``PREFECT_API_URL`` unless told otherwise."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        self.file = self.folder / "scorecard.yaml"
        self.file.write_text(json.dumps(PROJECT))
        loans = simulate_loans("2022-01", 14, 500, window_months=2)
        # A change that no policy can miss: the bureau score says nothing until June, and utilisation nothing after.
        early = loans["originated"] < "2022-07-01"
        for column, rows in (("bureau_score", early), ("utilisation", ~early)):
            loans.loc[rows, column] = loans.loc[rows, column].to_numpy()[::-1]
        known_at(loans, MONTHS[-1]).to_csv(self.folder / "loans.csv", index=False)
        self._applicants = loans[["loan_id", "bureau_score", "utilisation", "channel"]].head(200)
        empty = Path(tempfile.mkdtemp(dir=self.folder))
        self.first = self._undisturbed(("run", "--as-of", MONTHS[0]), empty, None, 1)
        self.second = self._undisturbed(("run", "--as-of", MONTHS[1]), self.first.after, 1, 2)

    @cached_property
    def importing(self) -> Month:
        """The lender's own card is registered beside the first champion, which serves until a person promotes it."""
        (table := self.folder / "points.csv").write_text(POINTS)
        return self._undisturbed(("import", str(table), "--cutoff", "520", "--reason", "Ours"), self.first.after, 1, 1)

    @cached_property
    def scoring(self) -> Month:
        """The first champion decides on a batch that is long enough to be logged in several parts."""
        batch = self._applicants.sample(300_000, replace=True, random_state=0)
        batch.assign(loan_id=[f"A{number}" for number in range(len(batch))]).to_csv(
            file := self.folder / "batch.csv", index=False
        )
        return self._undisturbed(("score", str(file), "-o", str(self.folder / "scored.csv")), self.first.after, 1, 1)

    def _undisturbed(self, command: tuple[str, ...], before: Path, old: int | None, new: int) -> Month:
        project = self.copy(before)
        run = self.start(project, command)
        assert run.wait() == 0, run.output
        assert champions(project, self._applicants) == (new, new), f"{new} must be the champion:\n{run.output}"
        return Month(command, before, project.workspace.root, run.moments, state_of(project), old, new)

    def copy(self, workspace: Path, inside: Path | None = None) -> Project:
        """The project, with a new copy of this workspace: so each drill also proves that a moved workspace works."""
        target = tempfile.mkdtemp(dir=inside or self.folder, prefix="workspace-")
        return load_project(self.file, shutil.copytree(workspace, target, dirs_exist_ok=True))

    def start(
        self,
        project: Project,
        command: tuple[str, ...],
        strike: Moment | None = None,
        victim: int | None = None,
        env: Mapping[str, str] | None = None,
    ) -> Run:
        arguments = [*command, "-c", str(self.file), "--workspace", str(project.workspace.root)]
        log = Path(tempfile.mkdtemp(dir=self.folder, prefix="log-")) / "run.log"
        return Run(arguments, log, {**os.environ, **(env or {})}, strike, victim)

    def check_whole(self, project: Project, month: Month) -> str:
        """Which champion serves after a fault. Raises unless it is the old or the new one, whole, in both places."""
        ours, in_mlflow = champions(project, self._applicants)
        assert {ours, in_mlflow} <= {month.old, month.new}, f"champion {ours}, in MLflow {in_mlflow}"
        logged = {len(ids) for ids in logged_ids(project)}
        assert logged <= {month.state["applicants logged"]}, f"a batch is logged in part: {logged}"
        names = {month.new: "new", month.old: "old" if month.old else "none yet"}
        return names[ours] if ours == in_mlflow else f"{names[ours]}; in MLflow {names[in_mlflow]}"

    def check_next_run(self, project: Project, month: Month, env: Mapping[str, str] | None = None) -> None:
        """Raise unless the next run ends well, and as the undisturbed one did."""
        run = self.start(project, month.command, env=env)
        assert run.wait() == 0, f"the next run failed:\n{run.output}"
        self.check_state(project, month)

    def check_state(self, project: Project, month: Month) -> None:
        state = state_of(project)
        for part, expected in month.state.items():
            assert state[part] == expected, f"'{part}' differs:\n{state[part]}\nundisturbed:\n{expected}"
        assert champions(project, self._applicants) == (month.new, month.new)
