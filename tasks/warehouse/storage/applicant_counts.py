"""Each scored batch's applicants per bin. They lie in the warehouse's folder, since a batch of one is a borrower."""

import json
from dataclasses import asdict
from pathlib import Path

import numpy as np

from scorecard_core.card import Axis, Card
from scorecard_core.errors import check_format
from scorecard_core.files import intact, write_text
from scorecard_core.findings import plain
from scorecard_core.monitoring.applicants import BinCounts
from scorecard_core.months import month_label, parse_month
from tasks.project import Project
from tasks.warehouse.storage.columns import digest_of

FORMAT = 1
_UNDATED = "undated"


def keep_counts(project: Project, card: Card, month: int | None, counts: BinCounts) -> None:
    """The file is named for its content, so a batch that is scored twice in a month counts once."""
    name = f"{month_label(month) if month else _UNDATED}_{digest_of(counts)}.json"
    write_text(_folder(project, card) / name, json.dumps({"format": FORMAT, "counts": counts}))


def counts_by_month(project: Project, card: Card, as_of: int | None, least: int) -> dict[int, BinCounts]:
    """The batches of cards with these very bins, in each month with ``least`` applicants; 0 is no month."""
    months: dict[int, BinCounts] = {}
    for path in sorted(_folder(project, card).glob("[!.]*.json")):
        label = path.name.partition("_")[0]
        month = 0 if label == _UNDATED else parse_month(label)
        if as_of is None or month <= as_of:
            counts, before = _read(path), months.get(month, {})
            months[month] = {name: np.add(bins, before.get(name, 0)).tolist() for name, bins in counts.items()}
    enough = {month: counts for month, counts in months.items() if max(map(sum, counts.values())) >= least}
    return {month: counts for month, counts in enough.items() if month or len(enough) == 1}


def _folder(project: Project, card: Card) -> Path:
    def edges(axis: Axis) -> dict[str, object]:
        return {key: value for key, value in asdict(axis).items() if key != "kind"}

    bins = [(each.name, [edges(axis) for axis in each.axes]) for each in card.characteristics]
    return project.workspace.warehouse / "applicants" / digest_of(plain(bins))


def _read(path: Path) -> BinCounts:
    with intact(path, "Delete it: it holds only the counts of one scored batch."):
        stored = dict(json.loads(path.read_bytes()))
        check_format(str(path), stored.get("format"), FORMAT)
        return dict(stored["counts"])
