"""Columns that only tell the time: dates that are stored as numbers, years, and counters."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from scorecard_core.column_names import name_words
from scorecard_core.screening.ranks import correlation, some_rows

_FEWEST_ROWS = 100
_IN_STEP = 0.95
_STAGES = {"orig", "origination", "originated", "issue", "start", "first", "application", "app", "approval"}
_UNITS = {"time", "period", "month", "quarter", "qtr", "week", "day", "year", "fy"}
_COHORTS = {"vintage", "cohort"}
_NO_DATE = {"id", "no", "nr", "key", "code", "zip", "postcode", "amount", "amt", "income", "salary", "balance", "limit"}
_FILLERS = {"loan", "of", "num", "no", "nr", "number", "index", "idx", "id"}


@dataclass(frozen=True)
class Notation:
    """A way to write a date as a number: the value of 1970-01-01, and the units in a day. Digits have neither."""

    name: str
    in_1970: float = 0
    per_day: float = 0

    def dates(self, numbers: pd.Series) -> pd.Series:
        """The days that the numbers stand for; a gap where they stand for none."""
        if self.per_day:
            days = np.floor((numbers - self.in_1970) / self.per_day)
            dates = pd.to_datetime(days.where(days.abs() < 50_000), unit="D")
        else:
            digits = numbers * 100 + 1 if self is YYYYMM else numbers
            digits = digits.where(digits.between(19_000_101, 21_001_231) & (numbers % 1 == 0))
            dates = pd.to_datetime(digits.astype("Int64").astype("str"), format="%Y%m%d", errors="coerce")
        return dates.astype("datetime64[us]")


YYYYMMDD, YYYYMM = Notation("yyyymmdd"), Notation("yyyymm")
EXCEL, SAS = Notation("a spreadsheet's day number", 25_569, 1), Notation("a SAS day number", 3_653, 1)
_LARGE = (
    Notation("a Julian day", 2_440_587.5, 1),
    Notation("seconds since 1970", 0, 86_400),
    Notation("seconds since 1960", 3_653 * 86_400, 86_400),
    Notation("milliseconds since 1970", 0, 86_400e3),
    Notation("microseconds since 1970", 0, 86_400e6),
    Notation("nanoseconds since 1970", 0, 86_400e9),
)


def dates_as_numbers(X: pd.DataFrame) -> dict[str, Notation]:
    """The number columns that hold dates. Zero and below, and a run of nines, may stand for no date."""
    X = X.iloc[some_rows(len(X), 10_000)]
    dates = [values for _, values in X.items() if values.dtype.kind == "M"]
    found = {}
    for name, values in X.items():
        if values.dtype.kind in "fiu":
            numbers = values[(values > 0) & ~values.isin([99_999, 999_999, 999_912, 99_991_231, 99_999_999])]
            if notation := next(_notations(numbers.astype(float), dates), None):
                found[str(name)] = notation
    return found


def _notations(numbers: pd.Series, others: list[pd.Series]) -> Iterator[Notation]:
    distinct = pd.Series(numbers.unique())
    if len(numbers) < 20 or len(distinct) < 3 or distinct.min() < 3_653:
        return
    yield from (each for each in (YYYYMMDD, YYYYMM) if each.dates(distinct).notna().all())
    # Amounts are round, and range more widely than the dates of one book.
    if len(distinct) < 12 or (distinct % 10_000 == 0).mean() > 0.5:
        return
    # Numbers that lie close together and never repeat are ids.
    if _NO_DATE & set(name_words(numbers.name)) or len(numbers) == len(distinct) > max(200, np.ptp(distinct) / 20):
        return
    today, earliest = pd.Timestamp.now(), pd.Timestamp("1985-01-01")
    for notation in _LARGE:
        dates = notation.dates(distinct)
        if dates.between(earliest, today).all() and dates.nunique() >= 12:
            yield notation
    if (distinct % 1).any() or (distinct % 5 == 0).mean() > 0.5:
        return
    # Day numbers are of the size of ordinary amounts, so their range alone is not enough.
    for notation in (EXCEL, SAS):
        dates = notation.dates(numbers)
        if not dates.between(earliest, today + pd.DateOffset(years=40)).all():
            continue
        past, earlier = dates.max() <= today, [other[dates.index] for other in others if _follow(dates, other)]
        in_step = any(correlation(dates.rank(), other.rank()) > 0.3 for other in earlier)
        by_range = notation is EXCEL and _fill_their_range(numbers) and (earlier or not others)
        if in_step or (past and (by_range or _skip_weekends(dates))):
            yield notation


def _fill_their_range(days: pd.Series) -> bool:
    """A book's days lie evenly between a first and a last, where amounts thin out at both ends."""
    span, middle = np.ptp(days), np.ptp(days.quantile([0.25, 0.75]))
    return bool(span <= 15 * 365 and middle >= 0.3 * span and days.nunique() >= max(60, 0.5 * min(span, len(days))))


