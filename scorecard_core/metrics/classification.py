"""The classification table of a cut-off."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from scorecard_core.metrics.inputs import Floats, ratio


@dataclass(frozen=True)
class Classification:
    """Loans by outcome and decision, at one cut-off or at many. A "positive" is a declined loan."""

    goods_accepted: Floats
    goods_declined: Floats
    bads_accepted: Floats
    bads_declined: Floats

    @classmethod
    def of(cls, *, tn: ArrayLike, fp: ArrayLike, fn: ArrayLike, tp: ArrayLike) -> "Classification":
        return cls(*(np.asarray(count, dtype=float) for count in (tn, fp, fn, tp)))

    @property
    def accepted(self) -> Floats:
        return self.goods_accepted + self.bads_accepted

    @property
    def total(self) -> Floats:
        return self.accepted + self.goods_declined + self.bads_declined

    @property
    def approval_rate(self) -> Floats:
        return ratio(self.accepted, self.total)

    @property
    def bad_rate(self) -> Floats:
        """Among the accepted."""
        return ratio(self.bads_accepted, self.accepted)

    @property
    def sensitivity(self) -> Floats:
        """The share of bads that are declined."""
        return ratio(self.bads_declined, self.bads_declined + self.bads_accepted)

    @property
    def specificity(self) -> Floats:
        """The share of goods that are accepted."""
        return ratio(self.goods_accepted, self.goods_accepted + self.goods_declined)

    @property
    def accuracy(self) -> Floats:
        return ratio(self.goods_accepted + self.bads_declined, self.total)

    @property
    def kappa(self) -> Floats:
        """Cohen's kappa: the agreement of decision and outcome beyond chance."""
        goods = ratio(self.goods_accepted + self.goods_declined, self.total)
        chance = goods * self.approval_rate + (1 - goods) * (1 - self.approval_rate)
        return ratio(self.accuracy - chance, 1 - chance)
