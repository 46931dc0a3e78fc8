"""A lender that delivers in one of three layouts, and is taken through the real gate and decision without Prefect."""

import copy
import json
import os
import shutil
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from flows.ingest import ingest_steps
from scorecard_core.card import Card
from scorecard_core.errors import ScorecardError
from scorecard_core.governance.replay import Replay
from scorecard_core.months import month_label, months_of
from scorecard_core.validation import CutoffSettings
from tasks.backtesting.replay import replay_month
from tasks.project import Project, load_project
from tasks.retraining.month import policy_of
from tasks.warehouse import read_sample
from tasks.warehouse.sampling.calendar import data_reach

LAYOUTS = ("single file", "folder", "panel")
Settings = dict[str, Any]


@dataclass(frozen=True)
class Result:
    """One month. ``warnings`` names the gate's rules that warned, the sample's cautions and the champion's lights.

    ``held_under`` has the places of the cut-off rules under which the ``holds`` arose.
    """

    refusal: str = ""
    holds: tuple[str, ...] = ()
    warnings: frozenset[str] = frozenset()
    held_under: frozenset[int] = frozenset()


@dataclass
class Lender:
    """Each of the ``cutoffs`` sections has its own line of champions on the one warehouse."""

    folder: Path
    layout: str
    settings: Settings
    cutoffs: tuple[Settings, ...] = ({},)
    replays: list[Replay] = field(default_factory=list)

    def copy_to(self, folder: Path) -> "Lender":
        shutil.copytree(self.folder, folder)
        return replace(copy.deepcopy(self), folder=folder)

    def project(self) -> Project:
        data = {"source": "in/loans.parquet" if self.layout == "single file" else "in", **self.settings["data"]}
        if self.layout == "panel":
            data |= {"as_of": "reported"}
        (self.folder / "scorecard.yaml").write_text(json.dumps({"name": "lender", **self.settings, "data": data}))
        return load_project(self.folder / "scorecard.yaml")

    def deliver(self, month: int, book: pd.DataFrame) -> None:
        """A panel has no row for a loan that was written off, six months after its default, or that ran its term."""
        if self.layout == "panel":
            age = month - months_of(book[self.settings["data"]["originated"]])
            over = (age > 14) | (month - months_of(book["default_date"]) > 6)
            book = book[~over.fillna(False)].assign(reported=pd.Period(month_label(month)).end_time.normalize())
        name = "loans" if self.layout == "single file" else f"loans_{month_label(month)}"
        (self.folder / "in").mkdir(parents=True, exist_ok=True)
        path = self.folder / "in" / f"{name}.parquet"
        book.to_parquet(path)
        os.utime(path, (month, month))  # Long at rest, so that it is not waited for.

    def run(self, month: int) -> Result:
        try:
            project = self.project()
            gate = ingest_steps(project, month).findings
            data_reach(project).month(month)
            warnings = {check.name for check in gate.checks if check.status == "warn"}
            warnings |= {caution[:30] for caution in read_sample(project, month).cautions}
            holds: dict[int, str] = {}
            for place, section in enumerate(self.cutoffs):
                own = project.model_copy(update={"cutoff": CutoffSettings.parse(self.settings.get("cutoff", section))})
                if place == len(self.replays):
                    self.replays.append(Replay(policy_of(own)))
                self.replays[place].policy = policy_of(own)
                done = replay_month(own, self.replays[place], month)
                if done.decision == "awaiting_approval":
                    holds[place] = done.reason
                if done.light in ("amber", "red"):
                    warnings.add(f"{done.light} light")
        except ScorecardError as error:
            return Result(refusal=str(error))
        return Result("", tuple(holds.values()), frozenset(warnings), frozenset(holds))

    def champions(self) -> list[Card]:
        return [card for each in self.replays if (card := each.card_of(each.history.champion))]
