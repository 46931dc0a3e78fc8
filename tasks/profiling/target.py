"""The outcome as the command line gives it: a column, and the values in it that mean bad."""

import re
import shlex
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scorecard_core.card.rarity import FEWEST_LOANS
from scorecard_core.card.values import as_categories, category_of, holds_any
from scorecard_core.errors import DataError, SettingsError, suggestion
from tasks.profiling.formulas import quoted

# More values than this are no statuses but data, and are not quoted.
_MOST_STATUSES = 20
_SAME = {"true": "1", "false": "0"}
_EMPTY, _FILLED = {"", "empty", "blank", "null", "missing"}, {"filled"}
_LATE = re.compile(r"(?i)^(?!no|never).*(?:\blate\b|arrear|past ?due|overdue|delinq|grace|default)")


@dataclass(frozen=True, eq=False)
class Target:
    """``outcome`` is 1, 0 or NaN by row. ``bad`` is spelt as in the data; ``good`` counts each other status.

    A status that only a few loans have is never quoted: ``rare_goods`` counts those loans together.
    Where an empty or a filled cell means bad, ``formula`` is the condition that says so.
    """

    column: str
    outcome: NDArray[np.float64]
    bad: tuple[str, ...]
    good: dict[str, int]
    notes: tuple[str, ...]
    rare_goods: int = 0
    formula: str | None = None

    @property
    def bads(self) -> int:
        return int((self.outcome == 1).sum())

    def without(self, rows: NDArray[np.bool_], statuses: pd.Series) -> "Target":
        """The same outcome, which is not known for these rows."""
        gone = statuses[rows & (self.outcome == 0)]
        if self.formula:
            good = {value: count - len(gone) for value, count in self.good.items()}
        else:
            good = {value: count - int(holds_any(gone, [value]).sum()) for value, count in self.good.items()}
        outcome = np.where(rows, np.nan, self.outcome)
        return replace(self, outcome=outcome, good={value: count for value, count in good.items() if count})

    @property
    def known(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.outcome)

    @property
    def good_values(self) -> str:
        """The good statuses with their rows; empty if there are too many to quote."""
        values = [f"{value} ({count:,})" for value, count in self.good.items()]
        if self.rare_goods:
            values.append(f"values too rare to name ({self.rare_goods:,})")
        return ", ".join(values)


def need_columns(frame: pd.DataFrame, option: str, names: Sequence[str], source: str) -> None:
    for name in names:
        if name not in frame.columns:
            hint = suggestion(name, frame.columns) or f" It has: {', '.join(frame.columns[:30])}."
            raise SettingsError(f"{option}: {source} has no column '{name}'.{hint}")


def read_target(frame: pd.DataFrame, column: str, bad: Sequence[str], source: str) -> Target:
    """Values match in any letter case, and 1 matches 1.0 and True. An empty cell is unknown, not good.

    Unless the column holds these words, ``empty`` makes an empty cell bad, and ``filled`` any other.
    """
    need_columns(frame, "--target", [column], source)
    if by_gaps := _by_gaps(frame[column], bad, source):
        return by_gaps
    if frame[column].dtype.kind == "M":
        raise SettingsError(
            f"--bad: column {column} holds dates. If a loan with a date is bad, pass --bad filled; if one without a "
            "date is, --bad empty."
        )
    codes, categories = as_categories(frame[column])
    wanted = {_key(value): value for value in bad}
    meaning = np.array([np.nan if each is None else _key(each) in wanted for each in categories], dtype=float)
    rows = np.bincount(codes % len(categories), minlength=len(categories)).tolist()
    counts = {
        each: count for each, count in sorted(zip(categories, rows, strict=True), key=lambda pair: -pair[1]) if each
    }
    listed = counts if len(counts) <= _MOST_STATUSES else {}
    statuses = [each for each, count in listed.items() if count >= FEWEST_LOANS]
    rare = {each: count for each, count in listed.items() if count < FEWEST_LOANS and _key(each) not in wanted}
    worded = [status for status in statuses if len(status) > 3]
    found = {_key(each): each for each in counts}
    absent = [
        f"--bad: no loan has '{value}' in column {column}.{_as_several(value, found) or suggestion(value, worded)}"
        for key, value in wanted.items()
        if key not in found
    ]
    if not counts:
        raise DataError(f"{source}, column {column}: it is empty, so no loan has an outcome.")
    if len(absent) == len(wanted):
        values = ", ".join([*statuses, "some too rare to name"] if rare else statuses)
        raise SettingsError("\n".join(absent) + (f" Its values are: {values}." if statuses else ""))
    target = Target(
        column,
        meaning[codes],
        tuple(found.get(key, value) for key, value in wanted.items()),
        {each: counts[each] for each in statuses if _key(each) not in wanted},
        (*absent, *_near_misses(column, statuses, rare, list(wanted))),
        sum(rare.values()),
    )
    if not (target.outcome == 0).any():
        raise DataError(f"{source}, column {column}: every loan with an outcome is bad. A card needs goods too.")
    if (share := target.bads / target.known.sum()) > 0.5:
        inverted = (
            f"{share:.0%} of the loans count as bad, so the target looks inverted. --bad names the values of the loans "
            f"that went wrong; now these count as good: {target.good_values or 'all other values'}."
        )
        return replace(target, notes=(*target.notes, inverted))
    return target


