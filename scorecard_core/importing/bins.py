"""The bins of one column, read together: whether they are numbers or categories, and in which notation."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial

import pandas as pd

from scorecard_core.card.values import as_categories, number_of
from scorecard_core.importing.categories import category_part, our_list, printed_array, written_list
from scorecard_core.importing.entries import Category, Interval, Missing, Part, Rest, Side, Value, quoted, refusal
from scorecard_core.importing.intervals import NOT_AVAILABLE, OTHER, number_bin, units_in
from scorecard_core.importing.layout import Cell, number_cell, text_of, words
from scorecard_core.importing.notation import plain, read_alike
from scorecard_core.importing.tools import Tool

Written = Sequence[tuple[str, Cell]]
"""Each bin, after its place in the file."""

_MONTH = "(?:jan|feb|m[aä]r|mrz|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]?\\.?"
_DATE = re.compile(
    rf"[0-9]{{1,2}}\.?[-/ ]{_MONTH}(?:[-/ ][0-9]{{2,4}})?|{_MONTH}[-/ ][0-9]{{1,4}}"
    r"|(?:[0-9]{4}-[0-9]{2}-[0-9]{2}|[0-9]{1,4}/[0-9]{1,2}/[0-9]{1,4}|[0-9]{1,2}\.[0-9]{1,2}\.[0-9]{4})(?: [0-9:]+)?"
)
_LIKE_AN_INTERVAL = re.compile(r"[<>]=? ?\W?[0-9]|[0-9] ?[<>]|^[\[(]-?(?:inf|[0-9])|^[0-9][0-9.,]* ?(?:-|to) ?[0-9]")
_NOT_HELD = re.compile(
    r"(?:not in|all (?:but|except)|except|other than|like)\b|<>|!=|≠|cluster [0-9]+(?::|$)|#[a-z/0]+[!?]$"
)
_WORDS_OF_TOOLS: dict[str, Part] = {"missing": Missing(), "Missing": Missing(), "nan": Missing(), "else": Rest()}
_JOINS = r"(?: ?[/&+] ?| or | and )"
_HOW = "Write it as 25-34, [25, 35), < 25, 65+, Special: -9 or Missing; or put categories in double quotes."


@dataclass(frozen=True)
class Context:
    """``mark`` is the decimal mark that the file seems to use, and ``rows`` are some of the lender's, if at hand."""

    mark: str
    tool: Tool | None
    rows: pd.DataFrame | None
    notes: list[str]

    def values_of(self, column: str) -> pd.Series | None:
        if self.rows is None:
            return None
        alike = [name for name in self.rows.columns if words(name) == words(column)]
        return self.rows[alike[0]].dropna() if len(alike) == 1 and self.rows[alike[0]].count() else None


def read_bins(column: str, written: Written, context: Context) -> tuple[list[Side], str | None]:
    """The values of each bin, and their unit."""
    values = context.values_of(column)
    has_words = values is not None and values.dtype.kind not in "fiub"
    known = set(filter(None, as_categories(values)[1])) if values is not None and has_words else set()
    for where, cell in written:
        if not isinstance(cell, str | int | float) or (_DATE.fullmatch(plain(str(cell))) and cell not in known):
            raise refusal(
                where,
                f"the bin {quoted(cell)} is a date. A spreadsheet makes one of a range such as 1-5. Format the column "
                "as text, and type the bin again.",
            )
    texts = [text_of(cell) for _, cell in written]
    if "Unseen" in texts and "Missing" in texts:
        return [our_list(cell if isinstance(cell, str) else text_of(cell)) for _, cell in written], None
    if context.tool:
        is_number = any(re.search(context.tool.interval, text) for text in texts)
    elif any(number_of(each) is None for each in known) and any(text in known for text in texts):
        is_number = False
    else:
        readings = [number_bin(text, ".", column) or number_bin(text, ",", column) for text in texts]
        is_number = any(isinstance(part, Interval) for side in readings for part in side or ())
        is_number |= values is not None and not has_words and all(readings) and any(map(units_in, texts))
    if is_number:
        return _numbers(column, written, values if not has_words else None, context)
    return _categories(column, written, known, context), None


