"""Which variables have shown that they are more than noise, at a controlled share of false entries.

Each is tested against the shapes that the joint fit's prior thinks likely: mostly a slope for a number, and a level
for each category. So the test pays for the degrees of freedom that a variable really uses, and not for its bins.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from scorecard_core.binning.woe import Floats
from scorecard_core.card import Selection
from scorecard_core.column_names import usual_trend
from scorecard_core.fitting.book import Book
from scorecard_core.fitting.candidates import Choice
from scorecard_core.fitting.curves import Curves
from scorecard_core.fitting.prior import Prior
from scorecard_core.fitting.settings import CardSettings
from scorecard_core.fitting.variable import Variable

_BARELY_SEEN = 8.0  # The test is made for effects about this strong in chi-square; stronger ones pass in any case.
_LARGEST_P = 0.05
_UNUSUAL = 0.01  # the favour of a variable that runs against what its name leads one to expect


@dataclass(frozen=True)
class Admission:
    """``share`` is the share of a card's characteristics that may be expected to be noise."""

    p_values: Mapping[str, float]
    share: float
    favours: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, variables: Sequence[Variable], share: float, given_others: Mapping[str, float]) -> "Admission":
        """Some variables show only beside the others. For noise that second look differs little, and counts double."""
        p_values = {
            each.name: min(p_value(each), 2 * given_others.get(each.name, 1)) for each in variables if not each.forced
        }
        return cls(p_values, share, {each.name: _UNUSUAL if _is_unusual(each) else each.favour for each in variables})

    @property
    def favoured(self) -> dict[str, float]:
        return {name: p / self.favours.get(name, 1) for name, p in self.p_values.items()}

    def limit(self, kept: int) -> float:
        """The p-value at which the noise that gets in is ``share`` of a card of this size.

        The number of noise columns is Storey's estimate: twice those with p over a half, and one more.
        """
        noise = 2 * (1 + sum(p > 0.5 for p in self.p_values.values()))
        return min(self.share * max(kept, 1) / min(noise, max(len(self.p_values), 1)), max(_LARGEST_P, self.share))

    def refused(self, most: int) -> set[str]:
        """Benjamini and Hochberg's step-up rule, for a card of at most so many characteristics."""
        ranked = sorted(self.favoured.values())
        passing = (p for rank, p in enumerate(ranked, start=1) if p <= self.limit(min(rank, most)))
        largest = max(passing, default=-1.0)
        return {name for name, p in self.favoured.items() if p > largest}

    def too_weak_for(self, kept: Collection[str]) -> set[str]:
        """Variables that say the same are many discoveries but one characteristic, so the card's own size decides."""
        return {name for name, p in self.favoured.items() if name in kept and p > self.limit(len(kept))}

    def reason(self, name: str) -> str:
        p = self.p_values[name]
        if self.favours.get(name) == _UNUSUAL and p <= _LARGEST_P:
            return (
                f"it runs against the usual direction, on too little evidence (p = {p:.2g}); set its trend if it should"
            )
        return f"its link with the outcome may be chance (p = {p:.2g}, among {len(self.p_values):,} candidates)"


def admitted(
    select: Callable[[Collection[str]], Choice],
    variables: Sequence[Variable],
    settings: CardSettings,
    given_others: Mapping[str, float] | None = None,
) -> Choice:
    """The choice without what may be noise. ``select`` makes one that leaves the named variables out."""
    if settings.false_entries is None:
        return select(())
    admission = Admission.of(variables, settings.false_entries, given_others or {})
    refused = admission.refused(settings.max_characteristics)
    choice = select(refused)
    while weak := admission.too_weak_for([each.candidate.variable.name for each in choice.kept]):
        refused |= weak
        choice = select(refused)
    if not choice.kept:
        return _least_bad(select, admission)
    # One that is held to its usual direction, and runs the other way, is left with nothing to say.
    refused |= {each.name for each in variables if each.shape != each.trend and _is_unusual(each)}
    return Choice(choice.kept, [_with_reason(each, admission, refused) for each in choice.dropped])


def _least_bad(select: Callable[[Collection[str]], Choice], admission: Admission) -> Choice:
    choice = select(())
    if not choice.kept:
        return choice
    best = choice.kept[0].candidate.variable.name
    refused = set(admission.p_values) - {best}
    choice = select(refused)
    reason = f"the strongest variable, but no better than chance (p = {admission.p_values.get(best, math.nan):.2g})"
    kept = [replace(each, reason=reason, chance=True) for each in choice.kept]
    return Choice(kept, [_with_reason(each, admission, refused) for each in choice.dropped])


def _with_reason(selection: Selection, admission: Admission, refused: Collection[str]) -> Selection:
    if selection.variable in refused:
        return replace(selection, reason=admission.reason(selection.variable))
    return selection


def _is_unusual(variable: Variable) -> bool:
    """Such as arrears that seem to lower the risk. That is more often chance, or the lender's own selection."""
    if (
        not variable.is_number
        or variable.fixed
        or variable.trend != "auto"
        or not (usual := usual_trend(variable.name))
    ):
        return False
    loans, bads = variable.loans[: variable.ordinary], variable.counts[1, : variable.ordinary]
    slope = (loans.cumsum() - loans / 2) @ (bads * loans.sum() - loans * bads.sum())
    return bool(slope < 0 if usual == "rising" else slope > 0)


def p_value(variable: Variable) -> float:
    """Of the variable alone."""
    (goods, bads), loans = variable.totals, variable.loans
    rate = bads / (goods + bads)
    weight = loans * rate * (1 - rate)
    information = np.diag(weight) - np.outer(weight, weight) / weight.sum()
    return _score_test(variable, variable.counts[1] - loans * rate, information)


def p_values_given_others(book: Book, curves: Curves) -> dict[str, float]:
    """Of each variable, with the curves of all others held still."""
    (excess,), found = curves.design.sums(book.slopes(curves.log_odds)[0]), {}
    for variable, span in zip(curves.variables, curves.design.spans, strict=True):
        information = curves.information[span, span]
        found[variable.name] = _score_test(variable, excess[span] + information @ curves.effects[span], information)
    return found


def _score_test(variable: Variable, excess: Floats, information: Floats) -> float:
    """The sum of squared z-scores along the prior's directions, each weighted by its plausibility."""
    basis = Prior([variable]).basis(0, information)
    if not basis.strength.max() > 1e-9:
        return 1.0
    squares = (excess @ basis.columns) ** 2 / basis.strength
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
