"""Reading a whole table, a stream of batches, or rows in memory."""

import os
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from scorecard_core.card.schema import Column, Schema
from scorecard_core.errors import DataError, suggestion
from tasks.progress import counted
from tasks.reading.cells import Chunk, Source, as_text, from_series, join, matches
from tasks.reading.formats.limits import check_cells
from tasks.reading.holding import Held, hold
from tasks.reading.lakes.parts import Parts
from tasks.reading.listing import one_table
from tasks.reading.names import match_names
from tasks.reading.remote import Remote
from tasks.reading.request import Request
from tasks.reading.results import Batch, Notes, Problem, Table
from tasks.reading.settings import ReadingSettings
from tasks.reading.values.columns import Fault

if TYPE_CHECKING:
    from tasks.reading.disk_store import DiskStore

FilePath = str | os.PathLike[str] | Remote | Parts


def read_table(
    path: FilePath,
    settings: ReadingSettings | None = None,
    schema: Schema | None = None,
    *,
    text_columns: Collection[str] = (),
    date_columns: Collection[str] = (),
    expected: Collection[str] = (),
    until: tuple[str, int] | None = None,
    spare: float = 0.0,
    shelf: "DiskStore | None" = None,
) -> Table:
    """Read a file or a folder of parts, deciding on all rows the types that ``schema`` lacks. Faults are ``DataError``.

    ``text_columns`` are identifiers, kept as written. Headers that differ only in case or separators from these names,
    the schema's or the ``expected`` ones take that name. The returned schema is the given one with what was learnt.
    ``until`` is a date column and a month: later rows are set aside first, so they neither fail nor type the rest.
    Up to the share ``spare`` of the rows may hold a word in place of a number or date: the table's ``faults``.
    With a disk store as ``shelf``, categories come as pandas' categories, and a large file's numbers are disk-backed.
    """
    from tasks.reading.formats.parted import open_table

    table = one_table(path)
    request = Request.of(table.name, settings, schema, text_columns, date_columns, expected, spare=spare)
    with open_table(table, request.settings, request.names, notes := Notes()) as source:
        return whole_table(source, request, notes, until, shelf)


def whole_table(
    source: Source,
    request: Request,
    notes: Notes,
    until: tuple[str, int] | None = None,
    disk: "DiskStore | None" = None,
) -> Table:
    names, held = request.header(source, notes), hold(source, request, disk)
    kept = [place for place, name in enumerate(source.names) if name.strip() or _has_values(held.column(place))]
    for place in (place for place in kept if not source.names[place].strip()):
        notes.add("Named columns that had no name", names[place])
    names, held.pieces = [names[place] for place in kept], [held.pieces[place] for place in kept]
    planned = request.columns(names, source)
    named = [*request.settings.types, *request.settings.date_formats, *request.settings.keep_case]
    for name in sorted(set(named) - set(match_names(names, named).values())):
        notes.add("The reading settings name columns that are not there", name)
    later: dict[int, int] = {}
    if until and until[0] in names:
        place = names.index(until[0])
        months, planned[place] = _months(held, place, planned, source, request)
        if later := dict(sorted(Counter(months[months > until[1]].tolist()).items())):
            held.keep_only(months <= until[1])
    rows = held.rows
    # Shifted fields would make every other message misleading.
    _batch(pd.DataFrame(index=range(len(rows))), [], rows, source, request.label, held.parts).refuse()
    # Each column's text is let go as soon as it is typed.
    arrays = (held.column(place, last_time=True) for place in counted(range(len(names)), "typing the columns"))
    reader = replace(request.column_reader(source, notes, learn=True), disk=held.disk, as_categories=disk is not None)
    values, columns, faults = reader.read(arrays, planned)
    frame = _frame(values, len(rows))
    batch = _batch(frame, faults, rows, source, request.label, held.parts)
    strays = all(each.cause in ("not a number", "not a date") for each in batch.problems)
    if not strays or len({each.row for each in batch.problems}) > request.spare * len(frame):
        batch.refuse()
    known = {column.name: column for column in (*request.schema.columns, *columns)}
    schema = replace(request.schema, columns=tuple(known.values()), semicolons=source.semicolons)
    return Table(frame, schema, notes.sentences(), later, batch.problems, rows.lines)


def _has_values(array: pa.Array) -> bool:
    return array.null_count < len(array) and not matches(as_text(array).drop_null(), r"\s*").all()


def _months(
    held: Held, place: int, planned: list[Column], source: Source, request: Request
) -> tuple[NDArray[np.int64], Column]:
    """The month of each row in this column (very early where it has none), and the column with its convention."""
    column = planned[place] if planned[place].kind == "date" else Column(planned[place].name, "date")
    values, (found,), faults = request.column_reader(source, Notes()).read([held.column(place)], [column])
    if faults:
        # Other columns may show whether the day comes first.
        values, typed, _ = replace(request.column_reader(source, Notes()), disk=held.disk).read(
            map(held.column, range(len(planned))), [*planned[:place], column, *planned[place + 1 :]]
        )
        found = typed[place]
    return np.asarray(values[column.name]).astype("datetime64[M]").astype(np.int64) + 1970 * 12, found


