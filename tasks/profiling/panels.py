"""A table in which the same loans come back period after period, and how long its loans can be followed."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scorecard_core.card.rarity import FEWEST_LOANS
from scorecard_core.card.values import category_of
from scorecard_core.months import months_of
from scorecard_core.screening.ranks import correlation
from tasks.profiling.formulas import quoted
from tasks.profiling.maturity import fitting_window
from tasks.profiling.proposals import date_candidates, find_id, find_originated, spaced

_PERIOD = re.compile(r"\b(?:time|period|months?|mob|quarter|week|year|cycle|t|age|wave)\b")
_MOST_PERIODS, _FEWEST_LOANS, _LOANS_TRIED = 600, 30, 300
# Goods that leave inside the window have no outcome, while bads that do so count. Many would inflate every PD.
_MOST_VANISHED = 0.15


@dataclass(frozen=True, eq=False)
class NumberedPanel:
    """Each period stands for a month. ``formula`` gives the ``dates``, which are made up unless ``on_calendar``."""

    loan: str
    period: str
    formula: str
    dates: pd.Series
    on_calendar: bool
    repeated_rows: int


@dataclass(frozen=True, eq=False)
class FirstSnapshots:
    """The ``rows`` in which each loan is first seen, and whether it then went bad within the window.

    The window is 0 if each snapshot's flag already looks ahead. ``closed`` is the column and value of a loan paid off.
    ``ended`` marks the loans that are bad or paid off when they are first seen.
    """

    rows: pd.Index
    outcome: NDArray[np.float64]
    window_months: int = 0
    closed: tuple[str, str] | None = None
    ended: NDArray[np.bool_] | None = None


def find_numbered_panel(X: pd.DataFrame, y: NDArray[np.float64]) -> NumberedPanel | None:
    """An identifier whose rows are numbered one after another by a second column."""
    distinct = {str(name): values.nunique() for name, values in X.items() if _names_or_counts(values)}
    loans = [name for name, count in distinct.items() if _FEWEST_LOANS <= count <= 0.7 * len(X)]
    periods = [name for name, count in distinct.items() if 2 <= count <= _MOST_PERIODS and X[name].dtype.kind == "f"]
    for loan in sorted(loans, key=lambda name: -distinct[name]):
        codes = pd.factorize(X[loan])[0]
        tried = codes % max(1, distinct[loan] // _LOANS_TRIED) == 0
        counting = [name for name in periods if _counts_rows(codes[tried], X[name].to_numpy()[tried])]
        if counting and _are_snapshots(X[tried], loan, counting):
            # Of the calendar and a loan's age, the calendar is the one on which loans start at different times.
            period = max(counting, key=lambda name: _calendar_merit(X[name][tried], codes[tried], y[tried]))
            return _dated(X, y, loan, period)
    return None


def _names_or_counts(values: pd.Series) -> bool:
    return values.dtype.kind != "M" and values.notna().all() and not (values.dtype.kind == "f" and (values % 1).any())


def _counts_rows(loans: NDArray[np.intp], periods: NDArray[np.float64]) -> bool:
    order = np.lexsort((periods, loans))
    steps = np.diff(periods[order])[np.diff(loans[order]) == 0]
    return len(steps) >= _FEWEST_LOANS and (steps == 1).mean() >= 0.9 and (steps == 0).mean() <= 0.01


def _are_snapshots(X: pd.DataFrame, loan: str, counting: list[str]) -> bool:
    """A borrower's first, second and third loan are numbered too, but each has an id or a start of its own."""
    own_id, start = find_id(X), find_originated(X, set())
    if own_id and re.search("loan|contract|agreement|application", spaced(own_id)):
        return False
    if start:
        return bool((X.groupby(loan)[start].nunique() == 1).mean() > 0.9)
    return any(_PERIOD.search(spaced(name)) for name in counting) or len(X) >= 4 * X[loan].nunique()


def _calendar_merit(periods: pd.Series, loans: NDArray[np.intp], y: NDArray[np.float64]) -> tuple[bool, bool, bool]:
    by_loan = periods.groupby(loans)
    staggered = by_loan.min().nunique() > 1
    return (
        not _runs_backwards(periods, loans, y),
        bool(_PERIOD.search(spaced(str(periods.name)))) and staggered,
        staggered,
    )


def _runs_backwards(periods: pd.Series, loans: NDArray[np.intp] | pd.Series, y: NDArray[np.float64]) -> bool:
    """Whether loans end, and do not begin, with their lowest number, as with months ago or payments left."""
    by_loan = periods.groupby(loans)
    lowest, highest = ((y[(periods == by_loan.transform(end)).to_numpy()] == 1).sum() for end in ("min", "max"))
    return bool(lowest > 2 * highest + FEWEST_LOANS)


