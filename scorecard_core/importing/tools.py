"""The tables that optbinning, scorecardpy and toad write, and what each leaves unsaid."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from scorecard_core.card.values import category_of
from scorecard_core.importing.entries import quoted, refusal
from scorecard_core.importing.layout import Header, Line, Row, Sheet, text_of, words

Lines = dict[str, list[Line]]
"""By characteristic."""


@dataclass(frozen=True)
class Tool:
    """A characteristic is a number if a bin holds an ``interval``. Only ``separator`` parts its categories."""

    name: str
    interval: str
    separator: str


OPTBINNING = Tool("optbinning", r"^\(-inf, ", r"\Z")
SCORECARDPY = Tool("scorecardpy", r"(?i)\[(-inf|[-0-9.e+]+), ?(inf|[-0-9.e+]+)\)", "%,%")
TOAD = Tool("toad", r"^\[\S+ ~ \S+\)$", ",(?! )")
_ROUNDED = (
    "optbinning prints its cuts rounded, to 2 decimals unless fit() was given show_digits. The printed cuts are used, "
    "so a value with more decimals may score otherwise there."
)
_ADD_CODES = "Write its codes in its place, as in 'Special: -9; Special: -8', or delete the row if it has none."


def tool_of(header: Header, lines: Lines, rows: Sequence[Row]) -> Tool | None:
    headings = tuple(header.heading(role) for role in ("name", "bin", "points"))
    bins = [[text_of(line.bin) for line in own] for own in lines.values()]
    if headings == ("Variable", "Bin", "Points") and all(
        re.match(r"\(-inf, |<\w+>|\[(?!-inf)[^)]*(\]|'|\")", own[0]) and own[-1] == "Missing" for own in bins
    ):
        return OPTBINNING if _all_as_printed(bins) else None
    if headings == ("variable", "bin", "points") and any("basepoints" in map(words, row.cells) for row in rows):
        by_hand = any(re.fullmatch(r"[<>]=? ?[0-9.]+|\(.*,.*[\])]", each) for own in bins for each in own)
        as_printed = any(re.search(f"{SCORECARDPY.interval}|%,%", each) for own in bins for each in own)
        return SCORECARDPY if as_printed and not by_hand else None
    if headings == ("name", "value", "score") and any(re.search(TOAD.interval, e) for own in bins for e in own):
        return TOAD
    return None


def _all_as_printed(bins: list[list[str]]) -> bool:
    """optbinning has a row for special values before Missing, and closes no interval on the right."""
    has_specials = any(len(own) > 2 and not own[-2].startswith(("[", "(", "<")) for own in bins)
    return has_specials and not any(each.endswith("]") for own in bins if own[0].startswith("(") for each in own)


def toad_sheet(document: dict[str, dict[str, object]]) -> Sheet:
    """toad's JSON, as the table that it also writes."""
    rows = [
        Row(f"{quoted(name)}, bin {quoted(written)}", (name, written, points))
        for name, bins in document.items()
        for written, points in bins.items()
    ]
    return Sheet("", (Row("the top", ("name", "value", "score")), *rows))


def completed_optbinning(
    lines: Lines, points: dict[Line, float], has_base: bool, codes: Sequence[object], notes: list[str]
) -> Lines:
    """With the special ``codes`` in the rows that stand for them. The table names neither these nor its intercept."""
    lowest = [min(points[line] for line in own) for own in lines.values()]
    from_zero = not any(lowest)
    if from_zero and not has_base:
        raise refusal(
            next(iter(lines.values()))[0].where,
            "every characteristic starts at 0, as with optbinning's intercept_based=True, and its table leaves the "
            "intercept out. Add a row with the Variable 'base' and the Points of Scorecard.intercept_, even if 0.",
        )
    if any(text_of(own[0].bin).startswith("(") for own in lines.values()):
        notes.append(_ROUNDED)
    unnamed = [line for own in lines.values() for line in own[:-1] if not re.search(r"[\[(:]|^[-0-9]", str(line.bin))]
    unnamed = [line for line in unnamed if isinstance(line.bin, str)]
    if named := [line for line in unnamed if line.bin != "Special" and line.count != "0"]:
        raise refusal(named[0].where, f"the table does not say which values {quoted(named[0].bin)} holds. {_ADD_CODES}")
    if codes:
        listed = "; ".join(f"Special: {category_of(code)}" for code in codes)
        notes.append(f"Each row 'Special' was taken to hold {listed.replace('Special: ', '')}.")
        filled = {line: replace(line, bin=listed) for line in unnamed if line.bin == "Special"}
        points |= {new: points[line] for line, new in filled.items()}
    else:
        _refuse_used_specials(unnamed, points, from_zero)
        filled = {}
        if any(not line.count for line in unnamed):
            notes.append(
                "The table does not say which values its rows 'Special' hold, so they were left out. If the fit had "
                "special_codes, write them in those rows, as in 'Special: -9': else they score as ordinary values."
            )
    return {
        name: [filled.get(line, line) for line in own if line in filled or line not in unnamed]
        for name, own in lines.items()
    }


def _refuse_used_specials(specials: Sequence[Line], points: dict[Line, float], from_zero: bool) -> None:
    """Those that no loan reached all have the same points, but for rounding."""
    used = [line for line in specials if line.count not in ("", "0")]
    if specials and not used and not from_zero:
        usual = sorted(points[line] for line in specials)[len(specials) // 2]
        rounding = 1 if all(points[line].is_integer() for line in specials) else 1e-6
        used = [line for line in specials if not line.count and abs(points[line] - usual) > rounding]
    if used:
        raise refusal(used[0].where, f"the table does not say which values 'Special' holds. {_ADD_CODES}")
