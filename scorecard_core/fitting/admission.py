"""Which variables have shown that they are more than noise, at a controlled share of false entries.

Each is tested alone, against the shapes that the joint fit's prior thinks likely: mostly a slope for a number, and a
level for each category. So the test pays for the degrees of freedom that a variable really uses, and not for its bins.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from scorecard_core.binning.woe import Floats
from scorecard_core.card import Verdict
from scorecard_core.card.card import NO_BETTER_THAN_CHANCE
from scorecard_core.fitting.candidates import Selection
from scorecard_core.fitting.prior import Prior
from scorecard_core.fitting.settings import CardSettings
from scorecard_core.fitting.variable import Variable

_BARELY_SEEN = 8.0  # The test is made for effects about this strong in chi-square; stronger ones pass in any case.
_LARGEST_P = 0.05


@dataclass(frozen=True)
class Admission:
    """``share`` is the share of a card's characteristics that may be expected to be noise."""

    p_values: Mapping[str, float]
    share: float

    @classmethod
    def of(cls, variables: Sequence[Variable], share: float) -> "Admission":
        return cls({each.name: p_value(each) for each in variables if not each.forced}, share)

    def limit(self, kept: int) -> float:
        """The p-value at which the noise that gets in is ``share`` of a card of this size.

        The number of noise columns is Storey's estimate: twice those with p over a half, and one more.
        """
        noise = 2 * (1 + sum(p > 0.5 for p in self.p_values.values()))
        return min(self.share * max(kept, 1) / min(noise, max(len(self.p_values), 1)), max(_LARGEST_P, self.share))

    def refused(self, most: int) -> set[str]:
        """Benjamini and Hochberg's step-up rule, for a card of at most so many characteristics."""
        ranked = sorted(self.p_values.values())
        passing = (p for rank, p in enumerate(ranked, start=1) if p <= self.limit(min(rank, most)))
        largest = max(passing, default=-1.0)
        return {name for name, p in self.p_values.items() if p > largest}

    def too_weak_for(self, kept: Collection[str]) -> set[str]:
        """Variables that say the same are many discoveries but one characteristic, so the card's own size decides."""
        return {name for name in kept if self.p_values.get(name, 0) > self.limit(len(kept))}

    def reason(self, name: str) -> str:
        p = self.p_values[name]
        return f"its link with the outcome may be chance (p = {p:.2g}, among {len(self.p_values):,} candidates)"


def admitted(
    select: Callable[[Collection[str]], Selection], variables: Sequence[Variable], settings: CardSettings
) -> Selection:
    """The selection without what may be noise. ``select`` makes one that leaves the named variables out."""
    if settings.false_entries is None:
        return select(())
    admission = Admission.of(variables, settings.false_entries)
    refused = admission.refused(settings.max_characteristics)
    selection = select(refused)
    while weak := admission.too_weak_for([each.candidate.variable.name for each in selection.kept]):
        refused |= weak
        selection = select(refused)
    if not selection.kept:
        return _least_bad(select, admission)
    return Selection(selection.kept, [_with_reason(each, admission, refused) for each in selection.dropped])


def _least_bad(select: Callable[[Collection[str]], Selection], admission: Admission) -> Selection:
    selection = select(())
    if not selection.kept:
        return selection
    best = selection.kept[0].candidate.variable.name
    refused = set(admission.p_values) - {best}
    selection = select(refused)
    reason = f"{NO_BETTER_THAN_CHANCE} (p = {admission.p_values.get(best, math.nan):.2g})"
    kept = [replace(each, reason=reason) for each in selection.kept]
    return Selection(kept, [_with_reason(each, admission, refused) for each in selection.dropped])


def _with_reason(verdict: Verdict, admission: Admission, refused: Collection[str]) -> Verdict:
    return replace(verdict, reason=admission.reason(verdict.variable)) if verdict.variable in refused else verdict


def p_value(variable: Variable) -> float:
    """A score test: the sum of squared z-scores along the prior's directions, each weighted by its plausibility."""
    (goods, bads), loans = variable.totals, variable.loans
    rate = bads / (goods + bads)
    weight = loans * rate * (1 - rate)
    basis = Prior([variable]).basis(0, np.diag(weight) - np.outer(weight, weight) / weight.sum())
    if not basis.strength.max() > 1e-9:
        return 1.0
    squares = ((variable.counts[1] - loans * rate) @ basis.columns) ** 2 / basis.strength
    strength = basis.strength * min(1, _BARELY_SEEN / basis.strength.max())
    weights = strength / (1 + strength)
    return _chi_square_tail(float(weights @ squares), weights)


def _chi_square_tail(value: float, weights: Floats) -> float:
    """The chance that a weighted sum of independent chi-squares of one degree exceeds ``value`` (Kuonen 1999)."""
    value, weights = value / weights.max(), weights / weights.max()
    if value < 1e-9 or value > 1e4 + 10 * weights.sum():
        return float(value < 1)
    saddle = brentq(lambda t: (weights / (1 - 2 * t * weights)).sum() - value, -len(weights) / value, 0.5 - 1e-9)
    if abs(saddle) < 1e-4:
        return 0.5 - float((weights**3).sum() / (weights**2).sum() ** 1.5) / (3 * math.sqrt(math.pi))
    left = 1 - 2 * saddle * weights
    w = math.copysign(math.sqrt(2 * saddle * value + np.log(left).sum()), saddle)
    v = saddle * math.sqrt(2 * ((weights / left) ** 2).sum())
    return float(ndtr(-(w + math.log(v / w) / w)))