def _dated(X: pd.DataFrame, y: NDArray[np.float64], loan: str, period: str) -> NumberedPanel:
    backwards, start = _runs_backwards(X[period], X[loan], y), find_originated(X, set())
    count, written = (-X[period], f"-{quoted(period)}") if backwards else (X[period], quoted(period))
    firsts = count.groupby(X[loan]).min()
    if start and firsts.between(0, 1).mean() > 0.9:
        months = X[start].to_numpy().astype("datetime64[M]") + count.to_numpy(dtype=int)
        formula, on_calendar = f"{quoted(start)} + to_months({written})", True
    else:
        if abs(lowest := int(count.min())) > _MOST_PERIODS // 2:
            count, written = count - lowest, f"{written} {'-' if lowest > 0 else '+'} {abs(lowest)}"
        # Far enough back that later periods, too, lie in the past.
        year = 2000 - 10 * (max(0, int(count.max())) // 120)
        months = np.datetime64(f"{year}-01") + count.to_numpy(dtype=int)
        formula, on_calendar = f"DATE '{year}-01-01' + to_months({written})", False
    dates = pd.Series(months.astype("datetime64[us]"), X.index)
    return NumberedPanel(loan, period, formula, dates, on_calendar, int(X.duplicated([loan, period]).sum()))


def start_counters(first: pd.DataFrame, period: str) -> list[str]:
    """Among the loans' first snapshots: the columns that say, in the panel's own numbers, when a loan began."""
    found = []
    for name, values in first.items():
        if name != period and values.dtype.kind == "f" and not (values.dropna() % 1).any():
            age = first[period] - values
            if (
                (age >= -1).mean() > 0.98
                and age.between(-1, 1).mean() > 0.1
                and correlation(values, first[period]) > 0.5
            ):
                found.append(str(name))
    return found


def first_snapshots(X: pd.DataFrame, y: NDArray[np.float64], loan: str, as_of: str) -> FirstSnapshots:
    rows = pd.DataFrame({"loan": X[loan], "month": months_of(X[as_of]).astype(int), "bad": y})
    rows = rows.sort_values("month", kind="stable")
    by_loan, first = rows.groupby("loan", sort=False), rows.drop_duplicates("loan")
    if (by_loan["bad"].nunique() <= 1).all():
        return FirstSnapshots(first.index, first["bad"].to_numpy())
    age, end = rows["month"] - by_loan["month"].transform("min"), rows["month"].max()
    last = ~rows.duplicated("loan", keep="last")
    closed = _closing_status(X.drop(columns=[loan, *date_candidates(X)], errors="ignore"), rows, last)

    def each_loans(ages: pd.Series, how: str) -> NDArray[np.float64]:
        return ages.groupby(rows["loan"]).agg(how)[first["loan"]].to_numpy(dtype=float)

    bad_at, followed = each_loans(age.where(rows["bad"] == 1), "min"), each_loans(age, "max")
    closed_at = each_loans(age.where(X[closed[0]] == closed[1] if closed else age < 0), "min")
    room = end - first["month"].to_numpy()
    at_risk = (bad_at != 0) & (closed_at != 0)

    def vanished(window: int) -> NDArray[np.bool_]:
        return (followed < window) & ~(bad_at <= window) & np.isnan(closed_at)

    longest = max(min(12, int(room.max())), min(fitting_window(bad_at[bad_at > 0]), int(room.max()) // 2))
    windows = [n for n in range(1, longest + 1) if vanished(n)[room >= n].mean() <= _MOST_VANISHED]
    window = max((n for n in windows if (bad_at[at_risk] <= n).any()), default=longest)
    known = at_risk & (room >= window) & ~vanished(window)
    status = (closed[0], str(category_of(closed[1]))) if closed else None
    return FirstSnapshots(first.index, np.where(known, bad_at <= window, np.nan), window, status, ~at_risk)


def _closing_status(X: pd.DataFrame, rows: pd.DataFrame, last: pd.Series) -> tuple[str, object] | None:
    """The value that most of the goods have when they leave the panel, and that no loan has before it does."""
    leaving = (last & (rows["month"] < rows["month"].max()) & (rows["bad"] != 1))[X.index]
    if leaving.sum() < FEWEST_LOANS:
        return None
    staying, bad = ~last[X.index], (rows["bad"] == 1)[X.index]
    for name, values in X.items():
        if len(usual := values[leaving].mode()) and values.nunique() <= 12:
            has = values == usual.iloc[0]
            if has[leaving].mean() >= 0.5 and has[staying | bad].sum() <= 0.02 * has.sum():
                return str(name), usual.iloc[0]
    return None
