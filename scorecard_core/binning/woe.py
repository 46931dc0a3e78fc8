"""Weight of evidence and information value."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

TINY_BIN = 20.0


def is_thin(goods: Floats, bads: Floats) -> NDArray[np.bool_]:
    """Which bins are tiny or hold one class only."""
    return (goods + bads < TINY_BIN) | (goods <= 0) | (bads <= 0)


def is_too_few(loans: float, bad_rate: float) -> bool:
    """Whether so many loans say little of their own risk: under five of the rarer outcome are expected among them."""
    return loans < TINY_BIN or loans * min(bad_rate, 1 - bad_rate) < 5


def weight_of_evidence(goods: Floats, bads: Floats, totals: tuple[float, float] | None = None) -> Floats:
    """ln(share of goods / share of bads), of `totals` (goods, bads) or else of these bins: higher is safer.

    A tiny or one-class bin first gets a few loans at the overall bad rate, half a loan of the rarer class among
    them. That moves it toward zero and never across; an empty bin is zero.
    """
    all_goods, all_bads = totals or (goods.sum(), bads.sum())
    added = is_thin(goods, bads) * (0.5 / min(all_goods, all_bads))
    return np.log((goods / all_goods + added) / (bads / all_bads + added))


def information(goods: Floats, bads: Floats, totals: tuple[float, float] | None = None) -> Floats:
    """Each bin's part of the information value: (share of goods - share of bads) x WoE."""
    all_goods, all_bads = totals or (goods.sum(), bads.sum())
    return (goods / all_goods - bads / all_bads) * weight_of_evidence(goods, bads, totals)


def neutral_weights(goods: Floats, bads: Floats) -> Floats:
    """Weights, adding up to 1, under which the bins' WoE averages zero. The mean of points under them is neutral.

    They are the logarithmic means of the two shares: (g - b) / ln(g / b), and the sum of g - b is zero.
    """
    gap = goods / goods.sum() - bads / bads.sum()
    woe = weight_of_evidence(goods, bads)
    weights = np.divide(gap, woe, out=goods / goods.sum(), where=np.abs(woe) > 1e-9)
    return weights / weights.sum()
