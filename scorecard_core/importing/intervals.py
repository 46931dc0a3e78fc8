"""A bin of numbers as it is written: intervals, single values, special codes and words for a gap."""

import re
from decimal import Decimal

from scorecard_core.importing.entries import INFINITY, Interval, Missing, Part, Rest, Side, Value
from scorecard_core.importing.notation import NUMBER, number_in, plain

MISSING = r"\(?_?(?:missing(?: values?| data)?|(?:is )?null|nan|<na>|blank|empty|no value|not given)_?\)?|\.|fehlend"
NOT_AVAILABLE = r"na|n/a|n\.a\.|#n/a"
REST = r"else|otherwise|unseen|_unknown_|(?:all|any|everything|anything) (?:others?|else)(?: values?| categories)?"
OTHER = r"others?|other (?:values|categories)|rest|sonstiges?|autres?|otros"

_LONGEST = 400
_CURRENCY = re.compile(r"r?[$€£¥₹]|(?<![a-z])(?:usd|eur|gbp|chf|inr|zar|pln|sek|dm|kr)(?![a-z])")
_UNIT = re.compile(r"(?<=[0-9+]) ?(%|(?:year|yr|month|mth|mo|week|day|time|point)s?(?: old)?(?![a-z]))")
_SHORT_UNITS = {"yr": "year", "mth": "month", "mo": "month"}
_NUMBERING = re.compile(r"^(?:[0-9]{1,2}|[a-z])(?:[.:)] (?=.*[0-9])|\. (?=missing)|\.(?=\[))")
_WORDS = {
    r"less than or equal to|up to and including|at most|no more than|=<|< =|\ble\b": "<=",
    r"(?:greater|more) than or equal to|at least|=>|> =|\bge\b|^(?:from|ab)\b": ">=",
    rf"({NUMBER}) ?(?:\+|plus|(?:or|and|&) (?:more|over|above|higher|older|greater|up|upwards))$": r">=\1",
    rf"({NUMBER}) (?:or|and|&) (?:less|under|below|fewer|lower|younger)$": r"<=\1",
    r"^(?:up ?to|bis)\b": "<=",
    rf"^({NUMBER}) <- ": r">\1 to ",  # SAS leaves the lower end out so.
    r"\b(?:under|unter|below|(?:less|fewer|lower|younger) than|lt)\b": "<",
    r"\b(?:over|über|above|(?:more|greater|higher|older) than|gt)\b": ">",
}
_LOWEST, _HIGHEST = r"-inf(?:inity)?|low(?:est)?|min", r"\+?inf(?:inity)?|high(?:est)?|max"
_LOW, _HIGH = rf"(?P<low>{NUMBER}|{_LOWEST})", rf"(?P<high>{NUMBER}|{_HIGHEST})"
_FROM, _TO = r"(?P<from>>=?)", r"(?P<to><=?)"
_AND, _X = r"(?:and|&&?|but|, )?", r"(?:x|\.\.\.)"
_FORMS = [
    re.compile(form.replace("_", " ?"))
    for form in (
        rf"{_X}?_{_TO}_{_HIGH}",
        rf"{_X}?_{_FROM}_{_LOW}",
        rf"{_FROM}?_{_LOW}_(?:-|~|\.\.\.?|(?:up )?to|through|thru|bis)_{_TO}?_{_HIGH}",
        rf"{_X}?_between {_LOW} and {_HIGH}",
        rf"{_X}?_{_FROM}_{_LOW}_{_AND}_{_X}?_{_TO}_{_HIGH}",
        rf"{_X}?_{_TO}_{_HIGH}_(?:and|&&?|but)_{_X}?_{_FROM}_{_LOW}",
        rf"{_LOW}_(?P<from><=?)_{_X}(?:_{_TO}_{_HIGH})?",
        rf"{_HIGH}_(?P<to>>=?)_{_X}(?:_{_FROM}_{_LOW})?",
    )
]
_BRACKETS = re.compile(r"([\[(\]])(.+)([\])\[])")
_SPECIAL = re.compile(rf"special(?: values?| codes?)? ?[:=]? ?\(?({NUMBER})\)?|({NUMBER}) \(special[a-z ]*\)")
_EXPLAINED = re.compile(rf"({NUMBER}) ?(?:\([^0-9()]+\)|[-=:] [^0-9,;]+)|[^0-9()<>=,;]+ \(({NUMBER})\)")
_SEPARATOR = re.compile(
    r"( ?[;|] ?|, |(?<![0-9]),|,(?![0-9])| or | and | & | \+ | ?/ ?(?=[a-z]{3})|(?<=[a-z]{3}) ?/ ?)"
)
_MOST_PIECES = 4


