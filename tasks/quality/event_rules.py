"""The loans that went bad since the last delivery, against the number that the book's own age curve expects."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy.special import pdtr

from tasks.quality.column_rules import Measure
from tasks.quality.movements import UNDATED, WHOLE, Movements

_MONTHS_OF_HISTORY = 12
_MONTHS_OF_REPORTING_LAG = 2


def measure_events(now: Movements, earlier: Sequence[Movements], dated: bool, standing: bool) -> Iterator[Measure]:
    """New bads count by when they are first reported, so that a steady lag in reporting is no shortfall.

    ``earlier`` are the steps between earlier snapshots. Only a ``standing`` book, which reports on its old loans again,
    can have too few new bads.
    """
    if now.since is None or now.months < 1 or not (earlier or now.whole["start"].notna().any()):
        return
    by_vintage = not (earlier or dated)
    history = pd.concat(map(_step, earlier, range(len(earlier)))) if earlier else _own_past(now, dated)
    curve = _age_curve(history[history["where"] == WHOLE], by_vintage)

    def by_age(ages: pd.Series) -> np.ndarray:
        return np.asarray(curve[np.clip(ages.to_numpy(dtype=int) + 1, 0, len(curve) - 1)])

    history["expected"] = history["loans"] * (
        by_age(history["age"]) - (0 if by_vintage else by_age(history["age"] - 1))
    )
    past = history.groupby("where")[["bads", "expected"]].sum()
    step = _step(now, 0)
    step["loans"] /= now.months
    step["expected"] = step["loans"] * (by_age(step["age"]) - by_age(step["age"] - now.months))
    found = step.groupby("where")[["loans", "bads", "expected"]].sum()
    found["expected"] *= (past["bads"] / (past["expected"] + 1e-9)).reindex(found.index, fill_value=0)

    # A feed that has had such months before books its defaults in batches.
    months = history[history["where"] == WHOLE].groupby("period")[["bads", "expected"]].sum()
    settled = months if earlier else months.iloc[:-_MONTHS_OF_REPORTING_LAG]
    uneven = any(row.bads < _fewest(row.expected, WHOLE)[0] for row in settled.itertuples())
    for where, loans, bads, expected in found.itertuples():
        detail = f"{bads:,.0f} loans are newly bad{where}, where the book's age curve expects {expected:,.0f}"
        if standing:
            # Vintages differ in quality as well as in age, so their curve may promise too much.
            refused, warned = _fewest(expected / 2 if by_vintage else expected, where)
            yield Measure("missing_events", -bads, -refused, detail, soft=uneven)
            yield Measure("missing_events", -bads, -warned, detail, soft=True)
        if where == WHOLE:
            most = min(5 * expected if expected >= 10 else math.inf, max(2.2 * expected, 0.3 * loans))
            yield Measure(
                "excess_events", bads, most + 3 * math.sqrt(most) + 10, detail, soft=uneven and bads < 0.3 * loans
            )


def _fewest(expected: float, where: str) -> tuple[float, float]:
    """Below these it is refused, and warned of: chance cannot explain it even if the risk has halved, or eased."""
    if not expected > 0:
        return 0, 0
    chance, most, eased = (1e-3, 0.4, 0.75) if where == WHOLE else (1e-4, 0.25, 0.6)
    halved, lower = poisson_quantile(chance, expected / 2), poisson_quantile(chance, eased * expected)
    return min(halved, most * expected), lower


def poisson_quantile(chance: float, mean: float) -> int:
    """For a chance of under a half. SciPy's own would cost every run most of a second, to import ``scipy.stats``."""
    return bisect_left(range(int(mean) + 1), chance, key=lambda count: pdtr(count, mean))


def _step(moved: Movements, period: int) -> pd.DataFrame:
    """The loan-months at risk between two extracts, and the new bads, by age at the second."""
    rows = moved.table
    # In a standing book a loan that has gone was at risk too: it may have been dropped for going bad.
    at_risk = ~(rows["was"] <= moved.since) & (rows["after"] | (moved.carried >= 0.5))
    rows = rows[at_risk]
    return pd.DataFrame(
        {
            "period": period,
            "where": rows["where"],
            "age": (moved.until - rows["start"]).fillna(rows["before"].astype(int)),
            "loans": rows["loans"] * float(moved.months),
            "bads": rows["loans"] * (rows["now"] <= moved.until),
        }
    )


def _own_past(moved: Movements, dated: bool) -> pd.DataFrame:
    """The same from the earlier extract alone: by its event dates, or else the share of each vintage that is bad."""
    assert moved.since is not None
    known = moved.table[moved.table["before"] & (moved.table["start"] <= moved.since)]
    periods = []
    for month in range(moved.since - _MONTHS_OF_HISTORY + 1 if dated else moved.since, moved.since + 1):
        rows = known[(known["start"] <= month) & ~(known["was"] < month)] if dated else known
        bads = rows["loans"] * (rows["was"] == (month if dated else UNDATED))
        periods.append(rows[["where", "loans"]].assign(period=month, age=month - rows["start"], bads=bads))
    return pd.concat(periods)


def _age_curve(history: pd.DataFrame, cumulative: bool) -> np.ndarray:
    """The share gone bad by each age, from age -1."""
    from scipy.optimize import isotonic_regression

    ages = history["age"].clip(lower=0).to_numpy(dtype=int)
    loans, bads = (np.bincount(ages, history[name], 1) for name in ("loans", "bads"))
    rates = bads / np.maximum(loans, 1)
    return np.append(0, isotonic_regression(rates, weights=loans + 1e-9).x if cumulative else rates.cumsum())
