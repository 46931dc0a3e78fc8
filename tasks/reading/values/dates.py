"""Dates as people write them: 2011-12-31, 31/12/11, Dec-2011, 31 Dez 2011, 31DEC2011, 20111231 and 40908."""

import datetime as dt
import re
import unicodedata

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from scorecard_core.card.schema import Column
from tasks.reading.cells import as_text, matches, spread_sample
from tasks.reading.values.conventions import Readings
from tasks.reading.values.spellings import Spellings

Dates = NDArray[np.datetime64]
MOMENT = "datetime64[us]"
# Two-digit years run from 1950 to 2049.
_PIVOT = 50
SAS_EPOCH = "1960-01-01"
_EARLIEST_SAS_DAY, _FIRST_OF_1975 = 7_000, 27_395

# English, German, French, Spanish, Italian, Dutch and Portuguese, without accents. Three letters or more will do.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_TIME = re.compile(
    r"(?:,? +|t|:)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?([ap]m)? ?(?:z|utc|gmt|[-+]\d\d(?::?\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_YEAR, _DAY, _NAME = r"(?P<y>\d{4}|\d\d)", r"(?P<d>\d\d?)(?:st|nd|rd|th|\.)?", r"(?P<m>[a-z]{3,10})\.?"
_CERTAIN = [
    re.compile(pattern)
    for pattern in (
        r"(?P<y>\d{4})([-/.])(?P<m>\d\d?|[a-z]{3,10})\2(?P<d>\d\d?)",
        r"(?P<y>\d{4})(?:[-/ .]|-?m)(?P<m>\d\d|[a-z]{3,10})",
        r"(?P<y>\d{4})[-/m](?P<m>\d)",
        r"(?P<y>\d{4}) ?[年년] ?(?P<m>\d\d?) ?[月월] ?(?:(?P<d>\d\d?) ?[日일])?",
        r"(?P<m>\d\d?)[-/.](?P<y>\d{4})",
        rf"{_DAY}(?:[-/ ]| de )?{_NAME}(?:[-/ ]|, | de )?{_YEAR}",
        rf"{_NAME}[-/ ]{_DAY}(?:[-/ ]|, ?){_YEAR}",
        rf"{_NAME}(?:[-/ ']|, )?{_YEAR}",
    )
]
# With dashes and a two-digit year, 24-03-31 could start with the year too; that takes a date format.
_EITHER_WAY = re.compile(r"(\d\d?)(?:([/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)|-(\d\d?)-(\d{4}))")
_DATE_WORDS = {"date", "dt", "dob", "datum", "fecha", "month", "period", "vintage", "opened", "originated", "issued"}


def parse_date(text: str) -> tuple[dt.datetime | None, dt.datetime | None]:
    """The moment if the day comes first, and if the month does. A time stays as written; its zone is dropped."""
    if len(text) > 48:
        return None, None
    if not text.isascii():
        text = unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text)))
    text = _WEEKDAY.sub("", text.lower())
    clock = _TIME.search(text)
    text = text[: clock.start()] if clock else text
    if either := _EITHER_WAY.fullmatch(text):
        first, second, year = either[1], either[3] or either[5], either[4] or either[6]
        return _moment(year, second, first, clock), _moment(year, first, second, clock)
    for pattern in _CERTAIN:
        if found := pattern.fullmatch(text):
            moment = _moment(found["y"], found["m"], found.groupdict().get("d") or "1", clock)
            return moment, moment
    return None, None


def _moment(year: str, month: str, day: str, clock: re.Match[str] | None) -> dt.datetime | None:
    full_year = int(year)
    if len(year) != 4:
        full_year += 2000 if full_year < _PIVOT else 1900
    if not (1753 <= full_year <= 2200 or full_year in (1, 2999, 9999)):
        return None
    try:
        moment = dt.datetime(full_year, int(month) if month.isdigit() else _MONTHS[month], int(day))
        if clock is None:
            return moment
        hour, half_of_day = int(clock[1]), clock[5]
        if half_of_day:
            hour = hour % 12 + (12 if half_of_day == "pm" else 0)
        fraction = int((clock[4] or "").ljust(6, "0")[:6])
        return moment.replace(hour=hour, minute=int(clock[2]), second=int(clock[3] or 0), microsecond=fraction)
    except (KeyError, ValueError):
        return None


def parse_dates(spellings: Spellings, pattern: str | None = None) -> Readings:
    """Each spelling with the day first and with the month first; ``pattern`` is tried before the usual forms."""
    day_first = np.full(len(spellings.values), "NaT", MOMENT)
    left = ~spellings.blank
    if pattern is None:
        iso = matches(spellings.values, r"(?:19|20)\d\d-\d\d-\d\d(?:[T ]\d\d:\d\d:\d\d(?:\.\d{1,6})?)?")
        try:
            day_first[iso] = spellings.values.filter(iso).cast(pa.timestamp("us")).to_numpy()
            left = left & ~iso
        except pa.ArrowInvalid:
            pass  # Some date does not exist; the slow path finds which.
    month_first = day_first.copy()
    if left.any():
        texts = spellings.values.filter(left).to_pylist()
        both = [_by_pattern(text, pattern) if pattern else parse_date(text) for text in texts]
        for place, moments in enumerate((day_first, month_first)):
            moments[left] = pa.array([pair[place] for pair in both], pa.timestamp("us")).to_numpy(zero_copy_only=False)
    return Readings({"day": day_first, "month": month_first}, spellings.counts)


