"""What a month's stages work on: the registry, the sample, and the champion of that month."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from scorecard_core.governance import Champion, Policy
from scorecard_core.governance.urgency import is_urgent, short_split
from scorecard_core.loans import Sample
from scorecard_core.monitoring import Monitoring, monitor
from scorecard_core.months import month_label
from tasks.project import Project
from tasks.registry import stored_card
from tasks.registry.state import Registry
from tasks.warehouse import latest_month, read_sample, trained_on


@dataclass(frozen=True, eq=False)
class Month:
    """``monitoring`` is there once the champion has been watched."""

    registry: Registry
    sample: Sample
    champion: Champion | None
    monitoring: Monitoring | None = None

    @property
    def label(self) -> str | None:
        return None if self.sample.as_of is None else month_label(self.sample.as_of)


def policy_of(project: Project) -> Policy:
    chosen = frozenset({*(project.features.include or ()), *project.card.force})
    return Policy(project.promotion, project.validation, project.cutoff, project.monitoring, chosen)


def open_month(project: Project, registry: Registry, as_of: int | None) -> Month:
    month = latest_month(project) if as_of is None else as_of
    if (version := registry.history.until(month).champion) is None:
        return Month(registry, sample_with_snapshot(project, month, ()), None)
    _, card = stored_card(project, version)
    sample = sample_with_snapshot(project, month, card.columns)
    return Month(registry, sample, Champion(version, card, trained_on(project, version, sample.book)))


def watch_champion(month: Month, policy: Policy) -> Month:
    if (champion := month.champion) is None:
        return month
    sample, segments, cuts = month.sample, policy.validation.segments, policy.validation.cuts
    found = monitor(
        champion.card,
        sample.book,
        sample.as_of,
        policy.monitoring,
        trained=champion.trained,
        segments=segments,
        cuts=cuts,
        snapshot=sample.snapshot,
    )
    return replace(month, champion=replace(champion, red=found.red), monitoring=found)


def redraw(hasty: Project, month: Month) -> Month:
    """The month with the sample of a ``hastened`` project."""
    assert month.champion is not None
    sample = sample_with_snapshot(hasty, month.sample.as_of, month.champion.card.columns)
    why = "The champion is failing, so the challenger learns from recent months, with a shorter holdout."
    sample = replace(sample, notes=(*sample.notes, why), cautions=(*sample.cautions, why))
    champion = replace(month.champion, trained=trained_on(hasty, month.champion.version, sample.book))
    return replace(month, sample=sample, champion=champion)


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
