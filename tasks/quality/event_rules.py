"""The loans that went bad since the last delivery, against the number that the book's own age curve expects."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence

import pandas as pd
from scipy.special import pdtr

from tasks.quality.age_curve import AgeCurve
from tasks.quality.column_rules import Measure
from tasks.quality.movements import UNDATED, WHOLE, Movements

_MONTHS_OF_HISTORY = 12
_MONTHS_OF_REPORTING_LAG = 2
_A_LIFETIME = 10_000
_CLEARLY_SAFER = 0.85
"""The levels of vintages are noisy, so they lower the bads to expect only if it is to under this share."""


def measure_events(now: Movements, earlier: Sequence[Movements], dated: bool, standing: bool) -> Iterator[Measure]:
    """New bads count by when they are first reported, so that a steady lag in reporting is no shortfall.

    ``earlier`` are the steps between earlier snapshots. Only a ``standing`` book, which reports on its old loans again,
    can have too few new bads.
    """
    if now.since is None or now.months < 1 or not (earlier or now.whole["start"].notna().any()):
        return
    by_vintage = not (earlier or dated)
    history = pd.concat(map(_step, earlier, range(len(earlier)))) if earlier else _own_past(now, dated)
    history = history.reset_index(drop=True)
    whole = history[history["where"] == WHOLE]
    unsettled = [] if earlier else sorted(set(whole["period"]))[-_MONTHS_OF_REPORTING_LAG:]
    if by_vintage:
        curves = [AgeCurve.of_vintages(whole)]
    else:
        made = now.whole.groupby("start")["loans"].sum()
        curves = [AgeCurve.of_months(whole), AgeCurve.with_levels(whole, made[made > 0], unsettled)]

    step = _step(now, 0)
    step["loans"] /= now.months
    found = step.groupby("where")[["loans", "bads"]].sum()
    # A card can make the newer vintages safer, or riskier, than the book has been.
    forecasts = [_forecast(curve, history, step, now.months, by_vintage) for curve in curves]
    by_age, by_level = forecasts[0], forecasts[-1]
    found["least"] = by_level if by_level.get(WHOLE, 0) < _CLEARLY_SAFER * by_age.get(WHOLE, 0) else by_age
    found["most"] = by_age.clip(lower=by_level)

    # A feed that has had such months before books its defaults in batches.
    months = whole.assign(expected=curves[-1].expected(whole)).groupby("period")[["bads", "expected"]].sum()
    uneven = any(row.bads < _fewest(row.expected, WHOLE)[0] for row in months.drop(unsettled).itertuples())
    for where, loans, bads, least, most in found.itertuples():
        detail = f"{bads:,.0f} loans are newly bad{where}, where the book's age curve expects"
        if standing:
            # Vintages differ in quality as well as in age, so their curve may promise too much.
            refused, warned = _fewest(least / 2 if by_vintage else least, where)
            yield Measure("missing_events", -bads, -refused, f"{detail} {least:,.0f}", soft=uneven)
            yield Measure("missing_events", -bads, -warned, f"{detail} {least:,.0f}", soft=True)
        if standing and where == WHOLE and not bads and not by_vintage:
            # In a small book it takes several months without a bad to show a stall.
            quiet = now.months + _quiet_months(months["bads"], len(unsettled))
            _, warned = _fewest(most * quiet / now.months, WHOLE)
            if quiet > now.months:
                yield Measure("missing_events", 0, -warned, f"no loan has gone bad for {quiet} months", soft=True)
        if where == WHOLE:
            limit = min(5 * most if most >= 10 else math.inf, max(2.2 * most, 0.3 * loans))
            limit += 3 * math.sqrt(limit) + 10
            yield Measure("excess_events", bads, limit, f"{detail} {most:,.0f}", soft=uneven and bads < 0.3 * loans)


def _forecast(curve: AgeCurve, history: pd.DataFrame, step: pd.DataFrame, months: int, by_vintage: bool) -> pd.Series:
    """The step's bads in the whole book and in each segment, which stands to the curve as it has done."""
    fitted = curve.expected(history, _A_LIFETIME if by_vintage else 1)
    past = history.assign(fitted=fitted).groupby("where")[["bads", "fitted"]].sum()
    expected = curve.expected(step, months).groupby(step["where"]).sum()
    return expected * (past["bads"] / (past["fitted"] + 1e-9)).reindex(expected.index, fill_value=0)


def _quiet_months(bads: pd.Series, lag: int) -> int:
    """The months at the end of the history that had no bad, but for those that a ``lag`` in reporting explains."""
    return max(int((bads[::-1].cumsum() == 0).sum()) - lag, 0)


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
            "start": rows["start"],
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
        periods.append(rows[["where", "start", "loans"]].assign(period=month, age=month - rows["start"], bads=bads))
    return pd.concat(periods)
