"""Bins with too few loans to speak for themselves, where neutral points would be a reward."""

from dataclasses import replace

import numpy as np
import pandas as pd

from scorecard_core.binning.woe import is_too_few
from scorecard_core.card import Axis, Characteristic, TextAxis
from scorecard_core.card.rarity import FEWEST_LOANS
from scorecard_core.fitting.category_order import recognised_order
from scorecard_core.fitting.settings import CardSettings

_RISKIEST = ("riskiest", "riskiest_if_thin")


def cautious(each: Characteristic, X: pd.DataFrame, settings: CardSettings) -> Characteristic:
    """With the lowest points for a value that is no known step of its scale: it may lie beyond the worst.

    The same goes for a thin Missing bin that is to get the riskiest bin's points, also in a grid or a valley.
    """
    if settings.edition == 1:
        return each
    shape = [len(axis.kinds) for axis in each.axes]
    points, loans = each.points.reshape(shape), each.counts.reshape(shape)
    for side, axis in enumerate(each.axes):
        own, held = np.moveaxis(points, side, 0), np.moveaxis(loans, side, 0)
        ordinary = [place for place, kind in enumerate(axis.kinds) if kind == "ordinary"]
        for place, kind in enumerate(axis.kinds):
            beyond = kind == "unseen" and held[place].sum() < FEWEST_LOANS and _is_scale(axis, X, settings)
            gap = kind == "missing" and any(settings.hand_on(name).missing in _RISKIEST for name in axis.columns)
            if beyond or (gap and is_too_few(held[place].sum(), each.bads.sum() / loans.sum())):
                own[place] = own[[*ordinary, place]].min(axis=0)
    return replace(each, bins=tuple(replace(b, points=new) for b, new in zip(each.bins, points.flat, strict=True)))


def _is_scale(axis: Axis, X: pd.DataFrame, settings: CardSettings) -> bool:
    """Whether its groups stand in an order that the analyst, the column's type or the names give."""
    if not isinstance(axis, TextAxis):
        return False
    hand = settings.hand_on(axis.column)
    if hand.order or hand.trend not in (None, "auto", "none"):
        return True
    if hand.order is not None or not settings.false_entries:
        return False
    if axis.column in X and getattr(X[axis.column].dtype, "ordered", False):
        return True
    steps = [category for group in axis.groups for category in group]
    return bool(steps) and steps == recognised_order(axis.column, steps)
