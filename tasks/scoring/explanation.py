"""Answering a complaint: each logged decision on one applicant, with the card that made it."""

from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any

import pandas as pd
import pyarrow as pa

from scorecard_core.card import Characteristic
from scorecard_core.card.bin_changes import Passing, fewest_changes
from scorecard_core.card.points import BASE, EVERYONE
from scorecard_core.card.reasons import REASON_COLUMNS
from scorecard_core.errors import SettingsError
from scorecard_core.findings import plain
from tasks.project import Project
from tasks.reading.cells import TEXT
from tasks.registry.champions import stored_card
from tasks.scoring.logged_inputs import spelt_as_stored
from tasks.warehouse.storage.decision_log import AS_READ, INPUT, LoggedBatch, decisions_on, logged_batches
from tasks.warehouse.storage.outline import Outline, saved_outline


@dataclass(frozen=True)
class Earned:
    """The points of one characteristic: the ``values`` that it binned, and the ``most`` that an ordinary bin gives."""

    characteristic: str
    title: str
    values: dict[str, Any]
    bin: str
    points: float
    most: float


@dataclass(frozen=True)
class Explanation:
    """One decision. It is on an ``application`` if the champion made it on a row from a file.

    ``cutoff`` is that of the applicant's segment, and ``rule`` is the condition that decided in place of the score.
    """

    time: datetime
    version: int
    application: bool
    inputs: dict[str, Any]
    score: float
    pd: float
    cutoff: float | None
    decision: str | None
    reasons: list[str]
    points: list[Earned]
    passing: Passing | None
    rule: str | None = None

    def to_dict(self) -> dict[str, Any]:
        fields = asdict(self)
        fields["time"] = self.time.isoformat(timespec="milliseconds")
        fields["inputs"] = {name: _spelt(value) for name, value in self.inputs.items()}
        passing = fields.pop("passing") or {"changes": None, "score": None}
        return dict(plain(fields | {"changes": passing["changes"], "score_with_changes": passing["score"]}))


def _spelt(value: object) -> object:
    return value.isoformat().removesuffix("T00:00:00") if isinstance(value, datetime) else value


def explain(project: Project, applicant: str) -> list[Explanation]:
    """Oldest first. An id that the log does not have is a ``SettingsError``."""
    outline, asked = saved_outline(project) or Outline(), applicant.strip()
    ids = {asked, spelt_as_stored(pa.array([asked], TEXT), outline.schema, project.data.id or "")[0].as_py()}
    if any(outline.erased.hash_of(each) in outline.erased.hashes for each in ids):
        raise SettingsError("That id was erased, and no decision on it is kept. `scorecard deliveries` has the record.")
    found = [_explained(project, batch, row) for batch, rows in decisions_on(project, ids) for row in rows.to_pylist()]
    if found:
        return found
    if not (batches := logged_batches(project)):
        raise SettingsError(f"Project {project.name} has logged no decisions. `scorecard score` logs them.")
    raise SettingsError(
        f"The decision log, which goes back to {batches[0].time:%Y-%m-%d}, has no decision on '{asked}'. Check the "
        "id's spelling. Rejected rows are not logged, nor is what an export, --card or --no-log scored."
    )


def _explained(project: Project, batch: LoggedBatch, logged: dict[str, Any]) -> Explanation:
    note = batch.note()
    card = stored_card(project, note.version)[1]
    inputs = {name: logged[INPUT + name] for name in note.files[logged["file"]].columns if INPUT + name in logged}
    inputs |= {name: logged[AS_READ + name] for name in card.columns if AS_READ + name in logged}
    row = pd.DataFrame({name: [inputs[name]] for name in card.columns})
    own = (each for each in card.characteristics if each.kinds[int(each.codes(row)[0])] != "elsewhere")
    points = [_earned(each, row) for each in own]
    if base := card.points.base:
        points.insert(0, Earned(BASE, "Base points", {}, EVERYONE, base, base))
    if abs(sum(each.points for each in points) - logged["score"]) > 1e-6:
        raise SettingsError(
            f"Version {note.version} does not give the score that {batch.path} holds, so one of them was replaced. "
            "Restore the workspace from its backup."
        )
    branch = card.strategy.branches[card.strategy.branch_of(row, 1)[0]]
    return Explanation(
        time=batch.time,
        version=note.version,
        application=note.applications,
        inputs=inputs,
        score=int(logged["score"]) if card.scaling.whole_points else logged["score"],
        pd=logged["pd"],
        cutoff=card.cutoff if branch.reason or card.cutoff is None else branch.accept_from,
        decision=logged["decision"],
        reasons=[logged[name] for name in REASON_COLUMNS if logged[name]],
        points=points,
        passing=Passing((), logged["score"]) if card.points.is_score_alone else fewest_changes(card, row),
        rule=f"{branch.when.text} ({branch.reason})" if branch.when and branch.reason else None,
    )


def _earned(characteristic: Characteristic, row: pd.DataFrame) -> Earned:
    codes, variables = characteristic.codes(row), characteristic.with_variables(row)
    place = int(codes[0])
    values = {name: variables[name].iloc[0] for name in characteristic.variables}
    ordinary = [
        each.points for each, kind in zip(characteristic.bins, characteristic.kinds, strict=True) if kind == "ordinary"
    ]
    return Earned(
        characteristic.name,
        characteristic.alone.title,
        {name: None if pd.isna(value) else value for name, value in values.items()},
        characteristic.bin_titles[place],
        float(characteristic.earned(codes, row)[0]),
        characteristic.bins[place].points if characteristic.is_base or not ordinary else max(ordinary),
    )
