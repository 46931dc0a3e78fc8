"""One file to one card, with no workspace."""

import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from scorecard_core.card import Card
from scorecard_core.card.settings import LabelSettings
from scorecard_core.card.wording import labelled
from scorecard_core.errors import DataError, SettingsError
from scorecard_core.fitting import CardSettings, fit_card
from scorecard_core.loans import Loans
from scorecard_core.metrics import gini
from scorecard_core.screening import Suspect
from scorecard_core.settings import Settings
from scorecard_core.validation import CutoffSettings, complete_card
from tasks.profiling.command_files import check_output, read_excluding
from tasks.profiling.panels import find_numbered_panel
from tasks.profiling.proposals import find_dated_panel, find_id, lenders_terms, places_of_residence
from tasks.profiling.protected import protected_columns
from tasks.profiling.screened import Screened, residence_warning, screen, terms_warning, with_dates
from tasks.profiling.target import Target, need_columns, read_target
from tasks.project.loading import changed
from tasks.reading import Location, ReadingSettings, read_table
from tasks.reading.destinations import save_text
from tasks.reading.stated import read_as


class _Labels(Settings):
    labels: dict[str, LabelSettings] = {}


class _FitSettings(Settings):
    """The sections of a project file that mean something without a project."""

    card: CardSettings = Field(default_factory=CardSettings)
    cutoff: CutoffSettings = Field(default_factory=CutoffSettings)
    features: _Labels = Field(default_factory=_Labels)


