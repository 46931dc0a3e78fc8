"""A bin of categories as it is written: a list, or an array as Python prints it."""

import ast
import re
import warnings

from scorecard_core.importing.entries import Category, Missing, Part, Rest, Side, quoted, refusal
from scorecard_core.importing.intervals import MISSING, REST
from scorecard_core.importing.notation import plain

_ARRAY = re.compile(r"(?:<\w+>\s*|array\(|Index\()?\[(.*?)\](?:\s*(?:Length: |Categories \(|, dtype=).*|\))?", re.S)
_IN_ARRAY = re.compile(
    r"""[\s,]*(?:np\.\w+\()?('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|-?[0-9][0-9.e+-]*|True|False|nan|\.\.\.)\)?(?![^\s,])"""
)
_OF_PANDAS = re.compile(r"\s*'((?:(?!\.\.\.,|, nan)[^\\])*)'", re.S)  # It leaves an apostrophe unescaped.
_ENCLOSED = re.compile(r"(?:in ?)?(?:\{(.*)\}|\[(.*)\]|\(([^()]*,[^()]*)\))", re.S | re.I)
_IN_LIST = re.compile(r"""\s*(?:["“]([^"”]*)["”]|'([^']*)'|((?:\([^()]*\)|[^,;|\n])*+))[ \t\r]*(?:[,;|\n]|\Z)""")
_IN_OUR_LIST = re.compile(r'(?:"(.+?)"|(.+?))(?:, |\Z)', re.S)
_SPECIAL = "Special: "


def printed_array(text: str, where: str) -> Side | None:
    """The categories of ``['own' 'rent']`` and its like, or None if the text is no such array."""
    if not (array := _ARRAY.fullmatch(text)):
        return None
    inside, parts, place = array[1].rstrip(), list[Part](), 0
    if re.search(r"\]\s*(?:Length: |Categories \()", text) and (items := _OF_PANDAS.fullmatch(inside)):
        return tuple(Category(each) for each in re.split(r"',\s+'", items[1]))
    while place < len(inside):
        if not (found := _IN_ARRAY.match(inside, place)):
            return None
        item, place = found[1], found.end()
        if item == "...":
            raise refusal(where, "the list of categories was cut short with '...' when it was printed. Write them all.")
        parts.append(Missing() if item == "nan" else Category(_unescaped(item, where)))
    return tuple(parts)


def _unescaped(item: str, where: str) -> str:
    if item[0] not in "'\"":
        return item.removesuffix(".")
    try:
        with warnings.catch_warnings(action="error"):
            return str(ast.literal_eval(item))
    except (SyntaxError, ValueError):
        raise refusal(where, f"the category {quoted(item)} cannot be read.") from None


def written_list(text: str) -> list[tuple[str, bool]]:
    """The items between commas, semicolons, bars or line ends, each with whether it stood in quotes."""
    if enclosed := _ENCLOSED.fullmatch(text):
        text = next(each for each in enclosed.groups() if each is not None)
    items = ((double or single or bare.strip(), not bare) for double, single, bare in _IN_LIST.findall(text))
    return [(item, in_quotes) for item, in_quotes in items if item]


def category_part(item: str) -> Part:
    """An item without quotes may be a word for a gap or for the rest."""
    if re.fullmatch(MISSING, plain(item)):
        return Missing()
    if re.fullmatch(REST, plain(item)):
        return Rest()
    return Category(item.removeprefix(_SPECIAL), special=item.startswith(_SPECIAL))


def our_list(text: str) -> Side:
    """A label of ``TextAxis``, in which only these three forms are no categories."""
    if text in ("Missing", "Unseen"):
        return (Missing() if text == "Missing" else Rest(),)
    if text.startswith(_SPECIAL):
        return (Category(text.removeprefix(_SPECIAL), special=True),)
    return tuple(Category(in_quotes or bare) for in_quotes, bare in _IN_OUR_LIST.findall(text))
