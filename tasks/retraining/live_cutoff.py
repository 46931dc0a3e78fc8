"""Changing the live cut-off and strategy, on the record."""

from dataclasses import replace
from typing import Any

from scorecard_core.card import Card
from scorecard_core.errors import DataError, SettingsError
from scorecard_core.governance.approvals import HOW_TO_SEND, Population, approval_of, newest_applicants
from scorecard_core.governance.cutoff import cutoff_for
from scorecard_core.governance.imported import score_range
from scorecard_core.validation import CutoffSettings
from scorecard_core.validation.completion import with_cutoff
from tasks.project import Project
from tasks.project.lock import workspace_lock
from tasks.registry import promote, stored_card
from tasks.registry.champions import bring_up_to_date
from tasks.registry.preparation import feed_changes, listed
from tasks.registry.publisher import publishing
from tasks.registry.runs import CUTOFF, save_run
from tasks.registry.state import Registry
from tasks.reports.formats import shortened
from tasks.retraining.amending import register_amended
from tasks.retraining.month import Month, open_month, policy_of, vetted, watch_champion
from tasks.retraining.new_version import recipe_of
from tasks.retraining.report_sections import data_findings, strategy_sections
from tasks.retraining.run_record import run_name, store_run
from tasks.retraining.strategy import with_project_strategy
from tasks.warehouse.sampling.calendar import data_reach
from tasks.warehouse.sampling.preparing import with_feed
from tasks.warehouse.sampling.samples import with_aliases


def change_cutoff(
    project: Project,
    reason: str,
    score: float | None = None,
    rate: float | None = None,
    by: str | None = None,
    dry_run: bool = False,
) -> dict[str, Any]:
    """Register the champion with another cut-off and the project file's strategy, and make that the champion.

    With no ``score`` or ``rate`` the cut-off goes by the project's rule, or stays if it names none. With one, a project
    file that has no ``strategy`` leaves the champion's as it is. A ``dry_run`` only gives the effect.
    """
    if not (reason.strip() or dry_run):
        raise SettingsError("Say with --reason why the cut-off changes; it goes into the history.")
    rule, by_hand = _rule(project.cutoff, score, rate), score is not None or rate is not None
    as_filed, project = project, project.model_copy(update={"cutoff": rule})
    stored_card(project)  # Refuses before the lock would create a workspace.
    with workspace_lock(project):
        month = _latest_month(project)
        champion, sample = month.champion, month.sample
        assert champion is not None
        old = card = champion.card
        if not by_hand or "strategy" in as_filed.model_fields_set:
            card = _under_project_strategy(project, month)
        if card is old and not rule.named:
            raise SettingsError(
                "The project file names no cutoff.rule, and its strategy is live already. Name a rule, or give --score "
                "or --approval-rate."
            )
        if not (fit := vetted(project, replace(champion, card=card), sample.as_of)).can_score:
            raise DataError(f"{fit.unfit} No cut-off can be measured for it. Replace it: scorecard run")
        lowest, highest = score_range(card)
        if score is not None and not lowest <= score <= highest:
            raise SettingsError(f"--score {score:g} is outside this card's scores, {lowest:g} to {highest:g}.")
        newest = newest_applicants(sample, champion, card)
        cutoff = _cutoff(project, month, card, newest) if score is None else score
        if card is not old or cutoff != old.cutoff:
            card = with_cutoff(card, sample.book, cutoff)
        approval, number = approval_of(card, champion, newest), champion.version
        effect = _effect(project, month, card)
        if card is not old and not dry_run:
            number = register_amended(project, month, card, recipe_of(project, month, recut=True)).number
            promote(project, number, f"{_change(old, card)} {approval.sentence} {reason}", by)
            _write_report(as_filed, month, number, card)
    said = f"Version {number} is live, and accepts a score of {cutoff:g} or more."
    if dry_run:
        said = f"Nothing was changed. Version {number} would accept a score of {cutoff:g} or more."
    if old.strategy.has_policy and not card.strategy.has_policy:
        effect.insert(0, "The cut-off alone decides: there are no rules, refer band or cut-offs by segment any more.")
    return {
        "version": number,
        "changed": card is not old and not dry_run,
        "cutoff": {"before": old.cutoff, "after": cutoff},
        "approval": {"before": approval.before, "after": approval.after},
        "decisions_changed": approval.flips.changed if approval.flips else None,
        "strategy": card.strategy.policy.in_words(),
        "summary": "\n".join([f"{said} {approval.sentence} {approval.blind}".strip(), *effect]),
    }


