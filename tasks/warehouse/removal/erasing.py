"""Erasing loans. One transaction takes their rows and makes the record; what follows can be killed and repeated."""

import json
import re
import shutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from scorecard_core.card.values import category_of
from scorecard_core.errors import SettingsError
from scorecard_core.files import replacing, write_text
from scorecard_core.months import parse_month
from tasks.project import Project
from tasks.project.lock import workspace_lock
from tasks.reading import Schema
from tasks.warehouse.ingest.hashing import digest_without
from tasks.warehouse.ingest.quarantine import in_quarantine, user_name
from tasks.warehouse.ingest.staging import held_categories, staging_folder
from tasks.warehouse.removal.retention import prune_decisions
from tasks.warehouse.removal.traces import as_word, find_traces
from tasks.warehouse.storage.columns import LOAN, key_columns
from tasks.warehouse.storage.connection import Connection, compact, name, reading, scalar, writing
from tasks.warehouse.storage.copies import copies_folder, refresh_copies
from tasks.warehouse.storage.decision_log import decisions_on, log_lock, logged_batches, remove_erased
from tasks.warehouse.storage.erasures import Erased, has_unfinished_erasure, id_column, list_erasures
from tasks.warehouse.storage.ledger import now, schema_in
from tasks.warehouse.storage.model_lineage import versions_using
from tasks.warehouse.storage.outline import save_outline
from tasks.warehouse.storage.parts import Part, stack, stored_parts
from tasks.warehouse.storage.scores import score_key
from tasks.warehouse.storage.shared_rows import shares

_GONE = "[erased]"


def erase_loans(
    project: Project, ids: Sequence[str], reason: str, by: str | None = None, created: Mapping[int, str] | None = None
) -> dict[str, Any]:
    """Remove these loans or applicants from the workspace, and keep them out from now on. An unknown id stops it all.

    ``created`` has each version's ISO time. A version that it lacks is taken to have seen all logged decisions.
    ``traces`` in the result are the places where an id still stands, in text that is not the loan's own.
    """
    if not project.data.id:
        raise SettingsError(f"{project.file.name} has no data.id, so a loan cannot be known when it comes again.")
    if not reason.strip():
        raise SettingsError("Say with --reason why the loans are erased; it goes on the record.")
    ids = list(dict.fromkeys(each.strip() for each in ids))
    with workspace_lock(project), staging_folder(project):
        with writing(project) as connection:
            erased = Erased.read(connection)
            if new := [each for each in ids if erased.hash_of(each) not in erased.hashes]:
                _erase(connection, project, new, erased, reason, by or user_name(), created or {})
        finish_erasures(project)
        record = list_erasures(project)[-1] if new else {"erasure": None, "loans": 0, "rows": 0, "versions": []}
        kept = [title for title, join in project.data.join.items() if project.data.id not in join.key_columns]
        return record | {"erased_before": len(ids) - len(new), "other_keys": kept, "traces": find_traces(project, ids)}


def finish_erasures(project: Project) -> None:
    """Clear the files of what was erased or has expired. Hold the project's lock and a ``staging_folder`` around it."""
    prune_decisions(project)
    if not has_unfinished_erasure(project):
        return
    with reading(project) as connection:
        erased = Erased.read(connection)
        save_outline(connection, project)  # From here on, scorers leave these ids out of the log themselves.
    _clear_log(project, erased)
    _clear_quarantine(project, erased)
    workspace = project.workspace
    for folder in (copies_folder(project), workspace.warehouse / "spill-query", workspace.prefect / "failures"):
        shutil.rmtree(folder, ignore_errors=True)
    compact(project)
    with writing(project) as connection:
        connection.execute("UPDATE erasures SET finished = true")
    refresh_copies(project)


