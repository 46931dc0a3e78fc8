"""What is known about a table before it is opened: the user's settings and the stored schema."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from scorecard_core.card.schema import Column, Schema
from scorecard_core.errors import DataError
from tasks.reading.cells import Source
from tasks.reading.formats.limits import check_columns
from tasks.reading.names import match_names, tidy_name
from tasks.reading.results import Notes
from tasks.reading.settings import ReadingSettings
from tasks.reading.values.columns import ColumnReader
from tasks.reading.values.source_notation import SourceNotation
from tasks.reading.values.spellings import Gaps


@dataclass(frozen=True)
class Request:
    """All that is known before a table is opened."""

    label: str
    settings: ReadingSettings
    schema: Schema
    text_columns: Collection[str] = ()
    date_columns: Collection[str] = ()
    expected: Collection[str] = ()
    spare: float = 0.0

    @classmethod
    def of(
        cls,
        label: str,
        settings: ReadingSettings | None,
        schema: Schema | None,
        *names: Collection[str],
        spare: float = 0.0,
    ) -> "Request":
        """Settings that were stored with the schema hold on, beside the given ones."""
        settings, schema = settings or ReadingSettings(), schema or Schema()
        schema = replace(
            schema,
            missing_values=tuple(dict.fromkeys([*schema.missing_values, *map(str, settings.missing_values)])),
            not_missing=tuple(dict.fromkeys([*schema.not_missing, *settings.not_missing])),
            encoding=settings.encoding or schema.encoding,
        )
        named = dict(zip(("text_columns", "date_columns", "expected"), names, strict=False))
        return cls(label, settings.model_copy(update={"encoding": schema.encoding}), schema, spare=spare, **named)

    @property
    def names(self) -> list[str]:
        """The names that headers are matched to."""
        return list(
            dict.fromkeys(
                [*self.schema.kinds, *self.text_columns, *self.date_columns, *self.expected, *self.settings.rename]
            )
        )

    def header(self, source: Source, notes: Notes) -> list[str]:
        """The source's column names, in the project's spelling."""
        check_columns(len(source.names), self.settings, self.label)
        found = [tidy_name(name) or f"column_{place}" for place, name in enumerate(source.names, start=1)]
        renamed = match_names(found, self.settings.rename)
        found = [self.settings.rename[renamed[name]] if name in renamed else name for name in found]
        known = match_names(found, [name for name in self.names if name not in self.settings.rename])
        for name in (name for name in known if name != known[name]):
            notes.add("Matched headers to the names in use", f"{name} as {known[name]}")
        return [known.get(name, name) for name in found]

    def columns(self, names: Sequence[str], source: Source) -> list[Column]:
        """What is settled about each of these columns."""
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            raise DataError(f"{self.label} has more than one column named {', '.join(repeated)}. Rename or remove one.")
        settings, stored = self.settings, {column.name: column for column in self.schema.columns}
        types, formats = (
            {name: given[key] for name, key in match_names(names, given).items()}
            for given in (settings.types, settings.date_formats)
        )
        cased = match_names(names, settings.keep_case)
        # Semicolons and decimal commas come and go together, so after such a change the stored mark proves nothing.
        new_dialect = source.delimiter in (",", ";") and source.semicolons != self.schema.semicolons
        columns = []
        for name in names:
            column = stored.get(name, Column(name))
            kind = types.get(name, column.kind)
            is_key = name in self.text_columns
            if is_key:
                kind = "text"
            elif name in self.date_columns or name in formats:
                kind = "date"
            if kind != column.kind:
                column = Column(name, kind)  # type: ignore[arg-type]
            if new_dialect and kind == "number":
                column = replace(column, convention=None)
            columns.append(
                replace(
                    column,
                    identifier=is_key or column.identifier,
                    keep_case=name in cased or column.keep_case,
                    date_format=formats.get(name, column.date_format),
                )
            )
        return columns

    def column_reader(self, source: Source, notes: Notes, *, learn: bool = False, alone: bool = False) -> ColumnReader:
        gaps = Gaps(self.schema.missing_values, self.schema.not_missing)
        return ColumnReader(
            source, SourceNotation(source, self.settings), gaps, notes, learn, alone, self.settings.recode
        )
