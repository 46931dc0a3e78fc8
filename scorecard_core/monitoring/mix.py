"""How loans fall into a characteristic's bins, against training. Scoring uses this too, so it imports no SciPy."""

from dataclasses import dataclass

import numpy as np

from scorecard_core.card import Card, Characteristic, TextAxis
from scorecard_core.card.rarity import FEWEST_LOANS
from scorecard_core.metrics import psi_p_value, psi_terms
from scorecard_core.metrics.inputs import Floats, ratio
from scorecard_core.monitoring.lights import Colour, colour_of, worst
from scorecard_core.monitoring.settings import MonitoringSettings

NEWEST = -1
MATERIAL = 0.15
"""A mix that moves the points by this share of the PDO, a tenth in the odds, moves the score materially."""


@dataclass(frozen=True, eq=False)
class Spread:
    """How loans fall into bins: in the baseline, and in each month (a row of ``counts``).

    Counts are scaled to the evidence they hold, so that tests stay right under weights. ``part_of_all`` is the share of
    the newest month's loans that they count.
    """

    baseline: Floats
    counts: Floats
    part_of_all: float = 1.0

    @classmethod
    def of(cls, each: Characteristic, baseline: Floats, counts: Floats) -> "Spread":
        """A segment's characteristic is judged on that segment's loans. The mix of segments is judged once, apart."""
        if not each.segment:
            return cls(baseline, counts)
        own = np.array(each.kinds) != "elsewhere"
        return cls(baseline * own, counts * own, float(np.nan_to_num(ratio(counts[-1:, own].sum(), counts[-1:].sum()))))

    def psi(self) -> Floats:
        return np.asarray(psi_terms(self.baseline, self.counts).sum(axis=1))

    def p_value(self, month: int = NEWEST) -> float:
        return psi_p_value(self.baseline, self.counts[month])

    def shares(self) -> tuple[Floats, Floats]:
        """In the baseline, and in the newest month."""
        return ratio(self.baseline, self.baseline.sum()), ratio(self.counts[NEWEST], self.counts[NEWEST].sum())

    def part(self, bins: np.ndarray) -> tuple[float, float, float]:
        """The share of these bins in the baseline and in the newest month, and the p-value of the change."""
        before, now = (float(shares[bins].sum()) for shares in self.shares())
        pairs = ([counts[bins].sum(), counts[~bins].sum()] for counts in (self.baseline, self.counts[NEWEST]))
        return before, now, psi_p_value(*pairs)


def _rise_beyond_the_tail(each: Characteristic, spread: Spread, was: float, rate: float) -> tuple[float, float]:
    """The rise in the share of rare and new values that a long tail does not explain, and its p-value.

    New loans are rare more often than training's, whose own presence made some categories common. By Good and Turing
    the difference is the share of the categories with just k = FEWEST_LOANS loans. That is at most k loans for each
    category named, and, for Poisson counts, at most sqrt(was (1 - was) / k).
    """
    trained, loans = spread.baseline.sum(), spread.counts[NEWEST].sum()
    named = sum(len(axis.categories) for axis in each.axes if isinstance(axis, TextAxis))
    usual = min(was + min(FEWEST_LOANS * named / trained, (was * max(1 - was, 0) / FEWEST_LOANS) ** 0.5), 1)
    pairs = ([total * share, total * max(1 - share, 0)] for total, share in ((trained, usual), (loans, rate)))
    return max(rate - usual, 0), psi_p_value(*pairs)


def acknowledged_as(each: Characteristic, settings: MonitoringSettings, as_of: int | None) -> str:
    """The name or label under which a change in it is acknowledged, if any. A variable's holds in every segment."""
    names = (each.name, each.title, each.alone.name, each.alone.title, *(each.variables if each.is_base else ()))
    return next((name for name in names if settings.is_acknowledged(name, as_of)), "")


def judge_mix(
    card: Card, each: Characteristic, spread: Spread, settings: MonitoringSettings, level: float, as_of: int | None
) -> dict[str, object]:
    """One characteristic's newest mix. Red takes a moved score, or values that the card cannot read."""
    (before, now), psi, p_value = spread.shares(), float(spread.psi()[NEWEST]), spread.p_value()
    row: dict[str, object] = {"characteristic": each.title, "psi": psi, "p_value": p_value}
    colours: dict[str, Colour] = {"psi": colour_of(psi, p_value, settings.characteristic_psi, level)}
    for kind, thresholds in (("missing", settings.missing_rate), ("unseen", settings.unseen_rate)):
        was, rate, p_change = spread.part(np.array(each.kinds) == kind)
        change = abs(rate - was)
        if kind == "unseen" and was > 0 and not np.isnan(rate):
            change, p_change = _rise_beyond_the_tail(each, spread, was, rate)
        row |= {f"training_{kind}_rate": was, f"{kind}_rate": rate, f"{kind}_change": change}
        colours[kind] = colour_of(change, p_change, thresholds, level)
    # The least mean change of points that turns one mix into the other, so that moves up and down do not cancel.
    order = np.argsort(each.points)
    moved = np.abs(np.cumsum((now - before)[order])[:-1]) @ np.diff(each.points[order])
    material = bool(moved >= MATERIAL * card.scaling.pdo) or each.is_base  # Another segment is another table.
    known = acknowledged_as(each, settings, as_of)
    for name, colour in colours.items():
        if colour == "red" and (known or not (material or name == "unseen")):
            colours[name] = "amber"
    row |= {f"{name}_light": colour for name, colour in colours.items()}
    remark = f", acknowledged until {settings.acknowledged[known]}" if known else ""
    row |= {"material": material, "remark": remark or ("" if material else ", little effect on the score")}
    shift = np.nan_to_num((now - before) @ each.points) * spread.part_of_all
    return row | {"light": worst(colours.values()), "points_shift": float(shift)}
