"""Trials: cards that an analyst tried and did not register. Each has looked at a holdout, and that is counted."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from itertools import count

import numpy as np

from scorecard_core.loans import Sample
from tasks.project import Project
from tasks.registry.documents import now, read_document, write_document
from tasks.registry.runs import TRIAL, run_folder


@dataclass(frozen=True)
class Trial:
    """``months`` are the holdout's first and last; one that was drawn by loan has none."""

    name: str
    created: str
    changes: list[str]
    months: list[int]


def open_trial(project: Project, sample: Sample, changes: Sequence[str]) -> Trial:
    """Making its folder claims its number, so no lock is needed."""
    project.workspace.trials.mkdir(exist_ok=True)
    for number in count(len(all_trials(project)) + 1):
        try:
            (folder := run_folder(project, f"{TRIAL}{number}")).mkdir()
            break
        except FileExistsError:
            continue
    trial = Trial(folder.name, now(), list(changes), _months(sample))
    write_document(folder / "trial.json", asdict(trial))
    return trial


def all_trials(project: Project) -> list[Trial]:
    found = (read_document(path, Trial) for path in project.workspace.trials.glob("*/trial.json"))
    return sorted(found, key=lambda trial: trial.created)


def looks_at(project: Project, sample: Sample) -> int:
    """How many trials had a holdout that shares loans with this one."""
    ours = _months(sample)
    spans = (trial.months for trial in all_trials(project))
    return sum(not (ours and theirs) or (theirs[0] <= ours[1] and ours[0] <= theirs[1]) for theirs in spans)


def _months(sample: Sample) -> list[int]:
    months = sample.book.month[sample.in_holdout]
    return [int(np.min(months)), int(np.max(months))] if sample.out_of_time and len(months) else []
