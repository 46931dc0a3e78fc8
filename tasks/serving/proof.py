"""Before a version can be promoted, each form of it must give the scores of the card that was validated."""

import os
import sqlite3
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import duckdb
import numpy as np
import pandas as pd

from scorecard_core.card import Card, Characteristic
from scorecard_core.exports import to_sql
from scorecard_core.exports.made_up_panel import made_up_panel
from scorecard_core.exports.raw_rows import as_sent, unchanged_by_codes
from scorecard_core.findings import Check, Findings
from tasks.aside import Aside
from tasks.reading.disk_backed import DiskBackedType
from tasks.serving.agreement import Form, Rows, check_form, expected_of
from tasks.serving.pack import pack_rows, write_pack

if TYPE_CHECKING:
    from tasks.serving import packaging
else:
    packaging = Aside("tasks.serving.packaging")

MOST_HOLDOUT_ROWS = 500_000
_PART_ROWS = 100_000
_PLACE = "place of the test case"


def prove(
    card: Card, holdout: pd.DataFrame, model_folder: str | os.PathLike[str], pack_folder: str | os.PathLike[str]
) -> Findings:
    """Run the JSON, the SQL and the MLflow model on the holdout and on test cases, and write the test pack.

    Each form is given raw fields, with the feed's names and codes, and must give what validation saw.
    A form that disagrees or does not run is a failed check. A holdout of over ``MOST_HOLDOUT_ROWS`` is thinned evenly.
    """
    made_up, purposes = pack_rows(card)
    write_pack(card, made_up, purposes, Path(pack_folder))
    taken = np.linspace(0, len(holdout) - 1, min(len(holdout), MOST_HOLDOUT_ROWS)).round().astype(int)
    chosen = holdout[list(card.columns)].iloc[taken]
    loans = chosen.astype({name: float for name, kind in chosen.dtypes.items() if isinstance(kind, DiskBackedType)})
    pieces = (loans.iloc[start : start + _PART_ROWS] for start in range(0, len(loans), _PART_ROWS))
    parts = [made_up, *(_from_feed(card, piece) for piece in pieces)]
    proved = sum(len(part.raw) for part in parts[1:])
    scores: dict[int, pd.DataFrame] = {}

    def reference(rows: pd.DataFrame) -> pd.DataFrame:
        if id(rows) not in scores:
            scores[id(rows)] = expected_of(card, rows)
        return scores[id(rows)]

    def from_json(rows: pd.DataFrame) -> pd.DataFrame:
        return Card.load(Path(pack_folder) / "card.json").score(rows)

    forms: list[tuple[str, list[Rows], Form]] = [
        ("JSON", parts, from_json),
        ("SQL on DuckDB", [*parts, _from_feed(card, _as_float32(made_up.prepared))], partial(_on_duckdb, card)),
        ("SQL on SQLite", parts[:1], partial(_on_sqlite, card)),
    ]
    if history := card.preparation.history:
        panel = _from_feed(card, made_up_panel(card, history, made_up.prepared))
        snapshots = panel.raw.drop(columns=[each.name for each in history.features])
        forms.append(("SQL with history", [Rows(panel.prepared, snapshots)], partial(_on_panel, card)))
    own_copies = [Rows(part.prepared.copy(deep=False), part.raw.copy(deep=False)) for part in parts]
    with ThreadPoolExecutor(1) as beside:
        others = beside.map(lambda each: check_form(each[0], reference, *each[1:]), forms)
        served = packaging.check_model(card, own_copies, Path(model_folder))
        checks = *others, served, _coverage(card, made_up.prepared)
    used = f"{proved:,}" if proved == len(holdout) else f"{proved:,} of {len(holdout):,}"
    verdict = "do not all agree" if any(check.status == "fail" for check in checks) else "agree"
    return Findings(
        "Proof that the exports agree",
        f"The JSON, the SQL and the MLflow model {verdict} on {used} holdout loans and {len(purposes):,} test cases.",
        {"holdout_rows": proved, "made_up_rows": len(purposes)},
        checks=checks,
    )


def _from_feed(card: Card, rows: pd.DataFrame) -> Rows:
    """The test cases try the codes among numbers, which would be slow to spell out for a whole holdout."""
    rows = rows[unchanged_by_codes(card, rows)]
    return Rows(rows, as_sent(card, rows, kinds=["text"]))


def _as_float32(rows: pd.DataFrame) -> pd.DataFrame:
    with np.errstate(over="ignore"):
        return rows.astype(dict.fromkeys(rows.select_dtypes(float), "float32"))


def _coverage(card: Card, made_up: pd.DataFrame) -> Check:
    """A bin can be out of reach: in a grid that holds one column twice, say."""
    codes = card.points.bin_codes(made_up)
    possible = {each.name: _possible_bins(each) for each in card.characteristics}
    missed = {name: len(np.setdiff1d(own, codes[name])) for name, own in possible.items()}
    bins, unreached = sum(map(len, possible.values())), sum(missed.values())
    if unreached:
        names = ", ".join(name for name, count in missed.items() if count)
        return Check("Every bin is tested", "warn", f"No row reaches {unreached} bins of {names}.", unreached, 0)
    return Check("Every bin is tested", "pass", f"The test cases reach all {bins:,} bins.", 0, 0)


def _possible_bins(each: Characteristic) -> np.ndarray:
    """A segment's condition rules out some bins of the variables that it reads. Those had no training loan."""
    if each.segment and set(each.variables) & set(each.segment.axis.columns):
        return np.flatnonzero(each.counts)
    return np.arange(len(each.bins))


def _on_duckdb(card: Card, rows: pd.DataFrame) -> pd.DataFrame:
    return _queried(card.to_sql("applications", "duckdb"), rows)


def _on_panel(card: Card, rows: pd.DataFrame) -> pd.DataFrame:
    """The query's joins need not keep the order of the rows."""
    query = to_sql(card, "applications", "duckdb", [_PLACE], card.preparation.history)
    return _queried(query, rows.assign(**{_PLACE: range(len(rows))})).sort_values(_PLACE)


def _queried(query: str, rows: pd.DataFrame) -> pd.DataFrame:
    with duckdb.connect(config={"autoinstall_known_extensions": False, "temp_directory": ""}) as connection:
        return connection.register("applications", rows).execute(query).df()


def _on_sqlite(card: Card, rows: pd.DataFrame) -> pd.DataFrame:
    with closing(sqlite3.connect(":memory:")) as connection:
        try:
            connection.execute("SELECT EXP(0)")
        except sqlite3.OperationalError:  # Some builds lack the mathematical functions.
            for name, function in (("EXP", np.exp), ("FLOOR", np.floor), ("SQRT", np.sqrt), ("LN", np.log)):
                connection.create_function(name, 1, partial(_unless_null, function))
        rows.to_sql("applications", connection, index=False)
        return pd.read_sql(card.to_sql("applications", "sqlite"), connection)


def _unless_null(function: Callable[[float], float], value: float | None) -> float | None:
    return None if value is None else float(function(value))
