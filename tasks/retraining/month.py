"""What a month's stages work on: the registry, the sample, and the champion of that month."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from scorecard_core.card import Card, Preparation
from scorecard_core.errors import DataError, SettingsError
from scorecard_core.governance import Champion, Policy
from scorecard_core.governance.watching import watch
from scorecard_core.loans import Sample
from scorecard_core.monitoring import Monitoring
from scorecard_core.monitoring.applicants import BinCounts, watch_applicants
from scorecard_core.months import month_label
from tasks.project import Project
from tasks.registry.champions import whole_card
from tasks.registry.documents import now
from tasks.registry.fitness import fitness
from tasks.registry.preparation import definition_behind, definition_note, listed, outcome_recoded
from tasks.registry.runs import last_month_run, month_reached
from tasks.registry.state import Registry
from tasks.registry.versions import get_version
from tasks.retraining.lending import lending_sample
from tasks.warehouse import latest_month, read_sample, trained_on
from tasks.warehouse.sampling.calendar import data_reach
from tasks.warehouse.sampling.catalogue import usable_columns
from tasks.warehouse.sampling.preparing import definition_of
from tasks.warehouse.sampling.samples import with_aliases
from tasks.warehouse.storage.applicant_counts import counts_by_month
from tasks.warehouse.storage.columns import standing_columns
from tasks.warehouse.storage.model_lineage import training_of

_LIKE_CORRECTIONS = 0.1


@dataclass(frozen=True, eq=False)
class Month:
    """``reached`` is the latest month that has been run. ``monitoring`` is there once the champion has been watched.

    After a change in the definition of bad, ``own_definition`` is the sample and the champion by the champion's.
    ``cautions`` are those of the sample's that are not about the sample, and so hold for another one too.
    """

    registry: Registry
    sample: Sample
    reached: int | None
    champion: Champion | None = None
    applicants: Mapping[int, BinCounts] = field(default_factory=dict)
    monitoring: Monitoring | None = None
    own_definition: tuple[Sample, Champion] | None = None
    cautions: tuple[str, ...] = ()
    opened_at: str = field(default_factory=now)

    def cautioned(self, caution: str) -> "Month":
        return replace(self, sample=_cautioned(self.sample, caution), cautions=(*self.cautions, caution))

    @property
    def label(self) -> str | None:
        return None if self.sample.as_of is None else month_label(self.sample.as_of)


def policy_of(project: Project) -> Policy:
    chosen = frozenset({*(project.features.include or ()), *project.card.force})
    titles = {column: label.name for column, label in project.features.labels.items() if label.name}
    return Policy(
        project.promotion,
        project.validation,
        project.cutoff,
        project.monitoring,
        chosen,
        project.features.protected,
        titles,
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
    _, card = whole_card(project, version)
    scale = get_version(project, version).recipe.settings["validation"]["grades"]
    champion = Champion(
        version,
        card,
        np.zeros(0, dtype=bool),
        approved=registry.approved(version),
        last_approval_rate=registry.approval_rate(version),
        master_scale=scale == project.validation.model_dump(mode="json")["grades"],
        redefined=definition_note(project, version, card),
    )
    applicants = counts_by_month(project, card, month, project.monitoring.min_loans)
    sample, champion = _drawn(project, month, vetted(project, champion, month))
    opened = Month(registry, sample, reached, champion, applicants)
    if len(champion.trained) and not champion.trained.any():
        opened = opened.cautioned(
            f"None of the loans that version {version} was trained on is in the book under the same id. If they are "
            "there under others, its figures flatter it."
        )
    if champion.redefined:
        return _by_own_definition(project, opened)
    if relabelled := _relabelled(project, sample, champion):
        return replace(opened, champion=replace(champion, redefined=relabelled)).cautioned(relabelled)
    return opened


def _relabelled(project: Project, sample: Sample, champion: Champion) -> str:
    """New codes in the outcome's column may only follow the feed. They change what is bad if they change the past."""
    if not (keys := outcome_recoded(project, champion.version)):
        return ""
    table, loans = champion.card.characteristics[0], champion.training_loans(sample)
    known = loans.weight * ~np.isnan(loans.bad)
    if not (known.any() and table.bads.any()):
        return ""
    then, now = table.bads.sum() / table.counts.sum(), np.average(np.nan_to_num(loans.bad), weights=known)
    if abs(now / then - 1) <= _LIKE_CORRECTIONS:
        return ""
    return (
        f"The definition of bad has changed since version {champion.version} was built: with {listed(keys)}, "
        f"{now:.1%} of its training loans are bad, and not {then:.1%}."
    )


