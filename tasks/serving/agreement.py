"""Holding one form of a card against the card itself."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from scorecard_core.card import Card
from scorecard_core.card.reasons import ReasonMethod
from scorecard_core.findings import Check

PD_TOLERANCE = 1e-12  # Relative. Engines differ in the last digits of exp(); all else must be equal.

Form = Callable[[pd.DataFrame], pd.DataFrame]


@dataclass(frozen=True, eq=False)
class Rows:
    """The same applicants as the card was validated on them, and as a lender's feed sends them."""

    prepared: pd.DataFrame
    raw: pd.DataFrame


def expected_of(
    card: Card, prepared: pd.DataFrame, reasons: int = 0, method: ReasonMethod | None = None
) -> pd.DataFrame:
    """The result that validation saw. None of the card's names or codes has a part in it."""
    return card.score_bins(card.points.bin_codes(prepared), reasons, method, prepared).set_axis(prepared.index)


def check_form(name: str, reference: Form, parts: Sequence[Rows], form: Form) -> Check:
    """The ``form`` gets the raw rows. The first of the ``parts`` is made up; the others may hold borrowers' rows."""
    wrong = 0
    columns: dict[str, None] = {}
    for place, rows in enumerate(parts):
        try:
            differences = _differences(form(rows.raw), reference(rows.prepared))
        except Exception as error:
            # An engine's message may quote a cell, which is harmless only for the test cases.
            cause = f"{type(error).__name__} on the holdout" if place else _cause(error)
            return Check(f"{name} agrees", "fail", f"It did not run: {cause}")
        wrong += int(differences.any(axis=1).sum())
        columns |= dict.fromkeys(differences.columns[differences.any()])
    total = sum(len(rows.raw) for rows in parts)
    if wrong:
        return Check(
            f"{name} agrees", "fail", f"{wrong:,} of {total:,} rows differ, in {', '.join(columns)}.", wrong, 0
        )
    return Check(f"{name} agrees", "pass", f"The same result on all {total:,} rows.", 0, 0)


def _cause(error: BaseException) -> str:
    """The engine's own words. pandas puts the whole query in front of them."""
    while error.__cause__:
        error = error.__cause__
    return str(error).strip().split("\n")[0][:300] or type(error).__name__


def _differences(got: pd.DataFrame, expected: pd.DataFrame) -> pd.DataFrame:
    differences = {}
    for name, column in expected.items():
        other = got[name].set_axis(column.index)
        if name == "pd":
            same = np.isclose(other, column, rtol=PD_TOLERANCE, atol=0)
        else:
            same = ((other == column) | (other.isna() & column.isna())).to_numpy()
        differences[name] = ~same
    return pd.DataFrame(differences)
