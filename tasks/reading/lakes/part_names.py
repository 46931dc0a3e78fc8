"""What a path tells: a month, a partition, or only the number of a part and the id of the job that wrote it."""

import re
from collections.abc import Iterable
from urllib.parse import unquote

NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"
_NAMES = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
_YEAR, _MONTH = r"(?P<year>(?:19|20)\d\d)", r"(?P<month>0[1-9]|1[0-2])"
_WORD = "(?P<month>" + "|".join([*_NAMES, "sept", *(name[:3] for name in _NAMES)]) + ")"
_SPELLINGS = (
    rf"(?<!\d){_YEAR}[-_./ m]?{_MONTH}(?:(?:0[1-9]|[12]\d|3[01])(?:\d{{4}}|\d{{6}})?)?(?!\d)",
    rf"(?<![a-z]){_WORD}[-_. ]?{_YEAR}(?!\d)",
    rf"(?<!\d){_YEAR}[-_./ ]?{_WORD}(?![a-z])",
    rf"(?<!\d)(?<!0\d[-_.])(?<!1[0-2][-_.]){_MONTH}[-_.]{_YEAR}(?!\d)",
    rf"(?<!\d){_MONTH}[-_.](?:1[3-9]|2\d|3[01])[-_.]{_YEAR}(?!\d)",
    rf"(?<!\d){_YEAR}[-_](?P<month>[1-9])(?![\da-z])",
    rf"(?<!\d){_YEAR}/(?P<month>[1-9])/",
)
_UNITS = {"year": "year|yr|yyyy|y", "month": "month|mon|mth|mm|m", "day": "day|dd|d", "hour": "hour|hr|hh"}
_JOB_ID = re.compile(
    r"[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}"
    r"|(?<![\da-z])(?=\d*[a-f])[\da-f]{16,}(?![\da-z])"
    r"|\d{8}_\d{6}_\d{5}_[\da-z]{5}(?![\da-z])",  # Trino's and Athena's, which starts with the day of the query
    re.IGNORECASE,
)
# Names that only programs give. People number deliveries too, as data_2.csv, and those are no parts of one table.
_PART = re.compile(
    r"part[-.](?:[mr]-)?\d{1,5}(?!\d).*"  # Spark, Hadoop, Dask, Arrow
    r"|#[-_](?:#|bucket-|\d{1,5}(?!\d)).*"  # after the job's id: Arrow, Trino
    r"|0\d{5}_\d(?!\d).*|\d{4}_part_\d+.*|data(?:_\d{1,3}){3}\..*"  # Hive, Redshift, Snowflake
    r"|(?P<table>.*?)(?:(?<![a-z])part[-_.]?(?:[mr]-)?\d{3,5}|(?<!\d)0{6}\d{6})(?!\d).*",  # Glue, BigQuery
    re.IGNORECASE,
)


def month_in_name(name: str) -> int | None:
    """The month in ``2024-03``, ``20240331``, ``Mar-2024``, ``31.03.2024`` and the like; of a range, its end.

    A partition's month wins over another folder's, and that over the one in the file's own name.
    """
    name = _JOB_ID.sub("#", name)
    partitions = list(filter(None, map(partition_of, name.split("/"))))
    units = {unit_of(key): value for key, value in partitions if value}
    told = [value for _, value in partitions if value]
    if "year" in units and "month" in units:
        told.insert(0, f"{units['year']}-{units['month']}")
    return next(filter(None, map(_month_in, [*told, name.rpartition("/")[0] + "/", name])), None)


def _month_in(text: str) -> int | None:
    for spelling in _SPELLINGS:
        if found := list(re.finditer(spelling, text.lower())):
            year, month = int(found[-1]["year"]), found[-1]["month"]
            return year * 12 + (int(month) - 1 if month.isdigit() else [n[:3] for n in _NAMES].index(month[:3]))
    return None


def partition_of(folder: str) -> tuple[str, str | None] | None:
    """The column and the value of a folder named as ``region=North%20East``."""
    key, equals, value = folder.partition("=")
    if not (key and equals):
        return None
    return unquote(key), None if value in (NULL_PARTITION, "") else unquote(value)


def partitions_in(folders: Iterable[str]) -> dict[str, str | None]:
    return dict(filter(None, map(partition_of, folders)))


def unit_of(key: str) -> str | None:
    """``month`` for a partition such as ``snapshot_month``; likewise ``year``, ``day`` and ``hour``."""
    return next((unit for unit, words in _UNITS.items() if re.fullmatch(f"(?i)(.*_)?({words})", key)), None)


def table_of_part(name: str) -> str | None:
    """What the parts of one table have in common before their numbers, which may be nothing. ``None`` for no part."""
    found = _PART.fullmatch(_JOB_ID.sub("#", name))
    if not found or month_in_name(name) != month_in_name(found["table"] or ""):
        return None
    return found["table"] or ""


def is_named_for_job(name: str) -> bool:
    return name.startswith("part-") and bool(_JOB_ID.search(name))
