"""The second half of the joint fit: the defensible card that comes closest to the smooth curves.

Distance is the chi-square between the two models' log-odds, so it is computed from the information matrix alone, with
no pass over the loans. Bins and points imitate the curves and not the outcomes: they keep the curves' shrinkage, and
a variable that stays takes over what a correlated one that goes was saying.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import block_diag, cho_solve, cholesky, solve_triangular
from scipy.optimize import isotonic_regression, nnls

from scorecard_core.binning.partition import Partition, best_partition, run_sums
from scorecard_core.binning.woe import Floats, neutral_weights
from scorecard_core.errors import FitError
from scorecard_core.fitting.book import spans_of
from scorecard_core.fitting.constraints import constraints_of
from scorecard_core.fitting.curves import Curves
from scorecard_core.fitting.variable import Binned, Places

LEAST_STEP = 0.035  # log-odds between neighbouring bins: one point at the usual scaling
FAINT_BIN, CLEAR_BIN = 0.02, 0.1  # chi-square that a further bin must gain,
_TURN_COST = 1.0  # a turn,
_NEW_CUT = 2.0  # and, in a retrain, a cut that the champion does not have
_TURN_EVIDENCE = 2.71  # a turn must also show in the table's own bad rates, at the one-sided 5% level
_ANCHOR = 2.0  # holds a small category or missing bin near its own curve, so that it cannot soak up others' errors
LOOSE, IN_A_SEGMENT = 1e-3, 0.05  # the share of that for a number's prebin. In a segment its bins can be as small.
_STIFF = 1e3
_WEAK_IV = 0.0125  # up to which a characteristic's points vary no more than its WoE; the limit then grows with the IV
_FEW_POINTS = 0.27  # log-odds that any characteristic may span: eight points at the usual scaling


@dataclass(frozen=True, eq=False)
class Draft:
    """A card in the making: bins and effects by the variable's place in the curves, and its distance from them.

    `covariance` is the inverse curvature of that distance over `free`, the effects that can move, cut by `spans`.
    """

    bins: Mapping[int, Binned]
    effects: Mapping[int, Floats]
    distance: float
    free: Floats
    covariance: Floats
    spans: Mapping[int, slice]


class Projection:
    def __init__(self, curves: Curves, bin_cost: float = FAINT_BIN, held: float = LOOSE) -> None:
        self._bin_cost = bin_cost
        self.variables, self._spans = curves.variables, curves.design.spans
        self._metric, self._weight = curves.information.copy(), curves.weight.copy()
        for variable, span in zip(self.variables, self._spans, strict=True):
            anchor = _ANCHOR * (variable.loans > 0)
            anchor[: variable.ordinary] *= held if variable.is_ordered else 1
            centring = np.eye(variable.size) - curves.weight[span] / curves.weight[span].sum()
            self._metric[span, span] += centring.T @ (anchor[:, None] * centring)
            self._weight[span] += anchor
        self._curves = curves.effects
        self._pull = self._metric @ curves.effects

    def first_draft(self, places: list[int]) -> Draft:
        """Each of these variables binned after its own curve."""
        return self.settle({place: self._bin(place, self._curves[self._spans[place]])[0] for place in places})

    def rebin(self, draft: Draft, places: list[int]) -> Draft:
        """A draft of these variables, each binned in turn for what the others leave to it."""
        effects = self._over_prebins(draft, places)
        gap, bins = self._pull - self._metric @ effects, {}
        for place in places:
            span = self._spans[place]
            bins[place], fitted = self._bin(place, effects[span] + self._per_weight(gap[span], span))
            gap -= (fitted - effects[span]) @ self._metric[span]
            effects[span] = fitted
        return self.settle(bins)

    def promise(self, draft: Draft, places: list[int]) -> Floats:
        """The chi-square that each of these variables would gain if it alone were added to the draft."""
        gap = self._pull - self._metric @ self._over_prebins(draft, list(draft.bins))
        gains = []
        for place in places:
            span = self._spans[place]
            fitted = self._bin(place, self._per_weight(gap[span], span))[1]
            gains.append(2 * fitted @ gap[span] - fitted @ self._metric[span, span] @ fitted)
        return np.array(gains)

    def tidy(self, draft: Draft) -> Draft:
        """Shrink the weak characteristics, and join the neighbouring bins whose points came out alike."""
        draft = self.restrained(draft)
        for _ in range(4):
            bins = {
                place: self._bin(place, draft.effects[place][binned.bin_of], binned)[0]
                for place, binned in draft.bins.items()
            }
            if all(bins[place].size == binned.size for place, binned in draft.bins.items()):
                break
            draft = self.restrained(self.settle(bins))
        return draft

    def restrained(self, draft: Draft) -> Draft:
        """The draft in which no weak characteristic spans more points than its own bad rates would explain.

        Beside the others such a variable can look strong, as balances do at a given income. Its table cannot show why.
        """
        ridges: dict[int, float] = {}
        for _ in range(4):
            excess = {place: _excess_spread(binned, draft.effects[place]) for place, binned in draft.bins.items()}
            if max(excess.values()) <= 1.05:
                break
            for place in (place for place, times in excess.items() if times > 1):
                # A ridge r divides the effects by 1 + r / stiffness, where the others are free to make up for them.
                span, effects = draft.spans[place], draft.effects[place]
                chi_square = draft.free[span] @ np.linalg.solve(draft.covariance[span, span], draft.free[span])
                stiffness = float(chi_square / (draft.bins[place].coarse.loans @ effects**2))
                ridges[place] = ridges.get(place, 0.0) + stiffness * (excess[place] - 1)
            draft = self.settle(draft.bins, ridges)
        return draft

    def settle(self, bins: Mapping[int, Binned], ridges: Mapping[int, float] | None = None) -> Draft:
        """The closest effects on these bins that meet their constraints: a quadratic programme, solved by its dual.

        A variable's ridge is what each of its loans adds to the distance, per squared effect.
        """
        held = [constraints_of(binned.coarse) for binned in bins.values()]
        spreads = [
            (each.spread[bins[place].bin_of], self._spans[place]) for place, each in zip(bins, held, strict=True)
        ]
        half = np.vstack([spread.T @ self._metric[span] for spread, span in spreads])
        system = np.hstack([half[:, span] @ spread for spread, span in spreads])
        pull = half @ self._curves
        stiffness = _STIFF * max(system.diagonal().max(initial=0.0), 1.0)
        pinned = system + stiffness * block_diag(*(np.outer(each.neutral, each.neutral) for each in held))
        pinned += 1e-12 * stiffness * np.eye(len(pinned))
        spans = dict(zip(bins, spans_of([each.spread.shape[1] for each in held]), strict=True))
        for place, each in zip(bins, held, strict=True):
            if ridges and place in ridges:
                squares = each.spread.T @ (bins[place].coarse.loans[:, None] * each.spread)
                pinned[spans[place], spans[place]] += ridges[place] * squares
        rules = block_diag(*(each.rules for each in held))
        free, binding = _constrained_optimum(pinned, pull, rules)
        return Draft(
            bins,
            {place: each.spread @ free[spans[place]] for place, each in zip(bins, held, strict=True)},
            float(self._curves @ self._pull - 2 * pull @ free + free @ system @ free),
            free,
            np.linalg.inv(pinned + stiffness * binding.T @ binding),
            spans,
        )

    def _over_prebins(self, draft: Draft, places: list[int]) -> Floats:
        effects = np.zeros(len(self._curves))
        for place in set(places) & set(draft.bins):
            effects[self._spans[place]] = draft.effects[place][draft.bins[place].bin_of]
        return effects

    def _per_weight(self, values: Floats, span: slice) -> Floats:
        return values / np.maximum(self._weight[span], 1e-12)

    def _bin(self, place: int, target: Floats, within: Binned | None = None) -> tuple[Binned, Floats]:
        """The bins that best follow `target` where the observed bad rate follows it too, and their level per prebin."""
        variable, weight = self.variables[place], np.maximum(self._weight[self._spans[place]], 1e-12)
        binned = variable.as_it_is()
        if variable.parted:  # Its curve has no maximum, and shows no border to follow.
            binned = variable.parted
        elif not variable.fixed and variable.ordinary:

            def search(turn_cost: float, order: Places, new_cuts: Floats | float) -> Partition | None:
                sums, weights = run_sums((weight * target)[order]), run_sums(weight[order])
                level = np.divide(sums, weights, out=np.zeros_like(sums), where=weights > 0)
                moves = variable.moves(order).following(level, LEAST_STEP)
                worth = sums * level - self._bin_cost - _NEW_CUT * new_cuts - variable.tail_costs
                return best_partition(worth, moves, variable.shape, variable.limits, turn_cost)

            def best(turn_cost: float) -> Binned:
                if within is None:
                    return variable.joined(*variable.best_of_orders(target, weight, partial(search, turn_cost)))
                order = np.argsort(within.bin_of[: variable.ordinary], kind="stable")
                return variable.joined(order, search(turn_cost, order, 0.0))

            binned = best(_TURN_COST)
            if variable.trend == "auto" and 0 < _evidence_of_a_turn(binned) < _TURN_EVIDENCE:
                binned = best(np.inf)
            if binned.size - (variable.size - variable.ordinary) < _fewest_bins(binned):
                binned = within or variable.binned_alone()
        fitted = (binned.summed(weight * target) / binned.summed(weight))[binned.bin_of]
        fitted -= neutral_weights(*variable.counts) @ fitted
        fitted[variable.ordinary :] *= (fitted * variable.woe < 0)[variable.ordinary :]
        return binned, fitted


def _excess_spread(binned: Binned, effects: Floats) -> float:
    """How many times as widely a characteristic's effects vary over the loans as they may."""
    variable = binned.coarse
    if variable.is_grid or variable.edition == 1:
        return 0.0
    own, shown = (math.sqrt(np.average(each**2, weights=variable.loans)) for each in (effects, variable.woe))
    return min(own / max(shown * max(1, variable.iv / _WEAK_IV), 1e-9), float(np.ptp(effects)) / _FEW_POINTS)


