"""Which of a batch's columns are logged, and the reading of those that the card does not read as the project does.

They are read apart from the card's, since one column can show the reader how another is written, and no score may
depend on the log.
"""

from collections import Counter
from collections.abc import Generator, Sequence
from contextlib import suppress
from dataclasses import replace

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from scorecard_core.card import Card
from scorecard_core.errors import ScorecardError
from tasks.project import Project
from tasks.reading import Batch, Column, ReadingSettings, Schema, TableLocation, column_names, read_batches
from tasks.warehouse.sampling.preparing import with_feed
from tasks.warehouse.storage import columns as roles
from tasks.warehouse.storage.origins import history_of
from tasks.warehouse.storage.outline import Outline


def input_schema(project: Project, outline: Outline, card: Card) -> Schema:
    """Every column that an applicant can bring and the project could use, as the warehouse reads it."""
    data = project.data
    known = {data.rename.get(each.name, each.name): each for each in outline.schema.columns}
    known |= {each.name: each for each in outline.schema.columns if each.name in data.rename.values()}
    for title, join in data.join.items():
        table = outline.joined.get(title, Schema()).recoding(join.recode)
        joined = [Column(name, "number", ".") for name in join.summarise] or table.columns
        taken = set(map(str.casefold, known))
        for each in (each for each in joined if each.name not in join.key_columns):
            known[f"{title}_{each.name}" if each.name.casefold() in taken else each.name] = each
    known |= {each.name: Column(each.name, "number", ".") for each in history_of(project)}
    for each in Schema.for_card(card).only(card.columns).columns:
        known.setdefault(each.name, each)
    for name in roles.identifiers(project):
        known[name] = replace(known.get(name, Column(name)), kind="text", identifier=True)
    for name in filter(None, (data.originated, data.as_of)):
        if name not in known or known[name].kind != "date":
            known[name] = Column(name, "date")
    unwanted = _unwanted(project, list(known)) - set(card.columns)
    columns = (replace(each, name=name) for name, each in known.items() if name not in unwanted)
    return replace(outline.schema, columns=tuple(columns))


def _unwanted(project: Project, names: Sequence[str]) -> set[str]:
    """The outcome's columns, those that are worked out, and those that are excluded and serve nothing else."""
    later = set(map(str.casefold, roles.later_columns(project)))
    later -= set(map(str.casefold, roles.standing_columns(project)))  # An open account's standing is known today.
    used = {*roles.named_columns(project), *roles.identifiers(project), *roles.strategy_columns(project, names)}
    used |= {source for name in project.data.derive for source in roles.sources_of(project, name)}
    # With no id, a loan is known by all its values.
    idle = set(project.features.exclude) - used if project.data.id else set()
    return {name for name in names if name.casefold() in later} | idle | set(project.data.derive)


def read_alike(project: Project, card: Card, schema: Schema) -> list[str]:
    """The card's columns that its version reads as the project does today."""
    today, kinds = with_feed(card, project), Schema.for_card(card).kinds
    return [
        name
        for name in card.columns
        if schema.kinds[name] == kinds[name]
        and today.recodings.get(name) == card.recodings.get(name)
        and today.preparation.source_names(name) == card.preparation.source_names(name)
    ]


def brought(file: TableLocation, reading: ReadingSettings, schema: Schema) -> list[str]:
    """The file's columns, but for those that it has twice."""
    with suppress(ScorecardError):
        return [name for name, count in Counter(column_names(file, reading, schema)).items() if count == 1]
    return []


def spelt_as_stored(ids: pa.Array, schema: Schema, name: str) -> pa.Array:
    """A spreadsheet adds ``.0`` to an id, or drops its leading zeros."""
    if pc.any(pc.ends_with(ids, ".0")).as_py():
        ids = pc.replace_substring_regex(ids, r"^([0-9]+)\.0$", r"\1")
    if width := next((each.width for each in schema.columns if each.name == name), None):
        ids = pc.if_else(pc.ascii_is_decimal(ids), pc.ascii_lpad(ids, width, "0"), ids)
    return ids


class FurtherColumns:
    """Some columns of one file, handed out in step with the card's. Whatever cannot be read is a gap."""

    def __init__(self, file: TableLocation, reading: ReadingSettings, schema: Schema, names: Sequence[str]) -> None:
        self._names = list(names)
        self._batches = self._read(file, reading, schema)
        self._held = pd.DataFrame()
        self._faults: Counter[str | None] = Counter()
        self._filled: Counter[str] = Counter()

    def _read(self, file: TableLocation, reading: ReadingSettings, schema: Schema) -> Generator[Batch, None, None]:
        yield from read_batches(file, reading, schema.only(self._names), columns=self._names)

    def take(self, rows: int) -> pd.DataFrame:
        """The next so many rows; no columns once the file has failed."""
        pieces, held = [self._held] if len(self._held) else [], len(self._held)
        while self._names and held < rows:
            try:
                batch = next(self._batches)
            except (ScorecardError, StopIteration):
                self._names = []
                break
            self._faults.update(problem.column for problem in batch.problems)
            self._filled.update(batch.frame.count().to_dict())
            pieces, held = [*pieces, batch.frame], held + len(batch.frame)
        if not (self._names and pieces):
            return pd.DataFrame(index=range(rows))
        frame = pd.concat(pieces, ignore_index=True) if pieces[1:] else pieces[0].reset_index(drop=True)
        self._held = frame.iloc[rows:]
        return frame.iloc[:rows]

    @property
    def readable(self) -> list[str]:
        return [name for name in self._names if self._faults[name] <= self._filled[name]]

    def close(self) -> None:
        self._batches.close()
