"""What a user can tell the reader. None of it is needed unless a file is ambiguous or past a limit."""

import codecs
import zoneinfo
from typing import Any, Literal

from pydantic import Field, field_validator

from scorecard_core.settings import Settings


class ReadingSettings(Settings):
    """The keys of ``data:`` in the project file that say how to read, and of ``--read KEY=VALUE``."""

    types: dict[str, Literal["number", "text", "date"]] = Field(
        default={}, description="The type of a column, where it should not be decided from its values."
    )
    columns: tuple[str, ...] = Field(default=(), description="The column names, for files that have no header.")
    rename: dict[str, str] = Field(
        default={}, description="The source's name of a column, then the project's. Files may use either."
    )
    recode: dict[str, dict[str | int | float | bool, str | int | float | bool | None]] = Field(
        default={}, description="By column: the source's code, then the project's, or `null` for a gap."
    )
    time_zone: str | None = Field(
        default=None, description="Where times that are stored with a zone fall on the calendar, such as Europe/Oslo."
    )
    decimal: Literal[".", ","] | None = Field(
        default=None, description="The decimal mark, which settles numbers such as 1.500. Default: as the file shows."
    )
    day_first: bool | None = Field(
        default=None, description="Whether 01/02/2024 is 1 February. Default: as the file's other dates show."
    )
    date_formats: dict[str, str] = Field(
        default={}, description="A strptime pattern, such as %y-%m-%d, for each column of unusually written dates."
    )
    missing_values: tuple[str | int | float, ...] = Field(
        default=(), description="Values that mark a gap in any column, besides the usual ones such as n/a and NULL."
    )
    not_missing: tuple[str, ...] = Field(
        default=(), description="Usual gap markers that are real categories here, such as NA for Namibia."
    )
    keep_case: tuple[str, ...] = Field(
        default=(), description="Columns in which categories that differ only in letter case are different."
    )
    encoding: str | None = Field(
        default=None, description="The code page of files that are not Unicode, such as cp1250. Default: cp1252."
    )
    delimiter: str | None = Field(
        default=None, description="The character between fields, 'tab' or 'space'. Default: found."
    )
    header_row: int | None = Field(
        default=None, ge=1, description="The line that holds the column names, from 1. Default: found."
    )
    sheet: str | None = Field(
        default=None, description="The sheet of a workbook, or the file inside a zip archive. Default: the only table."
    )
    pad_short_rows: bool = Field(
        default=False, description="Take the fields that a short line lacks as gaps, and do not refuse the line."
    )
    retries: int = Field(default=3, ge=0, description="Further attempts when a database cannot be reached.")
    retry_seconds: float = Field(default=2, ge=0, description="The wait before the first retry; it doubles each time.")
    max_columns: int = Field(default=5_000, ge=1, description="The most columns in a file.")
    max_cell_bytes: int = Field(default=100_000, ge=1, description="The largest cell.")
    max_unpacked_mb: float = Field(
        default=16_000, gt=0, description="The most that a compressed file or a workbook may unpack to."
    )
    max_packing_ratio: float = Field(
        default=200, gt=1, description="The most that a file may grow by unpacking, once it is past 100 MB."
    )

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            return name and "".encode(name).decode(name) + codecs.lookup(name).name
        except (LookupError, UnicodeError):
            raise ValueError(f"'{name}' is not a known encoding. Examples: cp1250, cp1251, shift_jis.") from None

    @field_validator("recode")
    @classmethod
    def _once(cls, given: dict[str, dict[Any, Any]]) -> dict[str, dict[str, Any]]:
        """Old and new files pass through the same settings, so a code must not change meaning between them."""
        from scorecard_core.card.values import category_of

        tables = {name: {category_of(old) or "": new for old, new in each.items()} for name, each in given.items()}
        for name, codes in tables.items():
            for new in map(category_of, codes.values()):
                if new in codes and category_of(codes[new]) != new:
                    raise ValueError(f"in {name}, '{new}' is both an old and a new code. Use data.derive for that.")
        return tables

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        if name is not None and name not in zoneinfo.available_timezones():
            raise ValueError(f"'{name}' is not a known time zone. Examples: UTC, Europe/Helsinki, America/New_York.")
        return name

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, given: str | None) -> str | None:
        mark = {"tab": "\t", "\\t": "\t", "space": " "}.get(given or "", given)
        if mark is not None and (len(mark) != 1 or not mark.isascii() or mark in '"\r\n'):
            raise ValueError("give one ASCII character other than a quote, or 'tab'.")
        return mark

    @field_validator("sheet", mode="before")
    @classmethod
    def _named_by_number(cls, given: object) -> object:
        return str(given) if isinstance(given, int) else given