def _evidence_of_a_turn(binned: Binned) -> float:
    """The chi-square of the observed bad rates against the closest trend with no turn; 0 if they have none."""
    fine = binned.fine
    goods, bads = binned.summed(fine.counts)[:, : binned.bin_of[fine.ordinary - 1] + 1]
    loans = goods + bads
    if len(loans) < 3 or len(set(np.diff(bads / loans) > 0)) < 2:
        return 0.0
    straight = [isotonic_regression(bads / loans, weights=loans, increasing=way).x for way in (True, False)]
    return min(
        float(((bads - loans * rate) ** 2 / np.maximum(loans * rate * (1 - rate), 1e-9)).sum()) for rate in straight
    )


def _fewest_bins(binned: Binned) -> int:
    """A forced variable shows its own bins even when the others leave it nothing to add."""
    return max(binned.fine.limits.min_bins, 2 if binned.fine.forced else 1)


def _constrained_optimum(system: Floats, pull: Floats, rules: Floats) -> tuple[Floats, Floats]:
    """The x that minimises x' system x / 2 - pull' x with rules @ x >= 0, and the rules that bind there."""
    factor = cholesky(system, lower=True, check_finite=False)
    multipliers = np.zeros(len(rules))
    if rules.size:
        whitened = solve_triangular(factor, np.column_stack([rules.T, -pull]), lower=True, check_finite=False)
        try:
            multipliers = nnls(whitened[:, :-1], whitened[:, -1], maxiter=30 * len(rules))[0]
        except RuntimeError:
            raise FitError("The points did not settle under their trends. Bar near-duplicate variables.") from None
    return cho_solve((factor, True), pull + multipliers @ rules), rules[multipliers > 0]
