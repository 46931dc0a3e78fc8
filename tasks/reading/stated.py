"""Writing what the reading settings state about a card's fields into the card, so that every channel follows it."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from scorecard_core.card import Card
from scorecard_core.card.preparation import Rename
from scorecard_core.card.schema import Column, Schema
from tasks.reading.names import match_names
from tasks.reading.settings import ReadingSettings


def read_as(card: Card, settings: ReadingSettings, keys: Collection[str] = ()) -> Card:
    """With what these settings say of its columns, and of the names of ``keys``."""
    schema = card.preparation.schema or Schema()
    recode = {name: codes for name, codes in settings.recode.items() if codes and name in card.source_columns}
    untyped = [Column(name) for name in recode if name not in schema.kinds]
    cased, formats = match_names(schema.kinds, settings.keep_case), match_names(schema.kinds, settings.date_formats)
    columns = []
    for column in (*schema.columns, *untyped):
        if column.name in cased:
            column = replace(column, keep_case=True)
        if column.name in formats:
            column = replace(column, date_format=settings.date_formats[formats[column.name]])
        columns.append(column)
    schema = replace(
        schema,
        columns=tuple(columns),
        missing_values=tuple(dict.fromkeys([*schema.missing_values, *map(str, settings.missing_values)])),
        not_missing=tuple(dict.fromkeys([*schema.not_missing, *settings.not_missing])),
    ).recoding(recode)
    names = names_of(settings.rename, {*card.source_columns, *keys})
    return card.replace(preparation=replace(card.preparation, schema=schema, names=names))


def names_of(rename: Mapping[str, str], used: Collection[str]) -> tuple[Rename, ...]:
    """Those that lead to a used name, and those that take such a name away from another column."""
    return tuple(Rename(source, column) for source, column in rename.items() if source in used or column in used)
