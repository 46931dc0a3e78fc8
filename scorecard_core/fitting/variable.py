"""A candidate variable as the fit sees it: fine prebins with their counts, and the rules for joining them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scorecard_core.binning.partition import Limits, Moves, Partition, Trend, allowed_moves, optimal_bins
from scorecard_core.binning.woe import Floats, information, is_too_few, weight_of_evidence
from scorecard_core.card import Axis, NumberAxis, TextAxis
from scorecard_core.card.axes import BinKind
from scorecard_core.card.characteristic import kinds_of
from scorecard_core.card.rarity import FEWEST_LOANS
from scorecard_core.card.values import category_of, number_of
from scorecard_core.column_names import usual_trend
from scorecard_core.errors import FitError, SettingsError
from scorecard_core.fitting.directions import believable_trend, tail_costs
from scorecard_core.fitting.incumbency import Places, arrangements, former_bins
from scorecard_core.fitting.settings import VariableSettings

Codes = NDArray[Any]

_TURN_CHI2 = 10.0  # what a turn must gain in a variable binned alone; the search finds smaller ones in pure noise
_NEW_CUT_CHI2 = 6.0  # and a cut that the champion does not have


def is_barely_seen(kinds: Sequence[BinKind], loans: Floats) -> NDArray[np.bool_]:
    """The Unseen bins that stay neutral: a handful of rare loans must not set the points of every new value."""
    return np.array([kind == "unseen" for kind in kinds]) & (loans < FEWEST_LOANS)


@dataclass(frozen=True, eq=False)
class Variable:
    """`counts` has a row of goods and one of bads over the bins of `axes`; `periods` has the same for each period.

    The bins of a `fixed` variable are final. `masses` are the prebins that hold one outstanding value. The
    categories of a `ranked` one stand in their order. In a retrain, `former` has the champion's bins, and `favour`
    weights the evidence for the variable. `edition` is that of the card's settings.
    """

    name: str
    axes: tuple[Axis, ...]
    counts: Floats
    fixed: bool = False
    forced: bool = False
    trend: Trend = "auto"
    limits: Limits = field(default_factory=Limits)
    hand: VariableSettings = field(default_factory=VariableSettings)
    masses: tuple[int, ...] = ()
    periods: Floats | None = None
    ranked: bool = False
    former: Axis | None = None
    favour: float = 1.0
    edition: int = 2

    @property
    def size(self) -> int:
        return self.counts.shape[1]

    @property
    def is_grid(self) -> bool:
        return len(self.axes) > 1

    @property
    def is_number(self) -> bool:
        return not self.is_grid and isinstance(self.axes[0], NumberAxis)

    @property
    def is_ordered(self) -> bool:
        return self.is_number or self.ranked

    @cached_property
    def ordinary(self) -> int:
        """How many bins, from the first, are intervals or groups. A grid's cells are in no order, so it has none."""
        return 0 if self.is_grid else self.axes[0].kinds.index("missing") - self.axes[0].kinds.count("special")

    @cached_property
    def loans(self) -> Floats:
        return self.counts.sum(axis=0)

    @cached_property
    def totals(self) -> tuple[float, float]:
        return float(self.counts[0].sum()), float(self.counts[1].sum())

    @cached_property
    def barely_seen(self) -> NDArray[np.bool_]:
        return is_barely_seen(kinds_of(self.axes) if self.is_grid else self.axes[0].kinds, self.loans)

    @cached_property
    def woe(self) -> Floats:
        return np.where(self.barely_seen, 0.0, weight_of_evidence(self.counts[0], self.counts[1]))

    @cached_property
    def shape(self) -> Trend:
        """The trend that its bins follow. A scale, or a number with a usual one, turns only on strong evidence."""
        usual = usual_trend(self.name) if self.is_number else None
        if self.trend != "auto" or self.edition == 1 or not (usual or self.ranked):
            return self.trend
        if self.limits.min_bins > 1 or (self.forced and not self.ranked):
            return self.trend  # It must have its bins, whichever way they run.
        goods, bads = self.counts[:, : self.ordinary]
        return believable_trend(goods, bads, usual)

    @cached_property
    def tail_costs(self) -> Floats | float:
        """What each run of a scale's steps costs as a bin, in chi-square, for the rise in risk that it would hide."""
        return tail_costs(*self.counts[:, : self.ordinary]) if self.ranked and self.edition > 1 else 0.0

    @cached_property
    def parted(self) -> "Binned | None":
        """Two bins, if one cut parts all its goods from all its bads and the analyst asks for nothing else."""
        goods, bads = self.counts[:, : self.ordinary] > 0
        free = self.is_number and self.trend == "auto" and self.limits.min_bins <= 2 and not self.limits.min_bads
        filled = np.flatnonzero(goods | bads)
        borders = filled[1:][np.diff(bads[filled])]
        if self.fixed or not free or (goods & bads).any() or len(borders) != 1:
            return None
        return Binned(self, np.append(np.arange(self.ordinary) >= borders[0], 2 + np.arange(self.size - self.ordinary)))

    @property
    def iv(self) -> float:
        return float(information(self.counts[0], self.counts[1])[~self.barely_seen].sum())

    @property
    def missing_bin(self) -> int:
        return self.axes[0].kinds.index("missing")

    def moves(self, order: Places) -> Moves:
        """What the limits allow when the ordinary prebins stand in this order."""
        return self._moves_along if self.is_ordered else self._moves(order)

    @cached_property
    def _moves_along(self) -> Moves:
        return self._moves(np.arange(self.ordinary))

    def _moves(self, order: Places) -> Moves:
        goods, bads = self.counts[:, order]
        periods = None if self.periods is None else self.periods[..., order]
        return allowed_moves(goods, bads, self.limits, self.totals, periods)

    def joined(self, order: Places, partition: Partition | None) -> "Binned":
        """The ordinary prebins, taken in `order`, joined as `partition` says (`None`: all in one)."""
        inner = np.zeros(self.ordinary, np.intp)
        if partition is not None:
            inner[order] = partition.bin_of
        bins = int(inner.max(initial=-1)) + 1
        bin_of = np.concatenate([inner, bins + np.arange(self.size - self.ordinary)])
        return Binned(self, bin_of)

    def best_of_orders(
        self, risk: Floats, weight: Floats, search: Callable[[Places, Floats], Partition | None]
    ) -> tuple[Places, Partition | None]:
        """The best that `search` finds, given an order of the ordinary prebins and each run's new cuts."""
        orders = arrangements(self._former_bins, risk[: self.ordinary], weight[: self.ordinary], self.is_ordered)
        found = [(order, search(order, new_cuts)) for order, new_cuts in orders]
        return max(found, key=lambda each: -np.inf if each[1] is None else each[1].worth)

    @cached_property
    def _former_bins(self) -> Places | None:
        return former_bins(self.axes[0], self.former)

    def as_it_is(self) -> "Binned":
        return Binned(self, np.arange(self.size))

    def binned_alone(self) -> "Binned":
        """The bins with the highest information value under the variable's trend and limits."""
        if self.fixed or not self.ordinary:
            return self.as_it_is()
        goods, bads = self.counts[:, : self.ordinary]
        chi2 = sum(1 / total for total in self.totals)  # IV is near chi2 x (1/goods + 1/bads)

        def search(order: Places, new_cuts: Floats) -> Partition | None:
            return optimal_bins(
                goods[order],
                bads[order],
                self.shape,
                self.limits,
                totals=self.totals,
                periods=None if self.periods is None else self.periods[..., order],
                turn_cost=_TURN_CHI2 * chi2,
                run_costs=_NEW_CUT_CHI2 * chi2 * new_cuts,
            )

        loans = np.maximum(goods + bads, 1e-12)
        order, partition = self.best_of_orders(bads / loans, loans, search)
        if partition is None and self.limits.min_bins > 1:
            raise FitError(
                f"'{self.name}' cannot have {self.limits.min_bins} bins under its trend and limits. Lower its "
                "min_bins, or loosen its trend, min_share, min_bads, min_gap or max_p_value."
            )
        return self.joined(order, partition)


