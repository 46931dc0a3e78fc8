"""Reasons for a decline: the characteristics on which an applicant lost the most points."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scorecard_core.card.characteristic import Characteristic
from scorecard_core.errors import SettingsError

ReasonMethod = Literal["mean", "cutoff"]
MOST_REASONS = 4
REASON_COLUMNS = tuple(f"reason_{rank}" for rank in range(1, MOST_REASONS + 1))


def baseline(characteristic: Characteristic, method: ReasonMethod) -> float:
    """The points that an applicant is held against: the training mean, or the mean just above the cut-off."""
    if method == "mean":
        return characteristic.mean_points
    if method != "cutoff":
        raise SettingsError(f"The reason method is 'mean' or 'cutoff', not '{method}'.")
    if characteristic.near_cutoff_points is None:
        raise SettingsError("This card has no cut-off to measure reasons against. Use the reason method 'mean'.")
    return characteristic.near_cutoff_points


def rank_reasons(
    characteristics: Sequence[Characteristic], points: Sequence[NDArray[np.number]], count: int, method: ReasonMethod
) -> dict[str, pd.api.extensions.ExtensionArray]:
    """Columns ``reason_1``...: largest loss first, card order on a tie, and empty where no more points were lost.

    Characteristics that are worded alike make one reason and their losses add up, as in PMML.
    """
    if not 0 <= count <= MOST_REASONS:
        raise SettingsError(f"Ask for 0 to {MOST_REASONS} reasons, not {count}.")
    losses: dict[str, NDArray[np.floating]] = {}
    for each, got in zip(characteristics, points, strict=True):
        loss = baseline(each, method) - got
        losses[each.wording] = losses[each.wording] + loss if each.wording in losses else loss
    lost, wording = np.column_stack(list(losses.values())), pd.array(list(losses), dtype="str")
    rows, columns = np.arange(len(lost)), {}
    for name in REASON_COLUMNS[:count]:
        worst = lost.argmax(axis=1)
        columns[name] = wording.take(np.where(lost[rows, worst] > 1e-9, worst, -1), allow_fill=True)
        lost[rows, worst] = 0
    return columns
