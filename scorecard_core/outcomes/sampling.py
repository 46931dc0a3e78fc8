"""Splitting labelled loans into training and holdout, and accounting for all the others."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scorecard_core.months import month_label
from scorecard_core.outcomes.labels import STATUSES, Mask, Numbers
from scorecard_core.outcomes.settings import HoldoutSettings, SampleSettings

_USUAL_HOLDOUT_MONTHS = 6
_AMPLE_HOLDOUT_LOANS = 5_000
_ALWAYS_SHOWN = ("Training goods", "Training bads", "Holdout goods", "Holdout bads")


@dataclass(frozen=True, eq=False)
class Split:
    """``dropped`` marks the goods that sampling left out; ``weight`` makes the other goods stand for them."""

    in_train: Mask
    in_holdout: Mask
    dropped: Mask
    weight: Numbers
    out_of_time: bool
    note: str
    counts: Mapping[str, int]
    apart: Mask | bool = False
    """Loans that would be in the holdout, were their borrower not in training."""


def split_loans(
    facts: pd.DataFrame,
    lots: NDArray[np.uint64],
    holdout: HoldoutSettings,
    sample: SampleSettings,
    borrowers: NDArray[np.uint64] | None = None,
) -> Split:
    """Split loans with ``month``, ``status``, ``bad`` and ``weight``. ``counts`` places every loan exactly once.

    ``lots`` holds a hash of each loan's id, so a loan's side depends on neither the row order nor the other loans.
    ``borrowers`` holds one of each loan's borrower, if a borrower must not stand on both sides.
    """
    month = facts["month"].to_numpy(dtype=float, na_value=np.nan)
    known, good = facts["bad"].notna().to_numpy(), (facts["bad"] == 0).to_numpy()
    left_out = known & np.isin(month, sample.months_left_out)
    usable = known & ~left_out

    first, note = _first_holdout_month(month[usable], holdout, sample.months_left_out)
    held = (
        _draw(lots if borrowers is None else borrowers, holdout.seed, 0) < holdout.share
        if first is None
        else month >= first
    )
    too_old = np.zeros_like(usable)
    if sample.window_months and (trainable := usable & ~held & ~np.isnan(month)).any():
        too_old = usable & (month <= month[trainable].max() - sample.window_months)
    in_train, in_holdout = usable & ~too_old & ~held, usable & ~too_old & held
    dropped = in_train & good & (_draw(lots, holdout.seed, 1) >= sample.keep_goods)
    in_train &= ~dropped
    apart = in_holdout & (np.zeros_like(held) if borrowers is None else np.isin(borrowers, borrowers[in_train]))
    in_holdout &= ~apart

    weight = facts["weight"].to_numpy(dtype=float) / np.where(good, sample.goods_sampled_at, 1)
    weight /= np.where(in_train & good, sample.keep_goods, 1)
    statuses = facts["status"].value_counts()
    counts = {words: int(statuses.get(name, 0)) for name, words in STATUSES.items() if name not in ("good", "bad")}
    places = {
        "In months left out": left_out,
        "Before the training window": too_old,
        "Goods not sampled": dropped,
        "Holdout loans of a borrower in training": apart,
        "Training goods": in_train & good,
        "Training bads": in_train & ~good,
        "Holdout goods": in_holdout & good,
        "Holdout bads": in_holdout & ~good,
    }
    counts |= {words: int(mask.sum()) for words, mask in places.items()}
    return Split(in_train, in_holdout, dropped, weight, first is not None, note, counts, apart)


def waterfall(rows: int, counts: Mapping[str, int], remarks: Sequence[str] = ()) -> pd.DataFrame:
    """The first line is all rows delivered; the others add up to it. Steps that took nothing are left off.

    ``remarks`` are lines that take no loan, such as a join's match rate.
    """
    steps = {step: count for step, count in counts.items() if count or step in _ALWAYS_SHOWN}
    steps = dict.fromkeys(remarks, 0) | steps
    return pd.DataFrame(
        {
            "step": ["Rows delivered", *steps],
            "loans": [rows, *steps.values()],
            "remaining": rows - np.cumsum([0, *steps.values()]),
        }
    )


def _first_holdout_month(months: Numbers, holdout: HoldoutSettings, left_out: list[int]) -> tuple[int | None, str]:
    """Where an out-of-time holdout begins, or None for a split by loan; and a sentence that says which, and why."""
    by_loan = f"The holdout is {holdout.share:.0%} of the loans, drawn by loan and not out of time"
    if not len(months):
        return None, "No loan has a known outcome yet."
    if holdout.by == "loan":
        return None, f"{by_loan}, as the project file asks."
    if np.isnan(months).all():
        return None, f"{by_loan}, because the data has no dates."
    earliest, latest = int(months.min()), int(months.max())
    starts = [month for month in range(latest, earliest, -1) if month not in left_out]
    if holdout.months:
        first = starts[holdout.months - 1] if len(starts) >= holdout.months else None
    else:
        first = _balanced_start(months, starts, holdout.share)
    if first is None:
        return None, f"{by_loan}, because there are too few mature months ({_span(earliest, latest)})."
    return first, f"The holdout is out of time: the mature loans of {_span(first, latest)}."


def _balanced_start(months: Numbers, starts: list[int], share: float) -> int | None:
    """About six months: fewer where that exceeds ``share`` of the loans, more while it leaves under 5,000."""
    if not starts:
        return None
    sizes = len(months) - np.searchsorted(np.sort(months), starts)
    wanted = min(share * len(months), max(sizes[:_USUAL_HOLDOUT_MONTHS][-1], _AMPLE_HOLDOUT_LOANS))
    nearest = int(np.abs(sizes - wanted).argmin())
    return starts[nearest] if wanted / 2 <= sizes[nearest] <= max(share, 0.5) * len(months) else None


def _span(first: int, last: int) -> str:
    return month_label(first) if first == last else f"{month_label(first)} to {month_label(last)}"


def _draw(lots: NDArray[np.uint64], seed: int, purpose: int) -> Numbers:
    """A number in [0, 1) for each lot: the SplitMix64 finaliser, so that draws for two purposes are independent."""
    mixed = lots + np.uint64((2 * seed + purpose + 1) * 0x9E3779B97F4A7C15 % 2**64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed = (mixed ^ (mixed >> np.uint64(shift))) * np.uint64(factor)
    return ((mixed ^ (mixed >> np.uint64(31))) >> np.uint64(11)) / 2.0**53
