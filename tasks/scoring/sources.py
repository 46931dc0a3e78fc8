"""Where a batch's applicants come from, and which of their columns are copied to the output."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import pandas as pd
import pyarrow as pa

from scorecard_core.card import Card
from scorecard_core.errors import DataError, SettingsError
from scorecard_core.months import month_label
from tasks.reading import (
    Batch,
    Location,
    ReadingSettings,
    Schema,
    TableLocation,
    column_names,
    files_of,
    match_names,
    read_batches,
    read_frame,
)

if TYPE_CHECKING:
    from tasks.project import Project

ALL_COLUMNS = "*"
_LIKE_AN_ID = re.compile(
    r"(?i:(.*[ _.-])?(id|uuid|key|ref|reference))|.*[a-z](Id|ID)|(?i:id[ _.-].*"
    r"|(loan|account|acct|application|app|applicant|customer|client|contract)[ _.-]?(id|no|nr|num|number))"
)


@dataclass(frozen=True, eq=False)
class FileBatch(Batch):
    """``file`` is the place of its file among those that are scored together."""

    file: int = 0


@dataclass(frozen=True, eq=False)
class Applicants:
    """A stream of at least one batch, in each of which the ``copied`` columns stand beside the card's.

    ``origins`` are the files or the folder that hold the rows: no output is made more widely readable.
    """

    batches: Iterable[Batch]
    copied: tuple[str, ...]
    origins: Sequence[Location]
    notes: tuple[str, ...] = ()


def from_files(
    files: Sequence[TableLocation], card: Card, reading: ReadingSettings, id_column: str | None, keep: Sequence[str]
) -> Applicants:
    """``id_column`` is used if the files have it. Else columns named like an id are copied, else a row number."""
    schema = Schema.for_card(card)
    names = {each.source: each.column for each in card.preparation.names}
    reading = reading.model_copy(update={"rename": names | reading.rename})
    asked = [name for name in (id_column, *keep) if name and name != ALL_COLUMNS]
    header = column_names(files[0], reading, schema, expected=asked)
    ids = [id_column] if id_column in header else _likely_ids(header, card, schema)
    copied = list(dict.fromkeys([*filter(None, ids), *_kept(keep, header)]))
    if len(set(map(card.copied_name, copied))) < len(copied):
        raise SettingsError("Two kept columns would share a name in the output. Keep only one of them.")
    as_written = [name for name in copied if name not in card.columns]
    columns, schema = [*card.columns, *as_written], schema.only(card.columns)
    batches: Iterable[Batch] = (
        FileBatch(**vars(batch), file=place)
        for place, file in enumerate(files)
        for batch in read_batches(file, reading, schema, columns=columns, text_columns=as_written)
    )
    if stored := _stored_numbers(files_of(files), as_written):
        batches = (replace(batch, frame=_as_stored(batch.frame, stored)) for batch in batches)
    if ids:
        return Applicants(batches, tuple(copied), files_of(files))
    return numbered(Applicants(batches, tuple(copied), files_of(files)), taken=header)


def left_to_card(card: Card, reading: ReadingSettings, filed: ReadingSettings, file: TableLocation) -> ReadingSettings:
    """``reading`` without what the project has ``filed`` on the card's own columns. What a call has changed stays.

    A name that only the project file knows serves for a column that the file lacks otherwise: no score can change.
    """
    own = set(card.columns)
    left: dict[str, object] = {
        "recode": {name: codes for name, codes in filed.recode.items() if name not in own},
        "types": {name: kind for name, kind in filed.types.items() if not match_names([name], own)},
        "missing_values": (),
        "not_missing": (),
        "keep_case": (),
    }
    if filed.rename:
        names = {each.source: each.column for each in card.preparation.names}
        header = column_names(file, reading.model_copy(update={"rename": names}), Schema.for_card(card))
        left["rename"] = {
            source: column
            for source, column in filed.rename.items()
            if column not in header and not match_names([source], [*own, *names])
        }
    unchanged = {key: value for key, value in left.items() if getattr(reading, key) == getattr(filed, key)}
    return reading.model_copy(update=unchanged)


def numbered(applicants: Applicants, taken: Sequence[str]) -> Applicants:
    """With each row's number, from 1, in place of an id. Rejected rows count too."""
    name = "row"
    while name in taken:
        name += "_"

    def batches() -> Iterator[Batch]:
        first = 1
        for batch in applicants.batches:
            yield replace(batch, frame=batch.frame.assign(**{name: range(first, first + len(batch.frame))}))
            first += len(batch.frame)

    note = f"Found no id column, so the column '{name}' numbers the rows. Name one with --id."
    return Applicants(batches(), (name, *applicants.copied), applicants.origins, (*applicants.notes, note))


def _kept(keep: Sequence[str], columns: Sequence[str]) -> list[str]:
    return [column for name in keep for column in (columns if name == ALL_COLUMNS else [name])]


def _likely_ids(header: Sequence[str], card: Card, schema: Schema) -> list[str]:
    """The id of the card's training file, if this file has it too."""
    trained = [column.name for column in schema.columns if column.identifier and column.name in header]
    return trained or [name for name in header if name not in card.columns and _LIKE_AN_ID.fullmatch(name)]


def _stored_numbers(files: Sequence[Location], names: Sequence[str]) -> dict[str, pa.DataType]:
    """The reader gives copied columns as text. A Parquet file's numbers get their type back, so that joins work."""
    if not names or any(file.suffix.lower() not in (".parquet", ".pq") for file in files):
        return {}
    from pyarrow.parquet import read_schema

    schemas = []
    try:
        for file in files:
            with file.open("rb") as opened:
                schemas.append(read_schema(opened))
    except (pa.ArrowInvalid, OSError):
        return {}  # The reader will say what is wrong with it.
    kinds = (
        {(own, schema.field(found).type) for found, own in match_names(schema.names, names).items()}
        for schema in schemas
    )
    return {
        name: kind for name, kind in set.intersection(*kinds) if pa.types.is_integer(kind) or pa.types.is_float64(kind)
    }


def _as_stored(frame: pd.DataFrame, kinds: dict[str, pa.DataType]) -> pd.DataFrame:
    return frame.astype({name: pd.ArrowDtype(kind) for name, kind in kinds.items()})


def from_warehouse(project: "Project", month: int | None, card: Card, keep: Sequence[str]) -> Applicants:
    """That month's snapshot of a panel, else the loans that began in it."""
    from tasks.warehouse import stored_schema
    from tasks.warehouse.sampling.catalogue import month_rows

    everything = list(stored_schema(project).kinds)
    copied = tuple(dict.fromkeys(filter(None, (project.data.id, *_kept(keep, everything)))))
    schema, columns = Schema.for_card(card).only(card.columns), list(dict.fromkeys((*card.columns, *copied)))
    label = "The warehouse's latest month" if month is None else f"The warehouse's month {month_label(month)}"

    def batches() -> Iterator[Batch]:
        first = 0
        for frame in month_rows(project, month, columns, card.preparation):
            if absent := [name for name in columns if name not in frame]:
                raise DataError(f"{label} lacks columns that are needed: {', '.join(absent)}.")
            batch = read_frame(frame, schema)
            problems = tuple(replace(each, line=first + each.line) for each in batch.problems)
            yield replace(batch, source=label, lines=first + batch.lines, problems=problems)
            first += len(frame)

    applicants = Applicants(batches(), copied, (project.workspace.root, project.workspace.warehouse))
    return applicants if project.data.id else numbered(applicants, taken=columns)