def looks_like_a_code(number: Decimal) -> bool:
    """Negative, or like 99, 998 and 8888."""
    return number < 0 or re.fullmatch(r"9+[0-9]|9{3,}[0-9]{2}|([1-8])\1{2,}", f"{number.normalize():f}") is not None


def units_in(text: str) -> set[str]:
    words = (each.split()[0].removesuffix("s") for each in _UNIT.findall(plain(text).replace("%,%", "; ")))
    return {_SHORT_UNITS.get(each, each) for each in words}


def number_bin(text: str, mark: str, name: str = "x") -> Side | None:
    """Its parts, without their units, or None if it is not a bin of numbers. It may speak of its column by ``name``."""
    text = plain(text.replace("\n", "; ").replace("%,%", "; "))
    if len(text) > _LONGEST:
        return None
    if re.search("[<>=]|between", text) and re.search("[a-z]", own := plain(name)):
        text = re.sub(rf"(?<![a-z_])(?:{re.escape(own)}|value)(?![a-z0-9_])", "x", text)
    text = plain(_UNIT.sub("", _CURRENCY.sub("", _NUMBERING.sub("", text))))
    if re.fullmatch(r"-?[0-9]+(?:,-?[0-9]+)+", text) and number_in(text, mark) is None:
        text = text.replace(",", "; ") if mark == "." or text.count(",") > 1 else text
    pieces, parts = _SEPARATOR.split(text), []
    while pieces:
        # "65 or more" and "(1, 5]" hold separators of their own, so the longest run that reads as one part is taken.
        for size in range(min(len(pieces), 2 * _MOST_PIECES - 1), 0, -2):
            if (part := _part("".join(pieces[:size]).strip(), mark)) is not None:
                break
        else:
            return None
        parts.append(part)
        pieces = pieces[size + 1 :]
    return tuple(parts)


def _part(text: str, mark: str) -> Part | None:
    if re.fullmatch(f"{MISSING}|{NOT_AVAILABLE}|unknown|not available|[?]", text):
        return Missing()
    if re.fullmatch(f"{REST}|{OTHER}", text):
        return Rest()
    if text == "any value":
        return Interval()
    if (number := number_in(re.sub("^x? ?==? ?", "", text), mark)) is not None:
        return Value(number)
    if interval := _bracketed(text, mark) or _spelt_out(text, mark):
        return interval
    for form in (_SPECIAL, _EXPLAINED):
        if (found := form.fullmatch(text)) and (number := number_in(found[1] or found[2], mark)) is not None:
            explains_a_code = looks_like_a_code(number) and not re.search("more|less|over|under|above|below|up", text)
            return Value(number, special=True) if form is _SPECIAL or explains_a_code else None
    return None


def _bracketed(text: str, mark: str) -> Interval | None:
    """Any comma could part the two ends. Exactly one must give two numbers in order."""
    if not (found := _BRACKETS.fullmatch(text)):
        return None
    opening, inside, closing = found.groups()
    for separator in (r"[;~:]|\.\.+| to | - ", ", ", ",|(?<=[0-9f])-"):
        options: list[Interval] = []
        for place in re.finditer(separator, inside):
            low, high = inside[: place.start()].strip() or "-inf", inside[place.end() :].strip() or "inf"
            options += filter(None, [_interval(low, high, opening == "[", closing == "]", mark)])
        if options:
            return options[0] if len(options) == 1 else None
    return None


def _spelt_out(text: str, mark: str) -> Interval | None:
    for words, signs in _WORDS.items():
        text = re.sub(words, signs, text)
    for form in _FORMS:
        if (found := form.fullmatch(text)) and re.search("[0-9]", text):
            given = {key: value for key, value in found.groupdict().items() if value}
            with_low, with_high = ("=" in given.get(side, "=") for side in ("from", "to"))
            return _interval(given.get("low", "-inf"), given.get("high", "inf"), with_low, with_high, mark)
    return None


def _interval(start: str, end: str, with_low: bool, with_high: bool, mark: str) -> Interval | None:
    low = -INFINITY if re.fullmatch(_LOWEST, start) else number_in(start, mark)
    high = INFINITY if re.fullmatch(_HIGHEST, end) else number_in(end, mark)
    return None if low is None or high is None or low > high else Interval(low, high, with_low, with_high)
