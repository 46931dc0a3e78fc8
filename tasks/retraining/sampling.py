"""The sample that a month's monitoring and retraining work on."""

from collections.abc import Sequence
from dataclasses import replace

from scorecard_core.governance.urgency import is_urgent, short_split
from scorecard_core.loans import Sample
from scorecard_core.monitoring import Monitoring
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


def hastened(project: Project, sample: Sample, monitoring: Monitoring | None) -> Project | None:
    """The project with a shorter holdout and training window, if the champion is failing and the project allows it."""
    if not (monitoring and project.promotion.learn_sooner and is_urgent(monitoring)) or project.holdout.months:
        return None
    if (split := short_split(sample)) is None:
        return None
    window = project.sample.window_months or split.training_months
    holdout = project.holdout.model_copy(update={"months": split.holdout_months})
    return project.model_copy(
        update={"holdout": holdout, "sample": project.sample.model_copy(update={"window_months": window})}
    )