def _drawn(project: Project, month: int | None, champion: Champion) -> tuple[Sample, Champion]:
    """The project's sample, and the champion with its place in that."""
    sample = sample_for(project, month, champion.card)
    trained = trained_on(project, champion.version, sample.book)
    training = training_of(project, champion.version, sample.book)
    return sample, replace(champion, card=with_aliases(champion.card, sample), trained=trained, training=training)


def _by_own_definition(project: Project, month: Month) -> Month:
    """A PD says nothing of another definition of bad, so the champion's lights keep to the one that it was built on."""
    assert month.champion is not None
    own = definition_behind(project, month.champion.version, month.champion.card)
    outcome = own.outcome.model_copy(update={"observed": project.outcome.observed})
    then = project.model_copy(update={"outcome": outcome})
    with suppress(SettingsError, DataError):
        if not definition_of(then).changes_from(own):
            month = replace(month, own_definition=_drawn(then, month.sample.as_of, month.champion))
            return month.cautioned("The champion's lights keep to its own definition of bad.")
    return month.cautioned("The data no longer gives the champion's definition of bad. Its lights are by the new one.")


def vetted(project: Project, champion: Champion, month: int | None) -> Champion:
    """The champion with its fitness to serve in that month."""
    kinds = usable_columns(project, month, champion.card.preparation)
    found = fitness(project, champion.card, f"Version {champion.version}", kinds)
    return replace(champion, unfit=found.fault, can_score=found.can_score)


def watch_champion(month: Month, policy: Policy, findings: bool = True) -> Month:
    if month.champion is None:
        return month
    sample, watched = month.own_definition or (month.sample, month.champion)
    watched, found = watch(watched, sample, policy, findings)
    champion = replace(month.champion, red=watched.red)
    if month.applicants and found.population != "applicants":  # Else the lights on the mix are theirs already.
        lights, batches = watch_applicants(champion.card, month.applicants, policy.monitoring, month.sample.as_of)
        found = found.adding(lights, {"applicants": batches}, policy.monitoring)
    return replace(month, champion=champion, monitoring=found)


def redraw(project: Project, month: Month) -> Month:
    """The month with the sample of a project that has a short holdout."""
    assert month.champion is not None
    sample, champion = _drawn(project, month.sample.as_of, month.champion)
    redrawn = replace(month, sample=sample, champion=champion)
    for caution in month.cautions:
        redrawn = replace(redrawn, sample=_cautioned(redrawn.sample, caution))
    return redrawn.cautioned(
        "The champion is failing, so the challenger has a shorter holdout, and may get time-decay weights."
    )


def _cautioned(sample: Sample, caution: str) -> Sample:
    return replace(sample, notes=(*sample.notes, caution), cautions=(*sample.cautions, caution))


def sample_for(project: Project, month: int | None, card: Card) -> Sample:
    return sample_with_snapshot(project, month, card.columns, card.preparation)


def sample_with_snapshot(
    project: Project, month: int | None, champion_columns: Sequence[str], version: Preparation | None = None
) -> Sample:
    """A behavioural card scores all open accounts each month, so its drift shows in the snapshot, not in new loans."""
    sample = lending_sample(project, month, champion_columns, version)
    if not project.data.as_of or month is None or (latest_month(project) or 0) < month:
        return sample
    if project.outcome.observed == "first" and (project.data.originated or (sample.book.month == month).any()):
        return sample
    today = project.model_copy(update={"outcome": project.outcome.model_copy(update={"observed": month_label(month)})})
    also = dict.fromkeys((*champion_columns, *standing_columns(project)))
    return replace(sample, snapshot=read_sample(today, month, also=also, lean=True, version=version).book)
