"""What a fitted card still needs before it serves: a cut-off, grades and score bands, all from the training loans."""

from collections.abc import Sequence
from dataclasses import replace
from string import ascii_uppercase

import numpy as np
import pandas as pd

from scorecard_core.card import Baseline, Card, Characteristic, Grade, ScoreBands, Segment
from scorecard_core.card.baseline import RuleColumn
from scorecard_core.card.formula import Formula
from scorecard_core.card.segments import SEGMENT
from scorecard_core.card.values import as_categories
from scorecard_core.errors import SettingsError, TooFewLoans
from scorecard_core.loans import Loans
from scorecard_core.metrics.inputs import Floats
from scorecard_core.validation.cutoffs import StrategyCurve, choose_cutoff
from scorecard_core.validation.ranges import value_ranges
from scorecard_core.validation.scored import Scored
from scorecard_core.validation.settings import CutoffSettings, ValidationSettings

NEAR_CUTOFF_SHARE = 0.10
"""The loans "just above the cut-off" are this share of the accepted, the lowest-scoring."""
END_GRADE_SHARE = 0.05
_USUAL_LOANS, _MOST_CODES = 10, 100
"""A code is stored if so many loans have it, so that a card names no borrower."""


def complete_card(
    card: Card, train: Loans, validation: ValidationSettings | None = None, cutoff: CutoffSettings | None = None
) -> Card:
    """The card with its cut-off, master scale, score bands and mean points just above the cut-off."""
    graded = with_grades(card, train, validation or ValidationSettings())
    loans = _judged(card, train)
    return _cut_at(graded, loans, choose_cutoff(StrategyCurve.of(loans), cutoff or CutoffSettings()))


def with_grades(card: Card, train: Loans, validation: ValidationSettings) -> Card:
    """The card with its master scale, its score bands and the ranges of its numbers."""
    loans = _judged(card, train)
    strategy = StrategyCurve.by_score(loans)
    grades, bands = _grades(card, strategy, validation.grades), _score_bands(loans, strategy, validation.score_bands)
    return card.replace(grades=grades, baseline=Baseline(bands, value_ranges(card, train)))


def with_cutoff(card: Card, loans: Loans, cutoff: float) -> Card:
    """The same card with another cut-off, and the mean points of these loans just above it."""
    scored = Scored.of(card, loans)
    card = card.replace(baseline=replace(card.baseline, gaps=_rule_columns(card, loans)))
    return _cut_at(card, replace(scored, bad=np.nan_to_num(scored.bad)).where(scored.weight > 0), cutoff)


def _rule_columns(card: Card, loans: Loans) -> tuple[RuleColumn, ...]:
    """Among the newest of the loans, each column that the lender's strategy reads and that has no bins."""
    policy = card.strategy.policy
    columns = [name for name in policy.columns if name not in card.variables]
    if not columns or not (newest := loans.newest()).any():
        return ()
    return tuple(_rule_column(name, loans.columns[name][newest], policy.conditions) for name in columns)


def _rule_column(name: str, values: pd.Series, conditions: Sequence[Formula]) -> RuleColumn:
    found = RuleColumn(name, round(float(values.isna().mean()), 4))
    reading = (each for each in conditions if each.inputs.get(name) == "text")
    if not (named := {value for each in reading for value in each.constants if isinstance(value, str)}):
        return found
    places, categories = as_categories(values)
    counts = pd.Series(categories, dtype=object).take(places).value_counts().sort_index()
    usual = counts[counts >= _USUAL_LOANS].nlargest(_MOST_CODES).index
    found = replace(found, codes=tuple(sorted({*usual, *named})) if len(usual) else ())
    return replace(found, rare=round(float(found.unknown(values).mean()), 4))


def _judged(card: Card, train: Loans) -> Scored:
    scored = Scored.of(card, train)
    loans = scored.where(~np.isnan(scored.bad) & (scored.weight > 0))
    if not 0 < loans.bads < len(loans):
        raise TooFewLoans("A cut-off and grades need both good and bad training loans.")
    return loans


def _cut_at(card: Card, loans: Scored, cutoff: float) -> Card:
    near: dict[Segment | None, Scored] = {}
    for segment in dict.fromkeys(each.segment for each in card.characteristics):
        # A rule may decide on all of a segment.
        own = (
            loans.where((loans.codes[SEGMENT] == segment.place) & np.isfinite(loans.highest_cutoff))
            if segment
            else loans
        )
        near[segment] = _just_above(own, StrategyCurve.of(own), cutoff) if len(own) else own

    def mean_points(each: Characteristic) -> float:
        own = near[each.segment]
        return own.mean(each.points[own.codes[each.name]]) if len(own) else each.mean_points

    characteristics = [replace(each, near_cutoff_points=round(mean_points(each), 6)) for each in card.characteristics]
    return card.replace(characteristics=characteristics, cutoff=cutoff)


def _just_above(loans: Scored, strategy: StrategyCurve, cutoff: float) -> Scored:
    lowest = min(cutoff, strategy.scores[-1])
    accepted = strategy.classification(strategy.scores).accepted
    enough = accepted >= (1 - NEAR_CUTOFF_SHARE) * strategy.classification(lowest).accepted * (1 - 1e-9)
    highest = loans.highest_cutoff
    return loans.where((highest >= lowest) & (highest <= strategy.scores[enough][-1]))


def _separating(cuts: Floats, strategy: StrategyCurve) -> tuple[float, ...]:
    """The cuts that leave no range without training loans."""
    passed, first = np.unique(np.searchsorted(strategy.scores, cuts, side="left"), return_index=True)
    return tuple(cuts[first][(passed > 0) & (passed < len(strategy.scores))].tolist())


def _score_bands(loans: Scored, strategy: StrategyCurve, count: int) -> ScoreBands:
    cuts = _separating(strategy.cuts_declining(np.arange(1, count) / count), strategy)
    counts = np.bincount(np.searchsorted(cuts, loans.score, side="right"), loans.weight, len(cuts) + 1)
    return ScoreBands(cuts, tuple(counts.round(6).tolist()))


def _grades(card: Card, strategy: StrategyCurve, scale: int | tuple[float, ...]) -> tuple[Grade, ...]:
    def on_steps(scores: Floats) -> Floats:
        return np.round(np.ceil(np.round(scores / strategy.step, 6)) * strategy.step, 2)

    if isinstance(scale, int):
        # Equal steps of score multiply the odds by one factor from grade to grade, as rating scales do.
        ends = [0.5, 0.5] if scale == 2 else [END_GRADE_SHARE, 1 - END_GRADE_SHARE]
        first, last = strategy.cuts_declining(ends)
        lows = list(_separating(on_steps(np.linspace(first, last, scale - 1)), strategy))[::-1]
    else:
        lows = on_steps(card.scaling.score_of(scale)).tolist()
        if len(set(lows)) < len(lows):
            raise SettingsError("validation.grades: two of the PDs fall on the same score. Set them further apart.")
    names = ascii_uppercase if len(lows) < len(ascii_uppercase) else [str(place + 1) for place in range(len(lows) + 1)]
    return tuple(Grade(name, low) for name, low in zip(names, [*lows, None], strict=False))