def column_names(
    path: FilePath,
    settings: ReadingSettings | None = None,
    schema: Schema | None = None,
    *,
    expected: Collection[str] = (),
) -> list[str]:
    """The names that ``read_batches`` would give, from the top of the file alone."""
    from tasks.reading.formats.parted import open_table

    table = one_table(path)
    request, notes = Request.of(table.name, settings, schema, (), (), expected), Notes()
    with open_table(table, request.settings, request.names, notes) as source:
        return request.header(source, notes)


def read_batches(
    path: FilePath,
    settings: ReadingSettings | None = None,
    schema: Schema | None = None,
    *,
    columns: Sequence[str] | None = None,
    optional: Sequence[str] = (),
    text_columns: Collection[str] = (),
    rows: int = 100_000,
) -> Iterator[Batch]:
    """Stream a file in at least one batch, each of at most ``rows``. A faulty row is a problem, not an error.

    Gives the needed ``columns`` (default: all) and those of ``optional`` that are there. A column whose type neither
    the schema nor the settings give is text as written, since a type decided on one batch could change in the next.
    The last batch has the notes on the whole file.
    """
    from tasks.reading.formats.parted import open_table

    table = one_table(path)
    asked = [*(columns or ()), *optional]
    request, notes = Request.of(table.name, settings, schema, text_columns, (), asked), Notes()
    with open_table(table, request.settings, request.names, notes, None if columns is None else asked) as source:
        names = request.header(source, notes)
        if absent := [name for name in columns or () if name not in names]:
            hint = suggestion(absent[0], set(names) - set(request.names))
            raise DataError(f"{request.label} lacks columns that are needed: {', '.join(absent)}.{hint}")
        places = [p for p, name in enumerate(names) if (source.names[p].strip() if columns is None else name in asked)]
        planned = request.columns([names[place] for place in places], source)
        planned = [Column(each.name, "text", identifier=True) if each.kind == "empty" else each for each in planned]
        reader = request.column_reader(source, notes)
        unsettled = any(each.kind != "text" and not each.convention for each in planned)
        read = {place for place, each in zip(places, planned, strict=True) if each.kind != "text"}
        bystanders = [place for place in range(len(names)) if unsettled and not source.typed and place not in read]
        for chunk, last in _pieces(source, request, rows):
            while bystanders:
                reader.notation.observe_unused(chunk.arrays[bystanders.pop()], reader.gaps)
            values, _, faults = reader.read((chunk.arrays[place] for place in places), planned)
            batch = _batch(_frame(values, len(chunk)), faults, chunk, source, request.label)
            yield replace(batch, notes=notes.sentences()) if last else batch


def _pieces(source: Source, request: Request, rows: int) -> Iterator[tuple[Chunk, bool]]:
    """At least one piece, each with whether it is the last."""
    held = Chunk([join([]) for _ in source.names], np.zeros(0, np.int64))
    for chunk in source.chunks:
        check_cells(chunk, source, request.settings, request.label)
        for start in range(0, len(chunk), rows):
            if len(held):
                yield held, False
            held = chunk.slice(start, start + rows)
    yield held, True


def read_frame(frame: pd.DataFrame, schema: Schema, settings: ReadingSettings | None = None) -> Batch:
    """Type the schema's columns in rows held in memory, each row as it would be alone. Other columns pass through."""
    request, notes = Request.of("The data", settings, schema), Notes()
    source = Source([str(name) for name in frame.columns], iter(()))
    names, kinds = request.header(source, notes), schema.kinds
    places = [place for place, name in enumerate(names) if kinds.get(name, "empty") != "empty"]
    planned = request.columns([names[place] for place in places], source)
    arrays = (from_series(frame.iloc[:, place]) for place in places)
    values, _, faults = request.column_reader(source, notes, alone=True).read(arrays, planned)
    typed = _frame(
        {name: values[name] if name in values else frame.iloc[:, p].array for p, name in enumerate(names)}, len(frame)
    )
    batch = _batch(typed, faults, Chunk([], np.arange(1, len(frame) + 1)), source, request.label)
    return replace(batch, notes=notes.sentences())


def _frame(values: dict[str, object], rows: int) -> pd.DataFrame:
    # Arrow's memory is read-only, and users of a frame expect to be able to write to it.
    own = {
        name: each.copy() if isinstance(each, np.ndarray) and not each.flags.writeable else each
        for name, each in values.items()
    }
    return pd.DataFrame(own, index=pd.RangeIndex(rows), copy=False)


def _batch(
    frame: pd.DataFrame,
    faults: list[Fault],
    chunk: Chunk,
    source: Source,
    label: str,
    parts: Mapping[int, str] | None = None,
) -> Batch:
    lines = chunk.lines
    broken = np.isin(lines, list(chunk.malformed))
    problems = [
        Problem(row, int(lines[row]), None, *chunk.malformed[int(lines[row])])
        for row in np.flatnonzero(broken).tolist()
    ]
    for fault in faults:
        rows = fault.rows[~broken[fault.rows]]
        problems += (
            Problem(row, line, fault.column, fault.cause, fault.remedy)
            for row, line in zip(rows.tolist(), lines[rows].tolist(), strict=True)
        )
    return Batch(
        frame, tuple(problems), lines, source=chunk.part or label, line_word=source.line_word, parts=parts or {}
    )