def _numbers(
    column: str, written: Written, values: pd.Series | None, context: Context
) -> tuple[list[Side], str | None]:
    read = partial(number_bin, name=column)
    cells = [(where, number_cell(cell)) for where, cell in written]
    units: set[str] = set()
    for where, text in cells:
        if read(text, ".") is None and read(text, ",") is None:
            raise refusal(where, f"{quoted(text)} is not a bin of numbers, as others of {column} are. {_HOW}")
        if len(units := units | units_in(text)) > 1:
            raise refusal(
                where, f"{column} is given in {' and '.join(sorted(units))}. Use the unit of its column. {_HOW}"
            )
    exact = [side for _, text in cells if (side := read(text, "."))] if context.tool else []
    if len(exact) == len(cells):  # A tool lists a single value only if it is special.
        return [tuple(replace(e, special=True) if isinstance(e, Value) else e for e in side) for side in exact], None
    sides = read_alike(cells, read, context.mark, context.notes)
    if units != {"%"}:
        return sides, None
    if values is not None and values.abs().median() > 1:
        context.notes.append(f"In {column}, 30% was read as 30, since the data's values are mostly above 1.")
        return sides, "%"
    context.notes.append(f"In {column}, 30% was read as 0.3. If the column holds 30 for it, delete the percent signs.")
    pairs = zip(sides, cells, strict=True)
    return [tuple(_as_fraction(part, "%" in text) for part in side) for side, (_, text) in pairs], "fraction"


def _as_fraction(part: Part, has_sign: bool) -> Part:
    def hundredth(number: Decimal) -> Decimal:
        return number.scaleb(-2)

    if isinstance(part, Interval):
        return replace(part, low=hundredth(part.low), high=hundredth(part.high))
    if isinstance(part, Value) and has_sign and part.number > 0 and not part.special:
        return Value(hundredth(part.number))
    return part


def _categories(column: str, written: Written, known: set[str], context: Context) -> list[Side]:
    texts = [text_of(cell) for _, cell in written]
    sides = [_category_bin(where, text, known, context) for (where, _), text in zip(written, texts, strict=True)]
    # These words are categories too, where another row says Missing or Else, or the data holds them.
    for meaning, pattern, said in (
        (Missing(), NOT_AVAILABLE, "a missing value"),
        (Rest(), OTHER, "any other category"),
    ):
        for place, text in enumerate(texts):
            is_free = not any(meaning in side for side in sides) and not context.tool
            if is_free and re.fullmatch(pattern, plain(text)) and (meaning == Rest() or text not in known):
                sides[place] = (meaning,)
                context.notes.append(f"In {column}, {quoted(text)} was read as {said}. In double quotes it is itself.")
    spellings: dict[str, list[str]] = {}
    for each in known:
        spellings.setdefault(each.casefold(), []).append(each)

    def as_in_the_data(part: Part) -> Part:
        if isinstance(part, Category) and len(alike := spellings.get(part.text.casefold(), [])) == 1:
            return replace(part, text=alike[0])
        return part

    sides = [tuple(map(as_in_the_data, side)) for side in sides]
    named = [part.text for side in sides for part in side if isinstance(part, Category)]
    if not context.tool and (joined := [e for e in named if re.search("/| or | and | & ", e) and e not in known]):
        context.notes.append(f"In {column}, {quoted(joined[0])} was read as one category. Commas part several.")
    return sides


def _category_bin(where: str, text: str, known: set[str], context: Context) -> Side:
    if text in known:
        meaning = category_part(text)
        return (Category(text), meaning) if isinstance(meaning, Missing | Rest) else (Category(text),)
    if (array := printed_array(text, where)) is not None:
        return array
    if re.match(r"<\w+>\s*\[|\[\s*['\"]", text):
        raise refusal(where, f"the list {quoted(text)} cannot be read. Put each category in double quotes.")
    if "%,%" in text or (context.tool and not text.startswith("Special: ")):
        separator = context.tool.separator if context.tool else "%,%"
        return tuple(_WORDS_OF_TOOLS.get(item, Category(item)) for item in re.split(separator, text) if item)
    if re.fullmatch(r"-?[0-9]+,[0-9]+", text) and (context.mark == "," or re.search(",[0-9]{3}$", text)):
        raise refusal(where, f"{quoted(text)} could be one number or two. Write 1.5 or 1500 for one, and 1; 5 for two.")
    # Only beside the word for a gap is it certain that these part two values.
    items = written_list(re.sub(rf"(?i){_JOINS}(missing)$|^(missing){_JOINS}", r", \1\2, ", text))
    for item in (item for item, in_quotes in items if not in_quotes and item not in known):
        if _LIKE_AN_INTERVAL.search(plain(item)):
            raise refusal(where, f"{quoted(text)} cannot be read as an interval. {_HOW}")
        if _NOT_HELD.match(plain(item)):
            raise refusal(
                where,
                f"{quoted(text)} does not name its values. List them, or write Else. A card with clusters imports "
                "from its JSON, PMML or workbook.",
            )
    if not items:
        raise refusal(where, f"the bin {quoted(text)} names no value.")
    side = tuple(Category(item) if in_quotes else category_part(item) for item, in_quotes in items)
    if len(side) == 2 and Missing() in side and any(re.fullmatch(OTHER, plain(item)) for item, _ in items):
        return Missing(), Rest()
    return side