def _by_pattern(text: str, pattern: str) -> tuple[dt.datetime | None, dt.datetime | None]:
    try:
        moment = dt.datetime.strptime(text, pattern).replace(tzinfo=None)
    except (ValueError, re.error):
        return parse_date(text) if re.match(r"\d{4}-\d\d-\d\d", text) else (None, None)
    return moment, moment


def has_short_years(spellings: Spellings) -> bool:
    return bool((~matches(spellings.values, r".*\d{4}.*") & matches(spellings.values, r".*\d\d.*")).any())


def from_numbers(numbers: NDArray[np.float64], epoch: str) -> Dates:
    """Numbers as dates: 20111231, 201112, or days since the epoch. NaT for the rest, such as a bare year."""
    dates = np.full(len(numbers), "NaT", MOMENT)
    serial = (numbers > 2200) & (numbers < 110_000)
    seconds = np.round(numbers[serial] * 86_400).astype("timedelta64[s]")
    dates[serial] = np.datetime64(epoch, "us") + seconds
    digits = np.where((numbers >= 190_001) & (numbers <= 220_012), numbers * 100 + 1, numbers)
    compact = (digits >= 19_000_101) & (digits <= 99_991_231) & (numbers == np.round(numbers))
    year, rest = np.divmod(digits[compact].astype(np.int64), 10_000)
    month, day = np.divmod(rest, 100)
    start = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = start.astype("datetime64[D]") + (day - 1)
    real = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == start) & ((year <= 2200) | (year == 9999))
    dates[compact] = np.where(real, days, np.datetime64("NaT", "D"))
    return dates


def numbers_are_dates(name: str, numbers: NDArray[np.float64], epoch: str) -> bool:
    """Whether a column of numbers that nobody declared is one of dates, by its values and its name together."""
    low, high = np.fmin.reduce(numbers, initial=np.inf), np.fmax.reduce(numbers, initial=-np.inf)
    serial = low >= 7_000 and high < 62_000
    if low > high or not (serial or (low >= 190_001 and high <= 210_012) or (low > 19e6 and high < 21.1e6)):
        return False
    distinct = np.unique(numbers[~np.isnan(numbers)])
    dates = from_numbers(distinct, epoch)
    if np.isnan(dates).any():
        return False
    words, dated_name = _words(name), _is_dated(name)
    if not serial:
        return dated_name or (len(distinct) >= 6 and len(np.unique(dates.astype("datetime64[Y]"))) > 1)
    days = dates.astype("datetime64[D]")
    on_edge = [(each == each.astype("datetime64[M]")).all() for each in (days, days + 1)]
    # Amounts such as a balance to date are round, or have cents; days are neither.
    like_days = (distinct == np.round(distinct)).all() and not (distinct % 10 == 0).all()
    return bool(like_days and ((len(distinct) >= 4 and any(on_edge)) or (dated_name and _not_an_amount(words))))


def are_short(column: Column, array: pa.Array) -> bool:
    """Whether a column that is, or is named as, a date holds YYMMDD and can hold nothing else."""
    if not (column.kind == "date" or (_is_dated(column.name) and _not_an_amount(_words(column.name)))):
        return False
    cells = as_text(spread_sample(array, 200))
    if not len(cells) or not matches(cells, r"\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])").all():
        return False
    rivals = (r"(?:19|20)\d\d(?:0[1-9]|1[0-2])", r"(?:0[1-9]|[12]\d|3[01])(?:0[1-9]|1[0-2])\d\d")
    return not any(matches(cells, each).all() for each in rivals)


def count_from_1960(name: str, numbers: NDArray | None) -> bool:
    """Whether day numbers are SAS's. As a spreadsheet's they would all lie before 1975, as only births do."""
    if numbers is None or numbers.dtype.kind != "f" or re.search("birth|born|dob", name.lower()):
        return False
    return bool(_EARLIEST_SAS_DAY < np.fmax.reduce(numbers, initial=0) < _FIRST_OF_1975)


def _words(name: str) -> list[str]:
    return re.findall("[a-z]+", re.sub("([a-z])([A-Z])", r"\1 \2", name).lower())


def _is_dated(name: str) -> bool:
    words = _words(name)
    closing = name.lower().endswith(("date", "datum")) or (len(words) > 1 and words[-1] in ("d", "at", "on"))
    return closing or bool(_DATE_WORDS & set(words))


def _not_an_amount(words: list[str]) -> bool:
    return not {"to", "per", "amount", "amt", "income", "balance", "limit", "salary", "pay", "value"} & set(words)