@dataclass(frozen=True, eq=False)
class FirstCard:
    """A card fitted on a whole file, and what its user should know. ``gini`` is on the loans it was fitted on."""

    card: Card
    path: Location
    target: Target
    gini: float
    left_out: dict[str, str]
    suspects: tuple[Suspect, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        return {
            "card": str(self.path),
            "loans": int(self.target.known.sum()),
            "bads": self.target.bads,
            "good": self.target.good,
            "unknown_outcomes": int((~self.target.known).sum()),
            "training_gini": self.gini,
            "characteristics": [each.name for each in self.card.characteristics],
            "cutoff": self.card.cutoff,
            "left_out": self.left_out,
            "suspected_leaks": {suspect.column: suspect.reason for suspect in self.suspects},
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }

    @property
    def summary(self) -> str:
        width = max(len(each.name) for each in self.card.characteristics)
        ranked = sorted(self.card.characteristics, key=lambda each: -np.ptp(each.alone.points))
        ranges = [
            f"  {each.name:<{width}}  {each.alone.points.min():>4g} to {each.alone.points.max():g} points"
            for each in sorted(ranked, key=lambda each: each.segment.place if each.segment else -1)
        ]
        segments = [f"Segment {label}" for label in axis.labels] if (axis := self.card.points.segments) else []
        fitted = f"Fitted {len(ranges)} characteristics on {self.target.known.sum():,} loans, {self.target.bads:,} bad:"
        judged = f"Gini {self.gini:.3f} on those same loans; for a holdout, use scorecard init and scorecard run."
        meaning = f"Bad: {', '.join(self.target.bad)}. Good: {self.target.good_values or 'every other value'}."
        return "\n".join(
            [fitted, *ranges, *segments, meaning, judged, f"Cut-off {self.card.cutoff:g}. Wrote {self.path}"]
        )


def fit_file(
    data: Location,
    column: str,
    bad: Sequence[str],
    exclude: Sequence[str],
    output: Location,
    settings: ReadingSettings,
    changes: Sequence[str] = (),
) -> FirstCard:
    """Fit a card on every loan whose outcome is known, and save it. ``changes`` to the defaults are KEY=VALUE.

    Identifiers, dates and free text are left out. Suspected leaks stay in, with a warning: the caller decides.
    Declined applicants are left out and a sampling weight is used, unless the column that tells them is excluded.
    """
    check_output(output, data)
    own = _FitSettings.parse(changed({}, changes), "--set")
    if column in exclude:
        raise SettingsError(f"--exclude: {column} is the target, which is never a characteristic anyway.")
    table = read_excluding(partial(read_table, data, settings), column, exclude)
    target = read_target(table.frame, column, bad, data.name)
    need_columns(table.frame, "--exclude", exclude, data.name)
    others = table.frame.drop(columns=column)
    dated, notations = with_dates(others)
    statuses = None if target.formula else table.frame[column]
    found = screen(dated, target.outcome, statuses, exclude, notations, no_role=exclude)
    left_out, unknown, weights = dict(found.unusable), int((~target.known).sum()), None
    if found.declines and found.declines.sure:
        target = target.without(found.declines.rows, table.frame[column])
        unknown = int((~target.known & ~found.declines.rows).sum())
        if found.declines.column != column:
            left_out[found.declines.column] = "the decision: it tells who got a loan"
    if found.weight and found.weight.sure:
        left_out[found.weight.column] = "the weight: it tells how many loans a row stands for"
        weights = others[found.weight.column].to_numpy()[target.known]
        own = _FitSettings.parse(changed({"card": {"weights": "sampling"}}, changes), "--set")
    X = others.drop(columns=[*exclude, *left_out])[target.known].reset_index(drop=True)
    y = target.outcome[target.known]
    if X.columns.empty:
        raise DataError(
            f"{data.name} has no column to fit on, once identifiers, dates and excluded ones are set aside."
        )
    suspects = tuple(
        Suspect(name, reason) for name, reason in (found.leaks | found.after_decision).items() if name in X
    )
    # The reader has decided what is text: codes such as 1, 2, 3 must not be binned as numbers.
    card = fit_card(
        X.astype({name: "category" for name in X if table.schema.kinds[name] == "text"}), y, weights, own.card
    )
    facts = pd.DataFrame(
        {"id": X.index, "month": np.nan, "bad": y, "status": np.where(y, "bad", "good"), "weight": 1.0}
    )
    if weights is not None:
        facts["weight"] = weights
    if unknown_labels := sorted(own.features.labels.keys() - set(table.frame)):
        raise SettingsError(f"--set features.labels: {data.name} has no column '{unknown_labels[0]}'.")
    card = complete_card(labelled(card, own.features.labels, X), Loans(X, facts), None, own.cutoff)
    card = read_as(card.replace(reading=table.schema.to_reading(card, find_id(others))), settings or ReadingSettings())
    save_text(output, card.to_json())
    kinds = {name: reason.partition(":")[0] for name, reason in left_out.items()}
    notes = [*table.notes]
    notes += [
        f"Left out as {kind}: {', '.join(n for n in kinds if kinds[n] == kind)}."
        for kind in dict.fromkeys(kinds.values())
    ]
    if unknown:
        notes.append(f"Left out {unknown:,} loans with no value in {column}: an unknown outcome is not a good.")
    warnings = (*target.notes, *_sample_warnings(found, dated, target), *_warnings(card, X, suspects))
    return FirstCard(
        card,
        output.absolute() if isinstance(output, Path) else output,
        target,
        gini(y, -card.points.total(X), weights),
        left_out,
        suspects,
        tuple(notes),
        warnings,
    )


def _sample_warnings(found: Screened, X: pd.DataFrame, target: Target) -> Iterator[str]:
    if (declines := found.declines) and declines.sure:
        undo = f" If they are loans, add: --exclude {shlex.quote(declines.column)}" if declines.column in X else ""
        yield f"{declines.column} seems to tell who got a loan: {declines.evidence}. They are left out.{undo}"
    elif declines:
        yield f"In column {declines.column}, {declines.evidence}. If they were declined, take them out of the file."
    if (weight := found.weight) and weight.sure:
        undo = f"If it is none, add: --exclude {shlex.quote(weight.column)}"
        yield f"{weight.column} is taken for a sampling weight: {weight.evidence}. {undo}"
    elif weight:
        yield f"If {weight.column} is a sampling weight, use scorecard init and set sample.weight: {weight.evidence}."
    if find_dated_panel(X) or find_numbered_panel(X, target.outcome):
        yield "This looks like a panel of snapshots, and fit takes each row for a loan. Use scorecard init."


def _warnings(card: Card, X: pd.DataFrame, suspects: tuple[Suspect, ...]) -> list[str]:
    warnings = [f"{each.column} looks like the outcome in disguise: {each.reason}." for each in suspects]
    if suspects:
        options = " ".join(f"--exclude {shlex.quote(each.column)}" for each in suspects)
        warnings.append(
            f"A card that leaks is worthless on new applicants. Unless known at application, add: {options}"
        )
    if protected := protected_columns(X[list(card.columns)]):
        warnings.append(
            f"The card uses {', '.join(protected)}, which the law may protect (a guess from names). "
            "--exclude leaves a column out."
        )
    used = X[list(card.columns)]
    return [*warnings, *terms_warning(lenders_terms(used)), *residence_warning(places_of_residence(used))]
