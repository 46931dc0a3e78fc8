"""The loans whose outcome a panel cannot tell, because a snapshot is missing."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from scorecard_core.definitions import EventDate, Flag, Outcome, Surplus
from scorecard_core.outcomes.labels import Mask


def lost_months(delivered: Sequence[int]) -> list[int]:
    """The months in which no snapshot is as recent as the panel's usual step would have it."""
    if len(delivered) < 2:
        return []
    steps = np.diff(delivered)
    step = int(np.sort(steps)[(len(steps) - 1) // 2])
    return [month for last, gap in zip(delivered, steps, strict=False) for month in range(last + step, last + gap)]


def unseen_windows(evidence: pd.DataFrame, outcome: Outcome, delivered: Sequence[int]) -> Mask:
    """Which loans' windows end in a lost month. ``delivered`` are the months of the snapshots, oldest first.

    A month lost inside a window does little harm, as the next one shows who is still behind. The last month has no
    next, and the most bads. An event's own date can be told later; a month's payment is told only once.
    """
    lost = lost_months(delivered)
    if not lost or isinstance(outcome, EventDate) or (isinstance(outcome, Flag) and outcome.at_observation):
        return np.zeros(len(evidence), dtype=bool)
    first, end, seen = (evidence[name].to_numpy(dtype=float) for name in ("snapshot", "end", "seen"))
    if isinstance(outcome, Surplus) and outcome.collected_as == "monthly":
        last = np.where(np.isnan(end), seen, end)
        return np.asarray(np.searchsorted(lost, last, side="right") > np.searchsorted(lost, first))
    return np.isin(end, lost) & (first < end)
