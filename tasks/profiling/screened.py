"""The screening that ``init`` and ``fit`` share: which rows are loans, what each weighs, and which columns mislead."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scorecard_core.screening import find_leaks, unusable_columns
from scorecard_core.screening.aftermath import leaks_and_their_kin
from scorecard_core.screening.declines import Declines, declines_among_statuses, find_declines, gives_decision_away
from scorecard_core.screening.hidden_dates import Notation, dates_as_numbers, time_tellers
from scorecard_core.screening.weights import Weight, find_weight
from tasks.profiling.maturity import find_young_loans, mature
from tasks.profiling.proposals import find_originated
from tasks.profiling.target import is_late


@dataclass(frozen=True, eq=False)
class Screened:
    """``outcome`` is NaN for those who got no loan. ``unusable``, ``leaks`` and ``after_decision`` give reasons."""

    outcome: NDArray[np.float64]
    originated: str | None
    declines: Declines | None
    weight: Weight | None
    unusable: dict[str, str]
    leaks: dict[str, str]
    after_decision: dict[str, str]


def with_dates(X: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, Notation]]:
    """The table with its numbers that are dates made into dates, and how each of those was written."""
    notations, X = dates_as_numbers(X), X.copy(deep=False)
    for name, notation in notations.items():
        numbers = X[name]
        X[name] = notation.dates(numbers.where(numbers > 0))
    return X, notations


def screen(
    X: pd.DataFrame,
    y: NDArray[np.float64],
    statuses: pd.Series | None,
    exclude: Collection[str],
    were_numbers: Collection[str],
    *,
    as_of: str | None = None,
    no_role: Collection[str] = (),
) -> Screened:
    """``X`` has a row for each loan, and ``statuses`` are the target's own values, where they apply to those rows.

    The columns under ``no_role`` are not taken for the start date, the decision or the weight. A date that
    is written as one goes before those that ``were_numbers``.
    """
    unusable = unusable_columns(X.drop(columns=list(exclude)))
    # Excluded columns are screened too, since one leak is the evidence for the next.
    judged = X[[name for name in X if name not in unusable or X[name].dtype.kind == "M"]]
    own = judged.drop(columns=list(no_role), errors="ignore")
    barred = {*exclude, *no_role}
    if find_originated(X, {*barred, *were_numbers}) and not find_originated(X, barred):
        barred |= set(were_numbers)
    dated = as_of or find_originated(X, barred)
    declines = find_declines(own, y, X[dated] if dated else None)
    if as_of and declines and not declines.named:
        declines = None  # In a panel many rows have no outcome for other causes.
    if statuses is not None and not (declines and declines.named):
        declines = declines_among_statuses(statuses, y) or declines
    roles, after_decision = [], {}
    if declines and declines.sure:
        y, roles = np.where(declines.rows, np.nan, y), [declines.column]
        after_decision = gives_decision_away(judged.drop(columns=roles, errors="ignore"), declines.rows)
    weight = find_weight(own.drop(columns=roles, errors="ignore"), y)
    roles += [weight.column] if weight and weight.sure else []
    judged = judged.drop(columns=roles, errors="ignore")
    leaks = leaks_and_their_kin(judged, y, None if statuses is None else is_late(statuses))
    originated = None if as_of else _originated(X, y, leaks, barred)
    start = as_of or originated
    rest = judged.drop(columns=[*unusable, *exclude, *leaks], errors="ignore")
    unusable |= time_tellers(rest, X[start] if start else None)
    leaks = {name: reason for name, reason in leaks.items() if name not in (*exclude, start)}
    settled = {*exclude, *leaks, *unusable, *roles}
    after_decision = {name: reason for name, reason in after_decision.items() if name not in settled}
    unusable = {name: reason for name, reason in unusable.items() if name not in roles}
    return Screened(y, originated, declines, weight, unusable, leaks, after_decision)


def _originated(X: pd.DataFrame, y: NDArray[np.float64], leaks: Collection[str], barred: set[str]) -> str | None:
    if originated := find_originated(X, {*leaks, *barred}):
        return originated
    suspect = find_originated(X, barred)
    return suspect if suspect and _only_young(X[suspect], y) else None


def _only_young(dates: pd.Series, y: NDArray[np.float64]) -> bool:
    """Whether a date looks like a leak just because its newest loans have had no time to go bad.

    A date of last activity also lacks bads in its newest months, but most of the loans lie there.
    """
    young = find_young_loans(dates, y)
    if not young or young.loans > (~np.isnan(y)).sum() / 2:
        return False
    return not find_leaks(dates.to_frame(), mature(dates, y, young.months))


def terms_warning(columns: Collection[str]) -> Iterator[str]:
    if columns:
        yield (
            f"These seem to follow from the lender's decision, as price, grade and granted amount do: "
            f"{', '.join(columns)}. A card that uses them repeats the old decision, and cannot score an applicant "
            "who has no offer yet. Exclude them, unless they are known when a loan is scored."
        )


def residence_warning(columns: Collection[str]) -> Iterator[str]:
    if columns:
        yield (
            f"Place of residence is a fair-lending risk, as it can stand in for race or origin: {', '.join(columns)}. "
            "A card that uses it declines people for where they live. Exclude it, unless your law allows that and "
            "the fairness checks bear it out."
        )