def _latest_month(project: Project) -> Month:
    registry = Registry.read(project)
    if any(not run.finished for run in registry.runs):
        raise SettingsError("The last run is unfinished, and may change the champion. Finish it: scorecard run")
    reach = data_reach(project)
    changed = registry.history.within(reach.last).changes[-1].month
    return open_month(project, registry, max(filter(None, [reach.usual, changed]), default=None))


def _under_project_strategy(project: Project, month: Month) -> Card:
    """The champion's very card, if that is its strategy already."""
    assert month.champion is not None
    old = month.champion.card
    card = with_project_strategy(project, old, month.sample.as_of)
    if card is old:
        return old
    if keys := feed_changes(old, with_feed(old, project)):
        raise SettingsError(
            f"The project file's {listed(keys)} changed after the champion was registered. Let it follow that before "
            "its strategy changes: scorecard run"
        )
    return with_aliases(card, month.sample)


def _cutoff(project: Project, month: Month, card: Card, newest: Population) -> float:
    rule, sample = project.cutoff, month.sample
    if not len(newest.loans) or not (rule.rule in ("score", "approval_rate") or sample.train.bads or not rule.named):
        raise DataError("The warehouse has too few loans to set a cut-off on. Check: scorecard outcomes")
    if not rule.named and card.cutoff is not None:
        return card.cutoff
    if newest.whom == "selected_loans" and rule.rule == "approval_rate":
        raise DataError(f"{newest.blind} So no approval rate can be measured. Give --score. {HOW_TO_SEND}")
    return cutoff_for(card, sample, month.champion, rule, sample).score


def _change(old: Card, card: Card) -> str:
    said = [] if old.cutoff == card.cutoff else [f"Cut-off from {old.cutoff:g} to {card.cutoff:g}."]
    if old.strategy.policy != card.strategy.policy:
        said.append(f"Strategy: {'; '.join(card.strategy.policy.in_words().values()) or 'the cut-off alone'}.")
    return " ".join(said)


def _effect(project: Project, month: Month, card: Card) -> list[str]:
    """Lines for the terminal on what each part of the lender's strategy does."""
    found = strategy_sections(project, month.sample, month.champion, card).get("strategy")
    if found is None or not card.strategy.has_policy:
        return []
    lines, limits = [], range(len(card.strategy.rules), len(card.strategy.all_rules))
    for place, row in enumerate(found.tables["strategy"].itertuples()):
        name = row.reason if place in limits else row.condition  # Nobody wrote the conditions of the card's own limits.
        lines.append(f"  {row.decides_for_share:6.1%}  {shortened(str(name), 70)}: {row.decision}")
    return [found.summary, *lines, *(f"Warning: {check.detail}" for check in found.checks)]


def _write_report(project: Project, month: Month, number: int, card: Card) -> None:
    """A monitoring report on the new champion, so that the report of the live version shows the live cut-off."""
    assert month.champion is not None
    champion, own = replace(month.champion, version=number, card=card), month.own_definition
    own = own and (own[0], replace(own[1], version=number, card=card))
    champion = vetted(project, champion, month.sample.as_of)
    month = replace(month, registry=Registry.read(project), champion=champion, own_definition=own)
    month = watch_champion(month, policy_of(project))
    sections = {"data": data_findings(month.sample)}
    run = store_run(project, run_name(project, month, "monitor") + CUTOFF, month, sections)
    publishing.publish_run(project, run)
    bring_up_to_date(project)
    save_run(project, replace(run, finished=True))


def _rule(project: CutoffSettings, score: float | None, rate: float | None) -> CutoffSettings:
    if score is not None and rate is not None:
        raise SettingsError("Give --score or --approval-rate, not both.")
    if score is None and rate is None:
        return project
    if rate is not None and not 0 < rate <= 1:
        raise SettingsError(f"--approval-rate is a share above 0 and up to 1, such as 0.7; not {rate:g}.")
    given = {"rule": "score", "score": score} if rate is None else {"rule": "approval_rate", "approval_rate": rate}
    return CutoffSettings.parse(given, "The call")
