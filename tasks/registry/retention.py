"""Which versions must stay rebuildable when replaced rows are pruned."""

from datetime import UTC, datetime

import pandas as pd

from tasks.project import Project
from tasks.registry.state import Registry
from tasks.warehouse.removal.retention import prune_replaced


def apply_retention(project: Project) -> str | None:
    """Kept are all that ever were champion, the newest, and those of the period itself. Returns what was done."""
    if (months := project.privacy.keep_replaced_months) is None:
        return None
    registry, before = Registry.read(project), (datetime.now(UTC) - pd.DateOffset(months=months)).to_pydatetime()
    kept = {change.version for change in registry.history.changes} | {each.number for each in registry.versions[-1:]}
    kept |= {each.number for each in registry.versions if datetime.fromisoformat(each.created) > before}
    rows, lost = prune_replaced(project, before.replace(tzinfo=None), kept)
    said = f" These versions, never promoted, can no longer be rebuilt: {', '.join(map(str, lost))}." if lost else ""
    return f"Pruned {rows:,} replaced rows.{said}" if rows else None