def _erase(
    connection: Connection,
    project: Project,
    ids: Sequence[str],
    erased: Erased,
    reason: str,
    by: str,
    created: Mapping[int, str],
) -> None:
    connection.register("asked", pa.table({"id": ids}))
    everything = stored_parts(connection)
    taken = {p: connection.sql(f"FROM {p.relation} WHERE {_is_asked(project, p.columns)}").df() for p in everything}
    taken = {part: rows for part, rows in taken.items() if len(rows)}
    decided = _logged_decisions(project, ids)
    scored = [*_erase_scores(connection, project), decided[[LOAN]]]
    _refuse_unknown(project, ids, [*taken.values(), *scored])

    versions = sorted(
        {
            *versions_using(connection, [part.number for part in taken]),
            *_versions_that_saw(connection, project, decided, created),
        }
    )
    known = shares(connection)
    for part, rows in taken.items():
        table = known[part.number].table if part.number in known else part.relation
        connection.execute(f"DELETE FROM {table} WHERE {_is_asked(project, part.columns)}")
        less = _without(project, part, rows)
        connection.execute(
            "UPDATE parts SET rows = ?, digest = ? WHERE part = ?", [less.rows, less.digest, part.number]
        )
    connection.execute("UPDATE parts SET profile = NULL WHERE coalesce(month, 0) IN ?", [[p.month or 0 for p in taken]])
    for table in ("training_loans", "training_weights"):
        connection.execute(f"DELETE FROM {table} WHERE loan IN (FROM asked)")
    _forget_categories(connection, everything, list(taken.values()))

    number = scalar(connection, "SELECT coalesce(max(erasure), 0) + 1 FROM erasures")
    record = [number, now(), by, reason, len(ids), sum(map(len, [*taken.values(), *scored])), versions, erased.salt]
    connection.execute("INSERT INTO erasures VALUES (?, ?, ?, ?, ?, ?, ?, ?, false)", record)
    connection.execute("INSERT INTO erased_loans SELECT ?, unnest(?)", [number, list(map(erased.hash_of, ids))])
    _strike_from_reasons(connection, ids)


def _is_asked(project: Project, columns: Mapping[str, str]) -> str:
    """Rows that were stored before the id was named have it only in its own column, and perhaps as a number."""
    column = id_column(project, [each for each, kind in columns.items() if kind in ("text", "number")])
    ids = "SELECT TRY_CAST(id AS DOUBLE) FROM asked" if column and columns[column] == "number" else "FROM asked"
    return f"({LOAN} IN (FROM asked){f' OR {name(column)} IN ({ids})' if column else ''})"


def _without(project: Project, part: Part, rows: pd.DataFrame) -> Part:
    """With the digest of the other rows, so that they are known when they come again."""
    main = LOAN in rows and project.data.id in rows and rows[LOAN].equals(rows[project.data.id])
    keys = [column for column in key_columns(project).values() if main and column in rows]
    own = rows[[column for column in part.columns if column in rows]]
    return replace(part, rows=part.rows - len(rows), digest=digest_without(part.digest, own, keys))


def _erase_scores(connection: Connection, project: Project) -> list[pd.DataFrame]:
    taken = []
    for (table,) in connection.execute(
        "SELECT table_name FROM duckdb_tables() WHERE schema_name = 'scores'"
    ).fetchall():
        if key := score_key(project, connection.sql(f"FROM scores.{name(table)}").columns):
            rows = f"FROM scores.{name(table)} WHERE {name(key)}::VARCHAR IN (FROM asked)"
            taken.append(connection.sql(f"SELECT {name(key)}::VARCHAR AS {LOAN} {rows}").df())
            connection.execute(f"DELETE {rows}")
    return taken


def _logged_decisions(project: Project, ids: Sequence[str]) -> pd.DataFrame:
    """Those on these ids, oldest first. They are removed once the erasure is on the record."""
    found = [
        (row["id"], batch.time, row["month"] or 0, batch.note().applications)
        for batch, rows in decisions_on(project, ids)
        for row in rows.select(["id", "month"]).to_pylist()
    ]
    return pd.DataFrame(found, columns=[LOAN, "time", "month", "application"]).astype({"application": bool})


def _versions_that_saw(
    connection: Connection, project: Project, decided: pd.DataFrame, created: Mapping[int, str]
) -> Iterator[int]:
    """Those whose applicants held any of these. With ``data.decision`` they come from the warehouse instead."""
    first = decided[decided["application"]].drop_duplicates(LOAN)
    if project.decision or first.empty:
        return
    for version, as_of in connection.execute("SELECT DISTINCT version, as_of FROM model_deliveries").fetchall():
        seen = first[first["month"] <= parse_month(as_of)] if as_of else first
        if version in created:
            seen = seen[seen["time"] <= datetime.fromisoformat(created[version])]
        if len(seen):
            yield version


