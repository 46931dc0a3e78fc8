"""Pruning replaced rows and refused deliveries that are old and that no kept version needs; and old decisions."""

import shutil
from collections.abc import Collection
from datetime import UTC, datetime

import pandas as pd

from tasks.progress import say
from tasks.project import Project
from tasks.warehouse.ingest.quarantine import quarantine_folder
from tasks.warehouse.sampling.calendar import default_month
from tasks.warehouse.storage.connection import compact, reading, writing
from tasks.warehouse.storage.decision_log import clear_killed, log_folder, log_lock, logged_batches
from tasks.warehouse.storage.ledger import now
from tasks.warehouse.storage.model_lineage import versions_using
from tasks.warehouse.storage.parts import parts_as_of, stored_parts
from tasks.warehouse.storage.shared_rows import drop_rows


def prune_decisions(project: Project) -> None:
    """Remove the logged batches that have had their time, and those that were killed. Hold the project's lock."""
    if not log_folder(project).is_dir():
        return
    with log_lock(project):
        clear_killed(project)
        if (months := project.privacy.keep_decisions_months) is None:
            return
        before = datetime.now(UTC) - pd.DateOffset(months=months)
        old = [batch for batch in logged_batches(project) if batch.time <= before]
        for batch in old:
            batch.path.unlink()
    if old:
        say(
            f"Pruned the decisions that were logged up to {old[-1].time:%Y-%m-%d}. A version that learned from "
            "those applicants can no longer be rebuilt."
        )


def prune_replaced(project: Project, before: datetime, kept: Collection[int]) -> tuple[int, list[int]]:
    """Of what was replaced ``before`` then. Returns the rows pruned, and the versions that needed them.

    Hold the project's lock around it.
    """
    with reading(project) as connection:
        replaced = "replaced_in IN (SELECT load FROM deliveries GROUP BY load HAVING max(received) <= ?)"
        old = {part.number: part for part in stored_parts(connection, replaced, before)}
        # An extract that was taken early leaves the month before it to the edition that it replaces.
        in_use = {p.number for p in parts_as_of(connection, project, default_month(parts_as_of(connection, project)))}
        needs = versions_using(connection, old)
        spare = old.keys() - in_use - {part for version in kept for part in needs.get(version, ())}
        query = (
            "SELECT label FROM deliveries GROUP BY label HAVING NOT bool_or(status = 'refused') AND max(received) <= ?"
        )
        settled = connection.execute(query, [before]).fetchall()
    for (label,) in settled:
        shutil.rmtree(quarantine_folder(project, label), ignore_errors=True)
    if spare:
        with writing(project) as connection:
            drop_rows(connection, sorted(spare))
            connection.execute("INSERT INTO pruned_parts SELECT unnest(?), ?", [sorted(spare), now()])
        compact(project)
    return sum(old[part].rows for part in spare), [version for version, parts in needs.items() if parts & spare]
