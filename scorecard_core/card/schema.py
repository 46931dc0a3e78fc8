"""How a table was read, stored with the project and the card so that a later file or one row is read the same way."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, Literal, cast

from scorecard_core.card.axes import kinds_read
from scorecard_core.card.values import category_of
from scorecard_core.errors import SettingsError, check_format

if TYPE_CHECKING:
    from scorecard_core.card.card import Card

FORMAT = 2
"""Format 2 adds ``epoch``, codes and an unclear ``percent``. A schema with none of them is written in format 1."""
Kind = Literal["number", "text", "date", "empty"]


@dataclass(frozen=True)
class Column:
    """One column's type and spelling. An ``empty`` column has had no value yet, so a later file decides its type.

    ``convention`` settles ambiguous cells: the decimal mark of a number, or ``day`` or ``month`` first for a date.
    ``percent`` says whether 13.5% is 0.135 (``fraction``) or 13.5 (``points``) here. In a column that was written
    with percent signs, a bare number above ``bare_limit`` is taken to have lost its sign, and is refused.
    An ``identifier`` is text that is never re-cased; ``width`` is its length, if it is padded with zeros.
    ``epoch`` is day 0 of dates that come as day numbers, if that is not the file format's own. On a card,
    each of the ``old_codes`` is read as the one at its place in ``new_codes``.
    """

    name: str
    kind: Kind = "empty"
    convention: str | None = None
    percent: Literal["fraction", "points", "unclear"] | None = None
    bare_limit: float | None = None
    currency: str | None = None
    date_format: str | None = None
    identifier: bool = False
    width: int | None = None
    keep_case: bool = False
    categories: tuple[str, ...] = ()
    epoch: str | None = None
    old_codes: tuple[str, ...] = ()
    new_codes: tuple[str | None, ...] = ()

    def __post_init__(self) -> None:
        if len(self.old_codes) != len(self.new_codes):
            raise SettingsError(f"'{self.name}' needs a new code for each old one.")


@dataclass(frozen=True)
class Schema:
    """The columns, and those reading settings that hold for any file from the same source."""

    columns: tuple[Column, ...] = ()
    missing_values: tuple[str, ...] = ()
    not_missing: tuple[str, ...] = ()
    encoding: str | None = None
    semicolons: bool = False

    @classmethod
    def of(cls, kinds: Mapping[str, Kind]) -> "Schema":
        """A schema from types alone, with a decimal point."""
        return cls(tuple(Column(name, kind, "." if kind == "number" else None) for name, kind in kinds.items()))

    @classmethod
    def for_card(cls, card: "Card") -> "Schema":
        """How to read rows for this card: as its training file was read, else (from a notebook) as its bins say."""
        stored = card.preparation.schema or cls()
        columns = {column.name: column for column in stored.columns}
        for axis in (axis for each in card.characteristics for axis in each.axes):
            for name in (name for name in axis.columns if name in card.columns):
                if kinds_read(axis)[name] == "text":
                    known, on_card = columns.get(name, Column(name)), card.categories(name)
                    columns[name] = replace(known, kind="text", categories=tuple(sorted({*known.categories, *on_card})))
                elif name not in columns or columns[name].kind != "number":
                    columns[name] = Column(name, "number", ".")
        for name, kind in (pair for formula in card.expressions for pair in formula.inputs.items()):
            if columns.get(name, Column(name)).kind != kind:
                columns[name] = Column(name, cast(Kind, kind), "." if kind == "number" else None)
        return replace(stored, columns=tuple(columns.values()))

    @property
    def kinds(self) -> dict[str, Kind]:
        return {column.name: column.kind for column in self.columns}

    def only(self, names: Iterable[str | None]) -> "Schema":
        """These columns alone, in order of name."""
        wanted = set(names)
        kept = sorted((column for column in self.columns if column.name in wanted), key=lambda column: column.name)
        return replace(self, columns=tuple(kept))

    def forgetting(self, categories: Mapping[str, Collection[str]]) -> "Schema":
        """Without these categories, given by column."""
        columns = (
            replace(column, categories=tuple(c for c in column.categories if c not in categories.get(column.name, ())))
            for column in self.columns
        )
        return replace(self, columns=tuple(columns))

    def recoding(self, recode: Mapping[str, Mapping[Any, Any]]) -> "Schema":
        """With the project's ``data.recode``, so that a card reads a source's codes wherever it is used."""

        def coded(column: Column) -> Column:
            codes = recode.get(column.name, {})
            return replace(column, old_codes=tuple(codes), new_codes=tuple(map(category_of, codes.values())))

        return replace(self, columns=tuple(map(coded, self.columns)))

    def on_card(self, card: "Card", identifier: str | None) -> "Schema":
        """What this card keeps. It lists only the categories that a formula names; the bins hold the others."""
        formulas = (*card.expressions, *(card.preparation.history.formulas if card.preparation.history else ()))
        named = {str(each).casefold() for formula in formulas for each in formula.constants}
        columns = [
            replace(column, categories=tuple(each for each in column.categories if each.casefold() in named))
            for column in self.only(set(card.source_columns) - {identifier}).columns
        ]
        key = [Column(identifier, "text", identifier=True)] if identifier else []
        return replace(self, columns=(*key, *columns))

    def to_reading(self, card: "Card", identifier: str | None) -> dict[str, Any]:
        """``on_card`` as the card's ``reading``."""
        return self.on_card(card, identifier).to_dict()

    def to_dict(self) -> dict[str, Any]:
        newer = any(each.epoch or each.old_codes or each.percent == "unclear" for each in self.columns)
        return {
            "format": FORMAT if newer else 1,
            **_stated(self),
            "columns": [_stated(column) for column in self.columns],
        }

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> "Schema":
        check_format("The stored reading schema", document.get("format"), FORMAT)
        try:
            columns = tuple(Column(**_frozen(column)) for column in document.get("columns", ()))
            return cls(**{**_frozen(document), "columns": columns})
        except (KeyError, TypeError, AttributeError):
            raise SettingsError("The stored reading schema is damaged.") from None


def _stated(record: Column | Schema) -> dict[str, Any]:
    """The fields that differ from their defaults, as JSON values."""
    stated = {f.name: getattr(record, f.name) for f in fields(record) if getattr(record, f.name) != f.default}
    return {name: list(value) if isinstance(value, tuple) else value for name, value in stated.items()}


def _frozen(document: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key: tuple(value) if isinstance(value, list) else value for key, value in document.items() if key != "format"
    }