def _clear_log(project: Project, erased: Erased) -> None:
    with log_lock(project):
        for batch in logged_batches(project):
            remove_erased(project, batch, erased)


def _refuse_unknown(project: Project, ids: Sequence[str], taken: Sequence[pd.DataFrame]) -> None:
    """A mistyped id must not pass for an erasure."""
    cells = {each for rows in taken for column in (LOAN, id_column(project, rows)) if column for each in rows[column]}
    found = {each if isinstance(each, str) else category_of(each) for each in cells}
    for path in project.workspace.warehouse.glob("quarantine/*/*.parquet"):
        if column := id_column(project, pq.read_schema(path).names):
            found |= set(ids) & set(pq.read_table(path, columns=[column], partitioning=None)[0].to_pylist())
    if unknown := [each for each in ids if each not in found]:
        more = " and more" if len(unknown) > 5 else ""
        raise SettingsError(
            f"The workspace has no loan {', '.join(map(repr, unknown[:5]))}{more}, so "
            f"nothing was erased. Spell each {project.data.id} as `scorecard query` shows it, with any leading zeros."
        )


def _forget_categories(connection: Connection, parts: Sequence[Part], taken: Sequence[pd.DataFrame]) -> None:
    """The ledger keeps each category's spelling. One that only the erased loans had goes with them."""
    lone: dict[str, set[str]] = {}
    for column in {column for part in parts for column, kind in part.columns.items() if kind == "text"}:
        if values := {each for rows in taken if column in rows for each in rows[column] if isinstance(each, str)}:
            cells = stack(f"SELECT {part.value(column, 'text')} AS cell FROM {part.relation}" for part in parts)
            held = connection.execute(f"SELECT DISTINCT cell FROM {cells} WHERE cell IN ?", [list(values)]).fetchall()
            lone[column] = values - {each for (each,) in held}
    for delivery, text in connection.execute("SELECT delivery, schema FROM deliveries WHERE schema NOTNULL").fetchall():
        schema = json.dumps(Schema.from_dict(json.loads(text)).forgetting(lone).to_dict())
        connection.execute("UPDATE deliveries SET schema = ? WHERE delivery = ?", [schema, delivery])


def _strike_from_reasons(connection: Connection, ids: Sequence[str]) -> None:
    """People name the loan in their reasons."""
    pattern = re.compile(as_word(ids))
    for table, column in (("erasures", "reason"), ("deliveries", "accepted_because")):
        for (text,) in connection.execute(f"SELECT DISTINCT {column} FROM {table} WHERE {column} NOTNULL").fetchall():
            connection.execute(f"UPDATE {table} SET {column} = ? WHERE {column} = ?", [pattern.sub(_GONE, text), text])


def _clear_quarantine(project: Project, erased: Erased) -> None:
    """Rows go first and their description after, whose counts are taken from the rows in case a kill came between."""
    with reading(project) as connection:
        known = [schema for table in project.tables if (schema := schema_in(connection, table))]
    for folder, stored in in_quarantine(project):
        for file in stored["files"]:
            frames = [pd.read_parquet(folder / part["file"], partitioning=None) for part in file["parts"]]
            for place, rows in enumerate(frames):
                part, column = file["parts"][place], id_column(project, rows)
                if column and (gone := erased.among(pa.array(rows[column]))).any():
                    less = _without(project, Part(**part), rows[gone])
                    file["parts"][place] = part | {"digest": less.digest}
                    with replacing(folder / part["file"]) as scratch:
                        table = pq.read_table(folder / part["file"], partitioning=None)
                        pq.write_table(table.filter(~gone), scratch)
                    frames[place] = rows[~gone]
                file["parts"][place]["rows"] = len(frames[place])
            if file["schema"] and frames:
                file["schema"] = held_categories(Schema.from_dict(file["schema"]), pd.concat(frames), known).to_dict()
        write_text(folder / "delivery.json", json.dumps(stored))
