"""Taking out of a staged file the few rows whose values the gate finds impossible."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from scorecard_core.card.values import number_of
from tasks.project import Project
from tasks.quality.column_rules import Measure
from tasks.warehouse.ingest.part_files import write_parts
from tasks.warehouse.ingest.setting_aside import bad_rows_of
from tasks.warehouse.ingest.staged import Staged
from tasks.warehouse.storage.parts import Part


def without_impossible(project: Project, file: Staged, measures: Sequence[Measure]) -> Staged:
    """The file without the rows whose impossible values would have it refused, if those are few."""
    chosen = project.quality.severity
    breaches = [
        (each, each.possible)
        for each in measures
        if each.possible and each.observed > each.limit and not each.soft
        if not {each.rule, f"{each.rule}.{each.column}"} & set(chosen)
    ]
    frames, faults = {}, dict[Part, dict[int, tuple[str, str]]]()
    for part in file.parts:
        if part.file and (own := [pair for pair in breaches if pair[0].month == part.month]):
            frame = frames[part] = pd.read_parquet(part.file).reindex(columns=list(part.columns))
            found = faults[part] = {}
            for measure, (low, high) in (pair for pair in own if part.columns.get(pair[0].column) == "number"):
                card, values = project.card, frame[measure.column]
                codes = [number_of(code) for code in card.hand_on(measure.column).special_values or card.special_values]
                rows = np.flatnonzero(((values < low) | (values > high)) & ~values.isin(codes))
                found |= dict.fromkeys(rows.tolist(), (measure.column, "an impossible value"))
    count = sum(map(len, faults.values()))
    # The share is of each month, so that a break in a book's newest loans cannot hide among the old.
    if not count or any(
        len(found) > max(project.data.max_bad_rows * part.rows, _spare(project, file)) for part, found in faults.items()
    ):
        return file
    parts, bad_rows = {part: part for part in file.parts}, list(file.bad_rows)
    for part, found in faults.items():
        bad_rows += bad_rows_of(project, frames[part], file.lines[part.month], found)
        rest = frames[part].drop(index=list(found)).reset_index(drop=True)
        folder = Path(tempfile.mkdtemp(dir=Path(part.file or "").parent))
        parts[part] = write_parts(project, rest, np.full(len(rest), part.month or 0), part, folder)[0][0]
    return replace(file, parts=tuple(parts.values()), bad_rows=tuple(bad_rows))


def _spare(project: Project, file: Staged) -> int:
    return min(int(project.data.max_bad_rows * sum(part.rows for part in file.parts)), 2)
