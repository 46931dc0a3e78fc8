"""What a source has shown of how it writes numbers and dates, and so how each of its columns is to be read."""

from collections import defaultdict

import numpy as np
import pyarrow as pa

from scorecard_core.card.schema import Column
from tasks.reading.cells import Source, matches, spread_sample
from tasks.reading.results import Notes
from tasks.reading.settings import ReadingSettings
from tasks.reading.values.column_types import Draft, draft_column
from tasks.reading.values.conventions import Readings
from tasks.reading.values.numbers import looks_grouped
from tasks.reading.values.spellings import Gaps, Spellings


class SourceNotation:
    """The evidence from all of a source's columns. A column keeps the convention that once settled a cell of it."""

    def __init__(self, source: Source, settings: ReadingSettings) -> None:
        self._source, self._settings = source, settings
        self._used: dict[str, str] = {}
        # By kind of column: the conventions that cells prove, and those of them that earlier files did not have.
        self._shown: dict[str, set[str]] = defaultdict(set)
        self._changed: dict[str, set[str]] = defaultdict(set)
        self._shown_by_unused: dict[str, set[str]] = defaultdict(set)
        self._has_fractions = False

    def given(self, column: Column) -> str | None:
        """The convention that an earlier batch or the user has fixed."""
        if used := self._used.get(column.name):
            return used
        if column.kind != "date":
            return self._settings.decimal
        if self._settings.day_first is None:
            return None
        return "day" if self._settings.day_first else "month"

    def observe(self, draft: Draft) -> None:
        column = draft.column
        if draft.shown:
            self._shown[column.kind].add(draft.shown)
            if draft.shown != column.convention and not (draft.readings and draft.readings.thin):
                self._changed[column.kind].add(draft.shown)
        if column.kind == "number" and draft.certain is not None and not self._has_fractions:
            self._has_fractions = bool((np.floor(draft.certain) < draft.certain).any())

    def observe_unused(self, array: pa.Array, gaps: Gaps) -> None:
        """Take evidence from a column that is not being read. It never overrules what earlier files showed."""
        draft = draft_column(spread_sample(array, 200), Column(""), gaps, Notes())
        if draft.shown:
            self._shown_by_unused[draft.column.kind].add(draft.shown)

    def settle(self, draft: Draft) -> str | None:
        """The column's convention, where anything tells it."""
        column, readings, given = draft.column, draft.readings, self.given(draft.column)
        # Earlier files decide, unless this one has shown that it is written differently.
        others = self._shown[column.kind] or (set() if column.convention else self._shown_by_unused[column.kind])
        telling = len(others) == 1 and (not column.convention or self._changed[column.kind])
        elsewhere = next(iter(others)) if telling else None
        if readings is None or draft.spellings is None:
            # Stored numbers show no mark, but a program that later writes them as text will use a point.
            by_program = "." if column.kind == "number" and self._has_fractions else None
            return draft.shown or given or elsewhere or column.convention or by_program
        is_ambiguous = bool(readings.ambiguous.any())
        if is_ambiguous and not (draft.shown or given):
            convention = self._by_custom(draft.spellings, readings, elsewhere or column.convention, bool(others))
        else:
            convention = self._used.get(column.name) or readings.settle(given, column.convention, elsewhere)
        if is_ambiguous and convention:
            self._used[column.name] = convention
        return convention

    def _by_custom(self, spellings: Spellings, readings: Readings, usual: str | None, shown: bool) -> str | None:
        """The convention of a column that shows none itself: the usual one here, unless custom knows better."""
        ambiguous = spellings.values.filter(readings.ambiguous)
        dotted = matches(ambiguous, r"[^/:]*[0-9]\. ?[0-9].*").all()
        if "day" in readings.under:
            # Nobody who writes 01.02.2024 means January.
            return "day" if dotted and not shown else usual
        if usual == ("." if dotted else ",") and looks_grouped(spellings):
            return None
        # Who writes decimal commas does not separate fields by commas.
        commas = self._source.delimiter == "," and matches(ambiguous, ".*,.*").all()
        return usual or ("." if commas and not shown else None)
