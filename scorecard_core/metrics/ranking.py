"""How well a risk measure puts bad loans ahead of good ones. Every measure is NaN without both classes."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from scorecard_core.errors import DataError
from scorecard_core.metrics.inputs import Floats, checked, ratio


@dataclass(frozen=True)
class Ranking:
    """Weighted goods and bads at each distinct risk, riskiest first. Build it once to read several measures."""

    risks: Floats
    goods: Floats
    bads: Floats
    positions: NDArray[np.integer]
    """For each loan of positive weight, its place in `risks`."""

    @classmethod
    def of(cls, bad: ArrayLike, risk: ArrayLike, weight: ArrayLike | None = None) -> Self:
        outcomes, risks, weights = checked(bad, risk, weight)
        positions, negated = pd.factorize(0.0 - risks, sort=True)
        goods = np.bincount(positions, weights * (1 - outcomes), len(negated)).astype(float)
        bads = np.bincount(positions, weights * outcomes, len(negated)).astype(float)
        return cls(-np.asarray(negated), goods, bads, positions)

    def roc(self) -> tuple[Floats, Floats]:
        """The shares of goods and of bads declined as the cut-off rises, from (0, 0) to (1, 1)."""
        return _running_share(self.goods), _running_share(self.bads)

    def lorenz(self) -> tuple[Floats, Floats]:
        """The shares of all loans and of bads declined: the Lorenz, or CAP, curve."""
        return _running_share(self.goods + self.bads), _running_share(self.bads)

    @property
    def has_both_classes(self) -> bool:
        return bool(self.goods.sum() > 0 and self.bads.sum() > 0)

    @property
    def auc(self) -> float:
        goods, bads = self.roc()
        return float(np.trapezoid(bads, goods)) if self.has_both_classes else np.nan

    @property
    def gini(self) -> float:
        return 2 * self.auc - 1

    @property
    def ks(self) -> float:
        goods, bads = self.roc()
        return float(np.abs(bads - goods).max())

    def partial_auc(self, low: float, high: float) -> float:
        """The area under the ROC curve between two false-positive rates, not rescaled."""
        if not 0 <= low < high <= 1:
            raise DataError(f"A partial AUC needs false-positive rates with 0 <= low < high <= 1, not {low}, {high}.")
        if not self.has_both_classes:
            return np.nan
        goods, bads = self.roc()
        slope = np.nan_to_num(ratio(np.diff(bads), np.diff(goods)))
        start, end = np.clip(goods[:-1], low, high), np.clip(goods[1:], low, high)
        return float(np.sum((end - start) * (bads[:-1] + slope * ((start + end) / 2 - goods[:-1]))))


def _running_share(amounts: Floats) -> Floats:
    running = np.concatenate([[0.0], np.cumsum(amounts)])
    return ratio(running, running[-1])


def auc(bad: ArrayLike, risk: ArrayLike, weight: ArrayLike | None = None) -> float:
    """The chance that a random bad loan is rated riskier than a random good one; ties count half."""
    return Ranking.of(bad, risk, weight).auc


def gini(bad: ArrayLike, risk: ArrayLike, weight: ArrayLike | None = None) -> float:
    """2 AUC - 1, which equals the accuracy ratio of the CAP curve."""
    return Ranking.of(bad, risk, weight).gini


def ks(bad: ArrayLike, risk: ArrayLike, weight: ArrayLike | None = None) -> float:
    """The widest gap between the risk distributions of goods and bads."""
    return Ranking.of(bad, risk, weight).ks


def partial_auc(
    bad: ArrayLike, risk: ArrayLike, weight: ArrayLike | None = None, *, low: float = 0.1, high: float = 0.3
) -> float:
    """The area under the ROC curve between the false-positive rates `low` and `high`."""
    return Ranking.of(bad, risk, weight).partial_auc(low, high)
