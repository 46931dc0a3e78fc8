"""The conditions of segments as text, spelt as in ``data.derive``: read from the analyst, or written for a split."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scorecard_core.card import NumberAxis, SegmentAxis, TextAxis
from scorecard_core.card.formula import Formula
from scorecard_core.card.values import number_of, number_text
from scorecard_core.errors import SettingsError
from scorecard_core.fitting.settings import CardSettings
from scorecard_core.fitting.variable import Variable

_PLAIN_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
_RESULT = "(the condition)"


def column_kinds(X: pd.DataFrame, variables: Sequence[Variable]) -> dict[str, str]:
    """How a condition reads each column: as the fit bins it, and else by its type."""
    by_type = {"f": "number", "i": "number", "u": "number", "m": "number", "M": "date"}
    kinds = {str(name): by_type.get(dtype.kind, "text") for name, dtype in X.dtypes.items()}
    return kinds | {each.name: "number" if each.is_number else "text" for each in variables}


def segment_axis(conditions: Mapping[str, str], kinds: Mapping[str, str], settings: CardSettings) -> SegmentAxis:
    """From each segment's name and condition. A condition may read only features that are not barred."""
    return SegmentAxis(tuple(_condition(name, text, kinds, settings) for name, text in conditions.items()))


def _condition(name: str, text: str, kinds: Mapping[str, str], settings: CardSettings) -> Formula:
    from scorecard_core.deriving.expressions import derive
    from scorecard_core.deriving.parsing import names_in

    place, spelt = f"card.segments.{name}", {column.casefold(): column for column in kinds}
    for written in names_in(text):
        column = spelt.get(written.casefold())
        if column is None:
            raise SettingsError(
                f"{place}: '{written}' is not a feature. Check its spelling. A segment cannot rest on a column that "
                "is protected or excluded, or that tells the outcome."
            )
        if column in settings.bar or kinds[column] == "date":
            why = "is barred" if column in settings.bar else "is a date. Derive an age from it"
            raise SettingsError(f"{place}: '{column}' {why}.")
    if not names_in(text):
        raise SettingsError(f"{place}: a condition reads a column, as in bureau_score IS NULL.")

    def special_codes(column: str) -> tuple[float, ...]:
        own = settings.hand_on(spelt.get(column.casefold(), column)).special_values
        codes = {number_of(value) for value in (settings.special_values if own is None else own)}
        return tuple(sorted(code for code in codes if code is not None and (code or own is not None)))

    try:
        formula = derive(_RESULT, {_RESULT: text}, kinds, special_codes).formula
    except SettingsError as error:
        raise SettingsError(str(error).replace(f"data.derive.{_RESULT}", place)) from None
    match formula.root:
        case ["case", test, ["constant", 1], ["case", ["not", same], ["constant", 0], ["constant", None]]] if (
            same == test
        ):
            return replace(formula, name=name, tree=json.dumps(test))
    raise SettingsError(f"{place}: this is no condition. Compare it with something, as in {text} = true.")


def condition_text(variable: Variable, taken: NDArray[np.bool_]) -> str:
    """What holds for just these prebins. Of a number they are its lowest or its highest; Unseen is not among them."""
    (axis,), name = variable.axes, _quoted(variable.name)
    ordinary, gaps = taken[: variable.ordinary], [f"{name} IS NULL"] if taken[variable.missing_bin] else []
    if isinstance(axis, TextAxis):
        bins = (*axis.groups, *((value,) for value in axis.specials))
        values = [each.replace("'", "''") for group, own in zip(bins, taken, strict=False) if own for each in group]
        return " OR ".join([*_among(name, [f"'{value}'" for value in values]), *gaps])
    assert isinstance(axis, NumberAxis)
    codes = dict(zip(axis.specials, taken[variable.ordinary :], strict=False))
    tests, inside = [], set(codes)
    if ordinary.all():
        tests = [f"{name} IS NOT NULL"]
    elif ordinary.any():
        cut = axis.cuts[int(np.argmax(ordinary != ordinary[0])) - 1]
        tests = [f"{name} {'<' if ordinary[0] else '>='} {number_text(cut)}"]
        inside = {code for code in codes if (code < cut) == ordinary[0]}
    else:
        inside = set()
    tests += [f"{name} <> {number_text(code)}" for code, own in codes.items() if code in inside and not own]
    added = _among(name, [number_text(code) for code, own in codes.items() if own and code not in inside])
    return " OR ".join(filter(None, [" AND ".join(tests), *added, *gaps]))


def all_of(conditions: Sequence[str]) -> str:
    several = len(conditions) > 1
    return " AND ".join(f"({each})" if several and " OR " in each else each for each in conditions)


def _among(name: str, values: Sequence[str]) -> list[str]:
    if not values:
        return []
    return [f"{name} = {values[0]}" if len(values) == 1 else f"{name} IN ({', '.join(values)})"]


def _quoted(name: str) -> str:
    from sqlglot.dialects import DuckDB

    if _PLAIN_NAME.fullmatch(name) and name.upper() not in {*DuckDB.Tokenizer.KEYWORDS, *DuckDB.Parser.FUNCTIONS}:
        return name
    return '"' + name.replace('"', '""') + '"'