@dataclass(frozen=True, eq=False)
class Binned:
    """A variable with its final bins: `bin_of` gives each prebin's."""

    fine: Variable
    bin_of: Places

    @property
    def size(self) -> int:
        return int(self.bin_of.max()) + 1

    def summed(self, values: Floats) -> Floats:
        """Values per prebin (the last dimension), added up per bin."""
        return values @ (self.bin_of[:, None] == np.arange(self.size))

    @cached_property
    def coarse(self) -> Variable:
        """The same variable with these bins as its own."""
        fine, (axis, *_) = self.fine, self.fine.axes
        if fine.fixed:
            return fine
        inner = self.bin_of[: fine.ordinary]
        if isinstance(axis, NumberAxis):
            axis = replace(axis, cuts=tuple(axis.cuts[place] for place in np.flatnonzero(np.diff(inner))))
        elif isinstance(axis, TextAxis):
            members = (np.flatnonzero(inner == place) for place in range(inner.max(initial=-1) + 1))
            groups = ([category for place in places for category in axis.groups[place]] for places in members)
            axis = replace(axis, groups=tuple(tuple(each if fine.ranked else sorted(each)) for each in groups))
        periods = None if fine.periods is None else self.summed(fine.periods)
        return replace(fine, axes=(axis,), counts=self.summed(fine.counts), fixed=True, masses=(), periods=periods)


def host_of_missing(variable: Variable) -> int | None:
    """The bin whose points the analyst gives to missing values, if any."""
    hand, axis = variable.hand, variable.axes[0]
    thin = hand.missing == "riskiest_if_thin" and is_too_few(
        variable.loans[variable.missing_bin], variable.totals[1] / sum(variable.totals)
    )
    if (thin or hand.missing == "riskiest") and variable.loans[: variable.ordinary].any():
        return int(np.where(variable.loans > 0, variable.woe, np.inf)[: variable.ordinary].argmin())
    if hand.missing_as is None:
        return None
    if isinstance(axis, NumberAxis) and (number := number_of(hand.missing_as)) is not None:
        if number in axis.specials:
            return variable.ordinary + axis.specials.index(number)
        return sum(number >= cut for cut in axis.cuts)
    if isinstance(axis, TextAxis) and (category := category_of(hand.missing_as)) in axis.places:
        return axis.places[str(category)]
    raise SettingsError(f"'{variable.name}': missing_as is '{hand.missing_as}', which is no value of this variable.")
