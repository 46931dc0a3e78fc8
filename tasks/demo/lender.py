"""The demo's project file, its applicants and its deliveries. All the data is simulated."""

import json
import shutil
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from scorecard_core.errors import SettingsError
from scorecard_core.files import replacing, write_text
from scorecard_core.months import months_of, parse_month
from scorecard_core.simulation import known_at, simulate_loans
from tasks.project import load_project
from tasks.project.running import announced
from tasks.scoring import Order, choose_card, score_order

CHANGE = "2024-07"
_OVERRIDDEN, _GO_ELSEWHERE = 0.04, 0.08
"""The share of the declined whom an underwriter books all the same, and of the accepted who take no loan."""
_LATER = ["default_date", "repaid"]
_MARK = ".made-by-scorecard-demo"
_PROJECT = """\
# A simulated lender, written by `scorecard demo`.
name: demo
data:
  source: deliveries          # a snapshot of all booked loans each month, with the month in its name
  id: loan_id
  originated: originated
outcome:
  kind: event_date            # bad is a default within three months
  column: default_date
  window_months: 3
  principal: amount
  collected: repaid
features:
  protected: [sex, age]       # in no model; they serve the fairness checks
holdout:
  months: 2
sample:
  learn_from: all             # the holdout and the young loans too
card:
  variables:
    bureau_score: {special_values: [-9]}    # -9: no record at the credit bureau
validation:
  segments: [channel]
"""


@dataclass(frozen=True)
class Lender:
    """It books every applicant, but for the months that it has put to its champion with ``lend``."""

    folder: Path
    decided: dict[str, pd.DataFrame] = field(default_factory=dict)
    """By month: who was ``accepted`` and who was ``booked``."""

    @classmethod
    def start(cls, folder: Path, workspace: Path | None = None) -> "Lender":
        """Begin afresh. Only what an earlier demo wrote is ever removed."""
        if folder.exists() and not (folder / _MARK).is_file() and (folder.is_file() or any(folder.iterdir())):
            raise SettingsError(f"{folder} is not empty, and is not an earlier demo's. Name another with --folder DIR.")
        if workspace and workspace.exists() and (workspace.is_file() or any(workspace.iterdir())):
            raise SettingsError(f"The demo needs an empty workspace, and {workspace} is not. Name another.")
        lender = cls(folder.resolve())
        try:
            write_text(lender.folder / _MARK, "")
        except OSError as error:
            raise SettingsError(
                f"Cannot write to {folder}: {error.strerror}. Name another with --folder DIR."
            ) from None
        lender._clear()
        elsewhere = f"workspace: {json.dumps(str(workspace.resolve()))}\n" if workspace else ""
        write_text(lender.project_file, _PROJECT + elsewhere)
        write_text(lender.folder / "applicants.csv", lender._applicants().to_csv(index=False))
        return lender

    @property
    def project_file(self) -> Path:
        return self.folder / "scorecard.yaml"

    def lend(self, month: str) -> pd.DataFrame:
        """Pass that month's applicants through the project's scoring, and so into its decision log."""
        applicants = self._loans[months_of(self._loans["originated"]) == parse_month(month)]
        batch, scored = (self.folder / "batches" / f"{name}_{month}.csv" for name in ("applicants", "scored"))
        write_text(batch, applicants.drop(columns=_LATER).to_csv(index=False))
        project = load_project(self.project_file)
        score_order(Order.asked(project, batch, None, scored, None, None), choose_card(project), project.scoring)
        accepted = (pd.read_csv(scored)["decision"] == "accept").to_numpy()
        luck = np.random.default_rng(parse_month(month)).random(len(applicants))
        booked = np.where(accepted, luck >= _GO_ELSEWHERE, luck < _OVERRIDDEN)
        self.decided[month] = pd.DataFrame({"accepted": accepted, "booked": booked}, applicants.index)
        return self.decided[month]

    def deliver(self, month: str, fault: str = "") -> None:
        """Write that month's snapshot; with a ``fault``, incomes are in cents or the month's defaults are left out."""
        no_loan = [row for each in self.decided.values() for row in each.index[~each["booked"]]]
        book = known_at(self._loans.drop(index=no_loan), month)
        if fault == "cents":
            book["income"] *= 100
        if fault == "stalled":
            book["default_date"] = book["default_date"].where(book["default_date"] < month)
        with replacing(self.folder / "deliveries" / f"loans_{month}.csv") as scratch:
            book.to_csv(scratch, index=False)

    @cached_property
    def _loans(self) -> pd.DataFrame:
        return simulate_loans("2023-07", 20, 1000, window_months=3, change_from=CHANGE)

    def _applicants(self) -> pd.DataFrame:
        loans = simulate_loans("2025-03", 1, 200, change_from=CHANGE, seed=1)
        return loans.drop(columns=["originated", *_LATER])

    def _clear(self) -> None:
        if self.project_file.is_file() and announced(load_project(self.project_file)):
            raise SettingsError(
                "The earlier demo is open in `scorecard ui`. Stop that first, or name another --folder."
            )
        for name in (".scorecard", "deliveries", "batches"):
            shutil.rmtree(self.folder / name, ignore_errors=True)
