"""The sample that a month's monitoring and retraining work on."""

from collections.abc import Sequence
from dataclasses import replace

from scorecard_core.loans import Sample
from scorecard_core.months import month_label
from tasks.project import Project
from tasks.warehouse import latest_month, read_sample


def sample_with_snapshot(project: Project, month: int | None, champion_columns: Sequence[str]) -> Sample:
    """A behavioural card scores all open accounts each month, so its drift shows in the snapshot, not in new loans."""
    sample = read_sample(project, month, also=champion_columns)
    if not (champion_columns and project.data.as_of) or month is None or (latest_month(project) or 0) < month:
        return sample
    if project.outcome.observed == "first" and (project.data.originated or (sample.book.month == month).any()):
        return sample
    today = project.model_copy(update={"outcome": project.outcome.model_copy(update={"observed": month_label(month)})})
    return replace(sample, snapshot=read_sample(today, month, also=champion_columns).book)
