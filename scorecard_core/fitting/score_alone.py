"""A card that is known only by its score: one characteristic, whose value is its points."""

import json
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scorecard_core.card import Bin, Card, Characteristic, NumberAxis, Points, Scaling, Strategy
from scorecard_core.card.formula import Formula
from scorecard_core.card.imported import Imported
from scorecard_core.card.strategy import Rule
from scorecard_core.card.values import as_numbers, column_of, number_text
from scorecard_core.fitting.pd_curve import fitted_scale
from scorecard_core.loans import Loans
from scorecard_core.metrics.inputs import Floats

_BANDS, _PRIOR_LOANS = 10, 20


def score_card(column: str, cutoff: float, no_score: Sequence[float] = ()) -> Card:
    """It has yet to be ``banded``. A gap, or a code that means ``no_score``, is no ordinary value."""
    axis = NumberAxis(column, (), tuple(no_score))
    score = Characteristic(column, (axis,), (Bin(cutoff - 1),) * len(axis.kinds), is_score=True)
    points = Points((score,), Scaling(whole_points=False), method="imported", imported=Imported((column,)))
    return Card(points=points, strategy=Strategy(cutoff))


def referring_no_score(card: Card) -> Card:
    """With its one limit. The card must have its formula by now, if the score is derived."""
    [score] = card.characteristics
    [axis] = score.axes
    assert isinstance(axis, NumberAxis)
    value = score.derived[0].root if score.derived else ["number", axis.column]
    text, tree = f"{axis.column} IS NULL", ["is_null", value]
    if axis.specials:
        text += f" OR {axis.column} IN ({', '.join(map(number_text, axis.specials))})"
        tree = ["or", tree, ["in", value, *(["constant", each] for each in axis.specials)]]
    rule = Rule(Formula("no score", text, json.dumps(tree)), "refer", "No score")
    return card.replace(strategy=replace(card.strategy, scope=(rule,)))


def scores_in(card: Card, loans: Loans) -> Floats:
    """NaN where a loan has none."""
    [score] = card.characteristics
    values = as_numbers(column_of(score.with_variables(loans.columns), score.variables[0]))
    return np.where((score.codes(loans.columns) < score.kinds.count("ordinary")) & np.isfinite(values), values, np.nan)


def banded(card: Card, train: Loans) -> Card:
    """With bands for monitoring, and the PD curve of the loans that have a score.

    The others get the points of their bad rate, but always fewer than the cut-off.
    """
    assert card.cutoff is not None
    [score], values = card.characteristics, scores_in(card, train)
    known = ~np.isnan(values)
    values, weight = values[known], train.weight[known]
    scaling = fitted_scale(values, train.bad[known], weight, whole_points=False)
    deciles = np.quantile(values, np.arange(1, _BANDS) / _BANDS, weights=weight, method="inverted_cdf")
    cuts = np.unique(deciles.round(1 - math.floor(math.log10(np.std(values) or 1))))
    cuts = cuts[(cuts > values.min()) & (cuts <= values.max())]
    bands = np.searchsorted(cuts, values, side="right")
    sums, counts = (np.bincount(bands, each, len(cuts) + 1) for each in (weight * values, weight))
    means = np.where(counts > 0, sums / np.maximum(counts, 1e-300), [values.min(), *cuts])
    others = train.weight * ~known
    bads = others @ train.bad + _PRIOR_LOANS * float(scaling.pd_of(card.cutoff))
    fair = float(scaling.score_of(np.clip(bads / (others.sum() + _PRIOR_LOANS), 1e-6, 1 - 1e-6)))
    unscored = math.floor(100 * min(fair, card.cutoff - 0.1 * scaling.pdo)) / 100
    assert isinstance(score.axes[0], NumberAxis)
    axis = replace(score.axes[0], cuts=tuple(cuts))
    bins = (*map(Bin, means.round(2)), *(Bin(unscored),) * (len(axis.specials) + 1))
    return card.replace(characteristics=[replace(score, axes=(axis,), bins=bins)], scaling=scaling)
