"""Giving a table's columns their types, in one piece or batch after batch."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from scorecard_core.card.schema import Column
from tasks.reading.cells import Source, as_mask
from tasks.reading.results import Notes, setting
from tasks.reading.values import dates, numbers
from tasks.reading.values.categories import GAP_NOTE, MAX_CATEGORIES, read_text
from tasks.reading.values.column_types import Draft, draft_column
from tasks.reading.values.recoding import recoded
from tasks.reading.values.source_notation import SourceNotation
from tasks.reading.values.spellings import Gaps

if TYPE_CHECKING:
    from tasks.reading.disk_store import DiskStore

_STR = pd.StringDtype("pyarrow", na_value=np.nan)
_WORDS = {".": "a decimal point", ",": "a decimal comma", "day": "the day first", "month": "the month first"}
_GAP_REMEDY = "If it marks a gap, add it to data.missing_values."
_INFINITE_NOTE = "Infinite values count as the highest or lowest; if they mark gaps, add inf to data.missing_values"
_DATE_REMEDY = f"{_GAP_REMEDY} Another spelling goes in data.date_formats."


@dataclass(frozen=True, eq=False)
class Fault:
    """Rows whose cell in a column cannot be read, for one cause."""

    column: str
    rows: NDArray[np.intp]
    cause: str
    remedy: str


@dataclass(eq=False)
class ColumnReader:
    """Types the columns of one source.

    With ``learn``, categories and scales are recorded from the rows. With ``alone``, as for a request to a served
    model, no row is evidence for how to read another. With ``disk``, one column at a time is in memory.
    """

    source: Source
    notation: SourceNotation
    gaps: Gaps
    notes: Notes
    learn: bool = False
    alone: bool = False
    recode: Mapping[str, Mapping[Any, Any]] = field(default_factory=dict)
    disk: "DiskStore | None" = None
    as_categories: bool = False
    _faults: list[Fault] = field(default_factory=list)

    def read(
        self, arrays: Iterable[pa.Array], columns: Sequence[Column]
    ) -> tuple[dict[str, object], list[Column], list[Fault]]:
        """The typed values by name, the columns as now known, and the faults."""
        self._faults = []
        drafts = (self._draft(array, column) for array, column in zip(arrays, columns, strict=True))
        # All are drafted before any is finished, since one column may show how another is written.
        done = self._through_disk(drafts, self.disk) if self.disk else list(map(self._finish, list(drafts)))
        return {column.name: values for values, column in done}, [column for _, column in done], self._faults

    def _through_disk(self, drafts: Iterable[Draft], disk: "DiskStore") -> list[tuple[object, Column]]:
        waiting, done = list(map(disk.put, drafts)), []
        while waiting:
            values, column = self._finish(waiting.pop(0)())
            numeric = isinstance(values, np.ndarray) and values.dtype == np.float64
            done.append((disk.column(np.asarray(values)) if numeric else values, column))
        return done

    def _draft(self, array: pa.Array, column: Column) -> Draft:
        quick = "," not in (self.notation.given(column), column.convention)
        if codes := {**dict(zip(column.old_codes, column.new_codes, strict=True)), **self.recode.get(column.name, {})}:
            array = recoded(array, codes)
        if (
            self.learn
            and column.kind in ("empty", "date")
            and not column.date_format
            and dates.are_short(column, array)
        ):
            column = replace(column, kind="date", date_format="%y%m%d")
            self.notes.add("Read six digits as year, month and day", column.name)
        draft = draft_column(array, column, self.gaps, self.notes, quick)
        self.notation.observe(draft)
        if column.kind == "empty" and draft.column.kind == "number":
            if self.source.typed and array.type == pa.large_string():
                self.notes.add("Read as numbers, though stored as text", column.name)
            plain = draft.certain if draft.spellings is None else None
            if plain is not None and dates.numbers_are_dates(column.name, plain, self.source.epoch):
                return Draft(replace(column, kind="date"), plain)
        return draft

    def _finish(self, draft: Draft) -> tuple[object, Column]:
        if draft.column.kind == "text":
            assert draft.spellings is not None
            text, column = read_text(draft.spellings, draft.column, self.gaps, self.notes, self.learn)
            if not self.as_categories or column.identifier or len(text) > MAX_CATEGORIES:
                return pd.array(text.take(draft.spellings.codes), dtype=_STR), column
            found = pd.Categorical(pd.array(text, dtype=_STR))
            return pd.Categorical.from_codes(found.codes[draft.spellings.codes], dtype=found.dtype), column
        convention = draft.column.convention if self.alone else self.notation.settle(draft)
        is_ambiguous = draft.readings is not None and draft.readings.ambiguous.any()
        if convention and (is_ambiguous or (draft.shown and convention != ".")):
            self.notes.add(f"Read with {_WORDS[convention]}", draft.column.name)
        if draft.column.kind == "date":
            if self.learn and not draft.column.epoch and dates.count_from_1960(draft.column.name, draft.certain):
                draft = replace(draft, column=replace(draft.column, epoch=dates.SAS_EPOCH))
                self.notes.add(
                    "Counted day numbers from 1960, as SAS does, since from 1900 all lie before 1975", draft.column.name
                )
            return self._dates(draft, convention), replace(draft.column, convention=convention)
        return self._numbers(draft, convention)

    def _parsed(self, draft: Draft, convention: str | None) -> NDArray:
        """The value of each spelling, with a fault for each that has none."""
        readings, name, is_date = draft.readings, draft.column.name, draft.column.kind == "date"
        assert readings is not None and draft.unread is not None
        values = readings.values(convention)
        if self.alone:
            values = np.where(np.isnan(values), readings.values(None), values)
        retype = f"If the column is text, set {setting(f'types.{name}', 'text')}."
        if is_date:
            self._fault(draft, draft.unread, "not a date", f"{_DATE_REMEDY} {retype}")
            cause, key, choices = "the day or the month could come first", "day_first", ("true", "false")
        else:
            self._fault(draft, draft.unread, "not a number", f"{_GAP_REMEDY} {retype}")
            cause, key, choices = "the mark could be for decimals or thousands, as in 1.500", "decimal", ("'.'", "','")
        lost = readings.readable & np.isnan(values)
        if convention is None:
            self._fault(draft, lost, f"ambiguous: {cause}", f"Set {setting(key, choices[0])}, or to {choices[1]}.")
        else:
            remedy = f"Write the whole column one way, and check data.{key} if it is set."
            self._fault(draft, lost, f"cannot be read with {_WORDS[convention]}, as the column is", remedy)
        return values

    def _fault(self, draft: Draft, which: NDArray[np.bool_], cause: str, remedy: str) -> None:
        if which.any() and draft.spellings is not None:
            self._faults.append(Fault(draft.column.name, np.flatnonzero(which[draft.spellings.codes]), cause, remedy))

    def _dates(self, draft: Draft, convention: str | None) -> NDArray:
        values, name = draft.certain, draft.column.name
        if values is not None and values.dtype.kind == "f":
            serials = self._without_markers(values, name)
            values = dates.from_numbers(serials, draft.column.epoch or self.source.epoch)
            if not np.isnan(values).all():
                self.notes.add("Read numbers as dates", name)
            if (lost := np.isnan(values) & ~np.isnan(serials)).any():
                self._faults.append(Fault(name, np.flatnonzero(lost), "not a date", _DATE_REMEDY))
        if draft.spellings is None:
            assert values is not None
            return values
        written = self._parsed(draft, convention)[draft.spellings.codes]
        if not draft.column.date_format and dates.has_short_years(draft.spellings):
            self.notes.add("Took two-digit years to lie in 1950 to 2049", name)
        return written if values is None else np.where(np.isnan(values), written, values)

    def _numbers(self, draft: Draft, convention: str | None) -> tuple[NDArray[np.float64], Column]:
        column, values, signed = draft.column, draft.certain, None
        if draft.spellings is not None and draft.dressing is not None:
            written, percent = self._parsed(draft, convention).copy(), draft.dressing.percent
            column = self._one_currency(draft, written)
            if column.percent == "unclear":
                self._fault(draft, percent, "a percent sign, where 2% could be 2 or 0.02", "Write it with no sign.")
                written[percent] = np.nan
            elif percent.any():
                as_points = column.percent == "points"
                written[percent] = written[percent] if as_points else numbers.hundredths(written[percent])
                self.notes.add(
                    f"Read percentages as {'points (5% is 5)' if as_points else 'fractions (5% is 0.05)'}", column.name
                )
            written, signed = written[draft.spellings.codes], percent[draft.spellings.codes]
            values = written if values is None else np.where(np.isnan(values), written, values)
        assert values is not None
        values = self._without_markers(values, column.name)
        signed = np.zeros(len(values), dtype=bool) if signed is None else signed
        if self.learn and column.kind == "number":
            column = numbers.with_scale(column, values, signed)
            if infinite := np.count_nonzero(np.isinf(values)):
                self.notes.add(_INFINITE_NOTE, column.name, int(infinite))
        if column.bare_limit and (bare := ~signed & (np.abs(values) > column.bare_limit)).any():
            remedy = "The column holds percentages: write 13.5% or 0.135, not 13.5."
            self._faults.append(Fault(column.name, np.flatnonzero(bare), "a percent sign seems to be lost", remedy))
            values = np.where(bare, np.nan, values)
        return values, replace(column, convention=convention if column.kind == "number" else None)

    def _one_currency(self, draft: Draft, written: NDArray[np.float64]) -> Column:
        """Amounts in another currency than the column's are faults, and gaps in ``written``."""
        assert draft.dressing is not None and draft.spellings is not None
        signs, column = draft.dressing.currency, draft.column
        if signs is None or not (priced := as_mask(signs.is_valid()) & ~np.isnan(written)).any():
            return column
        self.notes.add("Left off currency signs", column.name)
        if column.currency is None and self.learn:
            rows = pd.Series(draft.spellings.counts[priced]).groupby(signs.filter(priced).to_numpy(False)).sum()
            column = replace(column, currency=str(rows.idxmax()))
        if column.currency:
            other = priced & as_mask(pc.not_equal(signs, column.currency))
            self._fault(
                draft, other, f"not in the column's currency, {column.currency}", "Convert it to that currency."
            )
            written[other] = np.nan
        return column

    def _without_markers(self, values: NDArray[np.float64], name: str) -> NDArray[np.float64]:
        if not self.gaps.numbers or not (marked := np.isin(values, self.gaps.numbers)).any():
            return values
        self.notes.add(GAP_NOTE, name, int(marked.sum()))
        return np.where(marked, np.nan, values)
