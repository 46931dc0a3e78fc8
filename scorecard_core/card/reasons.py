"""Reasons for a decline: the characteristics on which an applicant lost the most points."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.extensions import ExtensionArray

from scorecard_core.card.axes import Codes
from scorecard_core.card.characteristic import Characteristic
from scorecard_core.errors import SettingsError

ReasonMethod = Literal["mean", "cutoff"]
MOST_REASONS = 4
REASON_COLUMNS = tuple(f"reason_{rank}" for rank in range(1, MOST_REASONS + 1))
_NOTHING_LOST = 1e-9  # A mean can exceed the equal points that it is the mean of, by rounding.
_UNDER_ANY_SCORE = -1e15  # A score alone tells no reasons, so it loses nothing against its baseline.


def baseline(characteristic: Characteristic, method: ReasonMethod) -> float:
    """The points that an applicant is held against: the training mean, or the mean just above the cut-off.

    In a card with segments, both are means of the applicant's own segment.
    """
    if characteristic.is_score:
        return _UNDER_ANY_SCORE
    if method == "mean":
        return characteristic.mean_points
    if method != "cutoff":
        raise SettingsError(f"The reason method is 'mean' or 'cutoff', not '{method}'.")
    if characteristic.near_cutoff_points is None:
        raise SettingsError("This card has no cut-off to measure reasons against. Use the reason method 'mean'.")
    return characteristic.near_cutoff_points


def points_lost(characteristic: Characteristic, method: ReasonMethod) -> NDArray[np.float64]:
    """For each bin. Nobody loses points by their segment, or in the table of another."""
    lost = baseline(characteristic, method) - characteristic.points
    return np.where(characteristic.is_base | (np.array(characteristic.kinds) == "elsewhere"), 0.0, lost)


def rank_reasons(
    characteristics: Sequence[Characteristic], codes: Mapping[str, Codes], count: int, method: ReasonMethod
) -> dict[str, ExtensionArray]:
    """Columns ``reason_1``...: largest loss first, card order on a tie, and empty where no more points were lost.

    Characteristics that are worded alike make one reason and their losses add up, as in PMML.
    """
    _check_count(count)
    losses = _losses(characteristics, codes, method)
    # Rank every loss that can occur, once. Rows then carry small integers, which is several times quicker.
    sizes = [len(amounts) for amounts, _ in losses.values()]
    amounts, owners = np.concatenate([each for each, _ in losses.values()]), np.repeat(range(len(sizes)), sizes)
    order = np.lexsort((-owners, amounts))
    ranks = np.split(order.argsort().astype(np.min_scalar_type(len(order))), np.cumsum(sizes)[:-1])
    largest: list[NDArray[np.integer]] = []
    for own, (_, rows) in zip(ranks, losses.values(), strict=True):
        rank = own.take(rows)
        for place, held in enumerate(largest):
            largest[place], rank = np.maximum(held, rank), np.minimum(held, rank)
        largest = [*largest, rank][:count]
    owner_of = np.where(amounts > _NOTHING_LOST, owners, -1)[order]
    chosen = [owner_of.take(rank) for rank in largest] + [np.full(len(rows), -1)] * (count - len(largest))
    wording = pd.array(list(losses), dtype="str")
    return {name: wording.take(each, allow_fill=True) for name, each in zip(REASON_COLUMNS, chosen, strict=False)}


def rule_first(
    ranked: Mapping[str, ExtensionArray], rows: NDArray[np.intp], reason: ExtensionArray
) -> Mapping[str, ExtensionArray]:
    """In these ``rows`` a rule's ``reason`` comes first. The others move down, and none is given twice."""
    if not len(rows):
        return ranked
    given, moved, repeated = dict(ranked), reason, np.zeros(len(rows), dtype=bool)
    for name, column in ranked.items():
        own = column[rows]
        given[name] = column.copy()
        given[name][rows] = pd.Series(own).where(repeated, moved).array
        moved, repeated = own, repeated | np.asarray(own == reason)
    return given


def reasons_of_one(wordings: Sequence[str], lost: Sequence[float], count: int, rule: str | None) -> list[str | None]:
    """``rank_reasons`` and ``rule_first`` for one applicant, who ``lost`` so many points on each characteristic."""
    _check_count(count)
    losses: dict[str, float] = {}
    for wording, points in zip(wordings, lost, strict=True):
        losses[wording] = losses.get(wording, 0.0) + points
    given: list[str | None] = [rule] if rule else []
    ranked = sorted(losses, key=losses.__getitem__, reverse=True)
    given += [each for each in ranked if losses[each] > _NOTHING_LOST and each != rule]
    return given[:count] + [None] * (count - len(given))


def _check_count(count: int) -> None:
    if not 0 <= count <= MOST_REASONS:
        raise SettingsError(f"Ask for 0 to {MOST_REASONS} reasons, not {count}.")


def _losses(
    characteristics: Sequence[Characteristic], codes: Mapping[str, Codes], method: ReasonMethod
) -> dict[str, tuple[NDArray[np.float64], NDArray[np.integer]]]:
    """For each wording, the amounts that can be lost, and which of them each row lost."""
    losses: dict[str, tuple[NDArray[np.float64], NDArray[np.integer]]] = {}
    for each in characteristics:
        amounts, rows = points_lost(each, method), codes[each.name]
        if each.wording in losses:
            earlier, earlier_rows = losses[each.wording]
            rows, amounts = pd.factorize(earlier[earlier_rows] + amounts[rows])
        losses[each.wording] = amounts, rows
    return losses
