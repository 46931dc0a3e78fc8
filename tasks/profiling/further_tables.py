"""A folder that holds different tables: the one with the outcome, and how the others join it."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from scorecard_core.card.values import as_categories
from scorecard_core.errors import SettingsError
from scorecard_core.screening import unusable_columns
from tasks.profiling.proposals import spaced
from tasks.reading import (
    ReadingSettings,
    Table,
    TableLocation,
    column_names,
    list_tables,
    locate,
    match_names,
    read_table,
)

_STAMP = re.compile(r"pull|updat|modif|refresh|retriev|extract|snapshot|report|as ?of|scored|rated|loaded|valid from")
# A bureau is often asked some days after the application.
_SAME_TIME = pd.Timedelta(days=31)


@dataclass(frozen=True, eq=False)
class Further:
    """A table beside the loans. Without a ``key`` it is not joined, and ``remark`` says why."""

    name: str
    source: str
    remark: str
    key: str | None = None
    kinds: tuple[tuple[str, str], ...] = ()
    columns: tuple[str, ...] = ()


@dataclass(frozen=True)
class Stamp:
    """The ``column`` that tells when a table's rows were written, and the share that are ``later`` than their loan."""

    column: str
    later: float

    @property
    def too_late(self) -> bool:
        """Whether too few rows were known in time to learn from."""
        return self.later > 0.5


def tables_in(source: str, target: str, settings: ReadingSettings) -> tuple[str, list[str]]:
    """The source of the table that holds the target, and those of the others. Files of one table are named alike."""
    groups: dict[str, list[TableLocation]] = {}
    for file in list_tables(source):
        groups.setdefault(re.sub(r"\d+", "0", file.name.split(".")[0].lower()), []).append(file)
    if len(groups) == 1:
        return source, []
    headers = [column_names(files[-1], settings, expected=[target]) for files in groups.values()]
    loans = [file for files, names in zip(groups.values(), headers, strict=True) if target in names for file in files]
    others = [files for files, names in zip(groups.values(), headers, strict=True) if target not in names]
    if not (loans and others):
        return source, []
    return _pattern(loans), list(map(_pattern, others))


def _pattern(files: Sequence[TableLocation]) -> str:
    stem = re.sub(r"[\d_ -]*$", "", os.path.commonprefix(list(map(str, files))))
    pattern = str(files[0]) if len(files) == 1 else f"{stem}*"
    if set(list_tables(pattern)) != set(files):
        raise SettingsError(
            f"{os.path.dirname(str(files[0]))} holds several tables that their names do not tell apart. Name one."
        )
    return os.path.relpath(pattern) if isinstance(locate(pattern), Path) else pattern


def joined(loans: Table, sources: Sequence[str], settings: ReadingSettings) -> tuple[Table, list[Further]]:
    """The loans with the columns of each table that has one row for an identifier which they share."""
    frame, found = loans.frame, []
    for source in sources:
        name = re.sub(r"\W+", "_", Path(source).name.split(".")[0]).strip("_")
        tables = [read_table(file, settings, expected=list(frame)) for file in list_tables(source)]
        rows = pd.concat([each.frame for each in tables], ignore_index=True).drop_duplicates()
        shared = [column for column in match_names(rows, frame) if column in frame]
        shares = {c: _keys(frame[c]).isin(_keys(rows[c]).dropna()).mean() for c in shared if _is_key(c, frame, rows)}
        if not (key := max(shares, key=shares.__getitem__, default=None)) or not shares[key]:
            found.append(Further(name, source, "it shares no identifier with the loans"))
        elif (repeated := rows.duplicated(key, keep=False)).mean() > 0.01:
            why = f"it has several rows for one {key}: name their date as `dated`, and `summarise` them if all count"
            found.append(Further(name, source, why))
        else:
            own = rows[~repeated].set_index(_keys(rows[key])[~repeated]).drop(columns=key)
            own = own[own.index.notna()].rename(columns={column: f"{name}_{column}" for column in shared})
            frame = pd.concat([frame, own.reindex(_keys(frame[key])).set_axis(frame.index)], axis=1)
            kinds = tuple((c, kind) for c, kind in tables[-1].schema.kinds.items() if kind != "empty" and c != key)
            found.append(Further(name, source, f"{shares[key]:.0%} of the rows match", key, kinds, tuple(own)))
    return replace(loans, frame=frame), found


def find_stamp(table: Further, X: pd.DataFrame, start: pd.Series) -> Stamp | None:
    """The date by which rows of a joined table were written after their loans began, if there is one.

    A due date is later too, but it moves with the start, while the rows of an extract are written at about one time.
    """
    matched = X[list(table.columns)].notna().any(axis=1)
    start = start[matched]
    for column in (name for name, kind in table.kinds if kind == "date"):
        dates = X.loc[matched, f"{table.name}_{column}" if column not in table.columns else column]
        at_once = dates.max() - dates.min() <= (start.max() - start.min()) / 4
        if (
            dates.notna().mean() >= 0.95
            and dates.max() <= pd.Timestamp.now()
            and (at_once or _STAMP.search(spaced(column)))
        ):
            later = float((dates.dt.normalize() > start + _SAME_TIME).mean())
            if later > 0.02:
                return Stamp(column, later)
    return None


def safer_unmatched(table: Further, X: pd.DataFrame, y: np.ndarray) -> str | None:
    """A warning if the loans that a table lacks are clearly the safer ones, since a card would reward the gap."""
    known, matched = ~np.isnan(y), X[list(table.columns)].notna().any(axis=1).to_numpy()
    lacking, others = y[known & ~matched], y[known & matched]
    if not (len(lacking) and len(others)):
        return None
    error = y[known].std() * np.sqrt(1 / len(lacking) + 1 / len(others))
    if others.mean() - lacking.mean() <= max(4 * error, others.mean() / 4):
        return None
    return (
        f"{len(lacking):,} loans have no row in {table.name}, and {lacking.mean():.1%} of them are bad, against "
        f"{others.mean():.1%} of the rest. A card will reward the missing row. If the extract just lacks them, derive "
        "a flag for the gap and name it under sample.exclude."
    )


def _keys(values: pd.Series) -> pd.Series:
    codes, categories = as_categories(values)
    return pd.Series(pd.array(categories, dtype="str").take(codes % len(categories)), values.index)


def _is_key(column: str, *tables: pd.DataFrame) -> bool:
    reasons = (unusable_columns(each[[column]].drop_duplicates()).get(column, "") for each in tables)
    return any(reason.startswith("an identifier") for reason in reasons)