def _skip_weekends(dates: pd.Series) -> bool:
    return dates.nunique() >= 60 and bool((dates.drop_duplicates().dt.day_of_week >= 5).mean() < 0.08)


def _follow(dates: pd.Series, other: pd.Series) -> bool:
    """Whether these hardly ever come before another date, and at times soon after it."""
    days = (dates - other[dates.index]).dt.days.dropna()
    return bool(len(days) > 0 and (days >= -31).mean() > 0.98 and days.min() < 3 * 365)


def time_tellers(X: pd.DataFrame, start: pd.Series | None) -> dict[str, str]:
    """The columns that say no more than when a loan began, each with the reason. ``start`` is that date, if known."""
    rows = some_rows(len(X))
    X, start = X.iloc[rows], None if start is None else start.iloc[rows]
    reasons = {}
    clocks = [] if start is None else [start]
    for name, values in X.items():
        if _are_years(values, start):
            reasons[str(name)] = "a date: a year, and later applicants lie outside any bin of it"
        elif _counts_time(str(name), values):
            reasons[str(name)] = "a date: it seems to count the time at which a loan began"
            clocks.append(values)
    for clock in clocks:
        for name, values in X.iloc[clock.reset_index(drop=True).dropna().sort_values(kind="stable").index].items():
            if name not in reasons and _same_as_neighbours(values.dropna()):
                reasons[str(name)] = f"a date: it only follows {clock.name}, so it tells loans apart by their time"
    return reasons


def _whole(values: pd.Series) -> bool:
    return values.dtype.kind in "fiu" and values.count() >= _FEWEST_ROWS and not (values.dropna() % 1).any()


def _are_years(values: pd.Series, start: pd.Series | None) -> bool:
    """Years well before the loan's start, as of a house or a car, describe the risk. That takes a start to tell."""
    if not _whole(values) or not values.dropna().between(1950, pd.Timestamp.now().year + 40).all():
        return False
    years = np.unique(values.dropna())
    if len(years) < 2 or np.median(np.diff(years)) != 1:
        return False
    if start is None:
        return bool(np.ptp(years) <= 35 and years[-1] >= 1990)
    return bool((values < start.dt.year - 1).mean() < 0.02)


def _counts_time(name: str, values: pd.Series) -> bool:
    if not _whole(values) or values.nunique() <= 5:
        return False
    words = set(name_words(name)) - _FILLERS
    return bool(words <= _STAGES | _UNITS | _COHORTS and (words & _COHORTS or (words & _STAGES and words & _UNITS)))


def _same_as_neighbours(values: pd.Series) -> bool:
    """Whether, in order of time, each loan has nearly the value of the one before it."""
    if len(values) < _FEWEST_ROWS or values.nunique() < 2:
        return False
    if values.dtype.kind in "fiub":
        ranks = values.rank().to_numpy()
        return correlation(ranks[1:], ranks[:-1]) >= _IN_STEP
    codes = pd.factorize(values)[0]
    by_chance = ((np.bincount(codes) / len(codes)) ** 2).sum()
    return bool((codes[1:] != codes[:-1]).mean() <= (1 - _IN_STEP) * (1 - by_chance))
