"""What a month's stages work on: the registry, the sample, and the champion of that month."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from scorecard_core.governance import Champion, Policy
from scorecard_core.governance.champion import watch
from scorecard_core.loans import Sample
from scorecard_core.monitoring import Monitoring
from scorecard_core.monitoring.applicants import BinCounts, watch_applicants
from scorecard_core.months import month_label
from tasks.project import Project
from tasks.registry import stored_card
from tasks.registry.fitness import fitness
from tasks.registry.runs import last_month_run, month_reached
from tasks.registry.state import Registry
from tasks.registry.versions import get_version
from tasks.warehouse import latest_month, read_sample, trained_on
from tasks.warehouse.sampling.calendar import data_reach
from tasks.warehouse.sampling.catalogue import usable_columns
from tasks.warehouse.storage.applicant_counts import counts_by_month
from tasks.warehouse.storage.model_lineage import training_of


@dataclass(frozen=True, eq=False)
class Month:
    """``reached`` is the latest month that has been run. ``monitoring`` is there once the champion has been watched."""

    registry: Registry
    sample: Sample
    reached: int | None
    champion: Champion | None = None
    applicants: Mapping[int, BinCounts] = field(default_factory=dict)
    monitoring: Monitoring | None = None

    @property
    def label(self) -> str | None:
        return None if self.sample.as_of is None else month_label(self.sample.as_of)


def policy_of(project: Project) -> Policy:
    chosen = frozenset({*(project.features.include or ()), *project.card.force})
    return Policy(
        project.promotion, project.validation, project.cutoff, project.monitoring, chosen, project.features.protected
    )


def current_month(project: Project, as_of: int | None) -> int | None:
    """For work beside the runs: the month asked for, else the latest that the data or a run has reached."""
    return as_of or max(filter(None, [data_reach(project).month(None), last_month_run(project)]), default=None)


def open_month(project: Project, registry: Registry, as_of: int | None) -> Month:
    """A month that has not ended, or lies past the data, is refused."""
    reach = data_reach(project)
    month, reached = reach.month(as_of), month_reached(registry.runs, reach.last)
    registry = replace(registry, history=registry.history.within(reach.last))
    if (version := registry.history.until(month).champion) is None:
        return Month(registry, sample_with_snapshot(project, month, ()), reached)
    _, card = stored_card(project, version)
    sample = sample_with_snapshot(project, month, card.columns)
    trained = trained_on(project, version, sample.book)
    if len(trained) and not trained.any():
        sample = _cautioned(
            sample,
            f"None of the loans that version {version} was trained on is in the book under the same id. If they are "
            "there under others, its figures flatter it.",
        )
    scale = get_version(project, version).recipe.settings["validation"]["grades"]
    champion = Champion(
        version,
        card,
        trained,
        approved=registry.approved(version),
        last_approval_rate=registry.approval_rate(version),
        training=training_of(project, version, sample.book),
        master_scale=scale == project.validation.model_dump(mode="json")["grades"],
    )
    applicants = counts_by_month(project, card, month, project.monitoring.min_loans)
    return Month(registry, sample, reached, vetted(project, champion, month), applicants)


def vetted(project: Project, champion: Champion, month: int | None) -> Champion:
    """The champion with its fitness to serve in that month."""
    found = fitness(project, champion.card, f"Version {champion.version}", usable_columns(project, month))
    return replace(champion, unfit=found.fault, can_score=found.can_score)


def watch_champion(month: Month, policy: Policy, findings: bool = True) -> Month:
    if month.champion is None:
        return month
    champion, found = watch(month.champion, month.sample, policy, findings)
    if month.applicants:
        lights, batches = watch_applicants(champion.card, month.applicants, policy.monitoring, month.sample.as_of)
        found = found.adding(lights, {"applicants": batches}, policy.monitoring)
    return replace(month, champion=champion, monitoring=found)


def redraw(project: Project, month: Month) -> Month:
    """The month with the sample of a project that has a short holdout."""
    assert month.champion is not None
    sample = sample_with_snapshot(project, month.sample.as_of, month.champion.card.columns)
    why = "The champion is failing, so the challenger has a shorter holdout, and may get time-decay weights."
    version = month.champion.version
    trained, training = trained_on(project, version, sample.book), training_of(project, version, sample.book)
    champion = replace(month.champion, trained=trained, training=training)
    return replace(month, sample=_cautioned(sample, why), champion=champion)


def _cautioned(sample: Sample, caution: str) -> Sample:
    return replace(sample, notes=(*sample.notes, caution), cautions=(*sample.cautions, caution))


def sample_with_snapshot(project: Project, month: int | None, champion_columns: Sequence[str]) -> Sample:
    """A behavioural card scores all open accounts each month, so its drift shows in the snapshot, not in new loans."""
    sample = read_sample(project, month, also=champion_columns, lean=True)
    if not (champion_columns and project.data.as_of) or month is None or (latest_month(project) or 0) < month:
        return sample
    if project.outcome.observed == "first" and (project.data.originated or (sample.book.month == month).any()):
        return sample
    today = project.model_copy(update={"outcome": project.outcome.model_copy(update={"observed": month_label(month)})})
    return replace(sample, snapshot=read_sample(today, month, also=champion_columns, lean=True).book)