def _by_gaps(values: pd.Series, bad: Sequence[str], source: str) -> Target | None:
    column, keys = str(values.name), {value.strip().casefold() for value in bad}
    if not keys & (_EMPTY | _FILLED) or (
        values.dtype.kind != "M" and holds_any(values, keys & (_EMPTY | _FILLED) - {""}).any()
    ):
        return None
    if not (keys <= _EMPTY or keys <= _FILLED):
        raise SettingsError("--bad: empty and filled cannot stand beside other values. Name one of them alone.")
    meaning, other, test = ("empty", "filled", "NULL") if keys <= _EMPTY else ("filled", "empty", "NOT NULL")
    is_bad = (values.isna() if meaning == "empty" else values.notna()).to_numpy()
    if is_bad.all() or not is_bad.any():
        raise DataError(f"{source}, column {column}: it is {meaning if is_bad.all() else other} in every row.")
    running = f"Every loan with an empty {column} counts as bad, also one that is still running. Leave those out."
    notes = (running,) if meaning == "empty" else ()
    goods = {other: int((~is_bad).sum())}
    return Target(column, is_bad.astype(float), (meaning,), goods, notes, formula=f"{quoted(column)} IS {test}")


def is_late(statuses: pd.Series) -> NDArray[np.bool_]:
    """The rows whose status tells of arrears."""
    codes, categories = as_categories(statuses)
    return np.array([bool(each and _LATE.search(each)) for each in categories])[codes]


def _as_several(value: str, found: Container[str]) -> str:
    """Advice for a list that was given as one value."""
    parts = [part.strip() for part in re.split("[,;|]", value) if part.strip()]
    if len(parts) < 2 or not any(_key(part) in found for part in parts):
        return ""
    return f" For several values, repeat the option: {' '.join(f'--bad {shlex.quote(part)}' for part in parts)}."


def _key(value: str) -> str:
    key = " ".join((category_of(value) or "").split()).casefold()
    return _SAME.get(key, key)


def _near_misses(column: str, statuses: list[str], rare: dict[str, int], bad_keys: list[str]) -> Iterator[str]:
    def reads_bad(status: str) -> bool:
        like = any(len(key) > 3 and key in _key(status) for key in bad_keys)
        return like and _key(status) not in bad_keys and not _key(status).startswith(("no", "un", "never"))

    for status in filter(reads_bad, statuses):
        yield f"'{status}' counts as good, though it reads like a bad value. If it is one, add: --bad '{status}'"
    if late := [each for each in statuses if _LATE.search(each) and _key(each) not in bad_keys and not reads_bad(each)]:
        yield (
            f"These count as good, though they tell of arrears: {', '.join(late)}. Add each that is bad with --bad, or "
            "list it under outcome.indeterminate."
        )
    if loans := sum(count for status, count in rare.items() if reads_bad(status)):
        yield (
            f"Rare values that read like a bad one count as good (loans: {loans:,}). Look them up in the column "
            f"{column}, and add each that is bad with --bad."
        )
