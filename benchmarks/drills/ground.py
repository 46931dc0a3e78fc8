"""The drills' project: a small simulated book whose first month brings a champion, and whose second replaces it."""

import json
import os
import shutil
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks.drills.runs import Moment, Run
from benchmarks.drills.state import champions, state_of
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


@dataclass(frozen=True)
class Month:
    """One month's run, undisturbed: the workspace that it began with, what it did, and what it left."""

    label: str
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
        self.first = self._undisturbed(MONTHS[0], empty, None)
        self.second = self._undisturbed(MONTHS[1], self.first.after, 1)

    def _undisturbed(self, label: str, before: Path, old: int | None) -> Month:
        project = self.copy(before)
        run = self.start(project, label)
        assert run.wait() == 0, run.output
        new = (old or 0) + 1
        assert champions(project, self._applicants) == (new, new), f"{label} must promote:\n{run.output}"
        return Month(label, before, project.workspace.root, run.moments, state_of(project), old, new)

    def copy(self, workspace: Path, inside: Path | None = None) -> Project:
        """The project, with a new copy of this workspace: so each drill also proves that a moved workspace works."""
        target = tempfile.mkdtemp(dir=inside or self.folder, prefix="workspace-")
        return load_project(self.file, shutil.copytree(workspace, target, dirs_exist_ok=True))

    def start(
        self,
        project: Project,
        month: str,
        strike: Moment | None = None,
        victim: int | None = None,
        env: Mapping[str, str] | None = None,
    ) -> Run:
        arguments = ["run", "-c", str(self.file), "--workspace", str(project.workspace.root), "--as-of", month]
        log = Path(tempfile.mkdtemp(dir=self.folder, prefix="log-")) / "run.log"
        return Run(arguments, log, {**os.environ, **(env or {})}, strike, victim)

    def check_whole(self, project: Project, month: Month) -> str:
        """Which champion serves after a fault. Raises unless it is the old or the new one, whole, in both places."""
        ours, in_mlflow = champions(project, self._applicants)
        assert {ours, in_mlflow} <= {month.old, month.new}, f"champion {ours}, in MLflow {in_mlflow}"
        names = {month.old: "old" if month.old else "none yet", month.new: "new"}
        return names[ours] if ours == in_mlflow else f"{names[ours]}; in MLflow {names[in_mlflow]}"

    def check_next_run(self, project: Project, month: Month, env: Mapping[str, str] | None = None) -> None:
        """Raise unless the next run ends well, and as the undisturbed one did."""
        run = self.start(project, month.label, env=env)
        assert run.wait() == 0, f"the next run failed:\n{run.output}"
        self.check_state(project, month)

    def check_state(self, project: Project, month: Month) -> None:
        state = state_of(project)
        for part, expected in month.state.items():
            assert state[part] == expected, f"'{part}' differs:\n{state[part]}\nundisturbed:\n{expected}"
        assert champions(project, self._applicants) == (month.new, month.new)
