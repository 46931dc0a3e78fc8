"""Numbers that are no quantities: whole columns of codes, and single codes among amounts."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.optimize import isotonic_regression
from scipy.special import chdtrc

from scorecard_core.card.rarity import FEWEST_LOANS
from tasks.profiling.proposals import spaced

_CODE_NAME = re.compile(r"\b(?:zip|zipcode|postcode|plz|sic|naics|nace|isic|mcc|fips|msa|code|cd|district id|branch)$")
_SENTINEL = re.compile(r"-?9{1,}[6-9]|-?9{3,}0*|-9|-1{3,}|-?8{3,}|-?7{3,}")
_CATEGORY_NAME = re.compile(
    r"\b(?:education|educ|edu|occupation|profession|job|purpose|region|state|province|industry|sector|channel|product|"
    r"housing|ownership|type|category)\b"
)
_QUANTITY_NAME = re.compile(
    r"\b(?:n|no|nr|num|number|count|cnt|years?|yrs|months?|days?|time|tenure|length|amount|amt|score|rating|rank|per|changes)\b"
)
_MOST_CODES = 25


def code_columns(frame: pd.DataFrame, y: NDArray[np.float64]) -> list[str]:
    """Whole numbers that name an area, a trade or a kind, so that a range of them means nothing."""
    whole = (name for name in frame if frame[name].dtype.kind == "f" and not (frame[name].dropna() % 1).any())
    return [name for name in whole if _are_codes(spaced(name), frame[name], y)]


def _are_codes(name: str, values: pd.Series, y: NDArray[np.float64]) -> bool:
    distinct = values.nunique()
    if _CODE_NAME.search(name) and distinct > 5:
        return True
    if not 3 <= distinct <= _MOST_CODES or values.min() < 0 or _QUANTITY_NAME.search(name):
        return False
    if _CODE_NAME.search(name) or _CATEGORY_NAME.search(name):
        return True
    # A count or a scale has one hump of loans, or a risk that runs one way. Codes need have neither.
    groups = pd.Series(y, values.index).groupby(values).agg(["count", "mean"]).dropna()
    in_a_row = values.min() <= 1 and values.max() <= distinct + 1 and len(groups) >= 3
    loans, rates = groups["count"].to_numpy(), groups["mean"].to_numpy()
    return bool(in_a_row and _lumpy(loans) and _without_trend(loans, rates))


def _lumpy(counts: NDArray[np.int64]) -> bool:
    """Whether some value is clearly rarer than one below it and one above it."""
    peaks = np.minimum(np.maximum.accumulate(counts), np.maximum.accumulate(counts[::-1])[::-1])
    return bool((peaks - counts > 4 * np.sqrt(peaks + counts)).any())


def _without_trend(loans: NDArray[np.int64], rates: NDArray[np.float64]) -> bool:
    usual = np.average(rates, weights=loans)
    trends = (isotonic_regression(rates, weights=loans, increasing=rising).x for rising in (True, False))
    misfit = min((loans * (rates - trend) ** 2).sum() for trend in trends)
    return bool(0 < usual < 1 and chdtrc(len(rates) - 1, misfit / (usual * (1 - usual))) < 1e-4)


def special_codes(values: pd.Series) -> list[int]:
    """Whole numbers that look like codes, not quantities: -1 or -9 in a count, or 9999 far beyond all else."""
    counts = values[np.isfinite(values)].value_counts()
    if len(counts) < 4:
        return []
    common = counts[(counts >= max(3, 0.001 * len(values))) & (counts.index % 1 == 0)]
    codes = [int(value) for value in common.index if _SENTINEL.fullmatch(str(int(value)))]
    second, largest = counts.index[np.argsort(np.abs(counts.index))[-2:]]
    shared = largest in common.index and counts[largest] >= max(FEWEST_LOANS, 0.005 * len(values))
    if shared and abs(largest) > 10 * abs(second):
        codes.append(int(largest))
    # 99 is a code only if nothing ordinary comes near it; 996 to 999 may all be codes.
    ordinary = counts.index.difference(codes)
    if ordinary.empty:
        return []
    low, high = ordinary.min(), ordinary.max()
    special = {
        code for code in codes if code > max(1.1 * high, 0) + 1 or code < min(0, 1.5 * low - 1) or code < 0 <= low
    }
    negative = counts.index[counts.index < 0].difference(list(special))
    # A few negative values in a column that otherwise counts from 0, and is not just a scale around zero.
    from_zero = high > 2 * len(negative) + 1 or (high > len(negative) and _lumpy(counts.sort_index().to_numpy()))
    if 0 < len(negative) <= 4 and negative.isin(common.index).all() and from_zero:
        tapering = len(negative) > 2 and counts[negative.sort_values()].is_monotonic_increasing
        special |= set() if tapering else set(map(int, negative))
    return sorted(special)
