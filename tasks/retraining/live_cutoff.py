"""Changing the live cut-off, on the record."""

from dataclasses import replace
from typing import Any

from scorecard_core.card import Card
from scorecard_core.errors import DataError, SettingsError
from scorecard_core.governance.approvals import HOW_TO_SEND, approval_of, newest_applicants
from scorecard_core.governance.cutoff import cutoff_for
from scorecard_core.validation import CutoffSettings
from scorecard_core.validation.completion import with_cutoff
from tasks.project import Project
from tasks.project.lock import workspace_lock
from tasks.registry import promote, stored_card
from tasks.registry.publisher import publishing
from tasks.registry.runs import save_run
from tasks.registry.sign_offs import sign_off_findings
from tasks.registry.state import Registry
from tasks.retraining.amending import register_amended
from tasks.retraining.month import Month, open_month, policy_of, watch_champion
from tasks.retraining.new_version import recipe_of
from tasks.retraining.report_sections import data_findings
from tasks.retraining.run_record import run_name, store_run
from tasks.warehouse.sampling.calendar import data_reach


def change_cutoff(
    project: Project, reason: str, score: float | None = None, rate: float | None = None, by: str | None = None
) -> dict[str, Any]:
    """Register the champion with another cut-off, by default the project's rule, and make that the champion."""
    if not reason.strip():
        raise SettingsError("Say with --reason why the cut-off changes; it goes into the history.")
    as_filed, project = project, project.model_copy(update={"cutoff": _rule(project.cutoff, score, rate)})
    stored_card(project)  # Refuses before the lock would create a workspace.
    with workspace_lock(project):
        registry = Registry.read(project)
        if any(not run.finished for run in registry.runs):
            raise SettingsError("The last run is unfinished, and may change the champion. Finish it: scorecard run")
        reach = data_reach(project)
        changed = registry.history.within(reach.last).changes[-1].month
        month = open_month(project, registry, max(filter(None, [reach.usual, changed]), default=None))
        champion, sample = month.champion, month.sample
        assert champion is not None
        if not champion.can_score:
            raise DataError(f"{champion.unfit} No cut-off can be measured for it. Replace it: scorecard run")
        newest, old = newest_applicants(sample, champion, champion.card), champion.card
        if not len(newest.loans) or not (project.cutoff.rule in ("score", "approval_rate") or sample.train.bads):
            raise DataError("The warehouse has too few loans to set a cut-off on. Check: scorecard outcomes")
        if newest.whom == "selected_loans" and project.cutoff.rule == "approval_rate":
            raise DataError(f"{newest.blind} So no approval rate can be measured. Give --score. {HOW_TO_SEND}")
        cutoff = cutoff_for(old, sample, champion, project.cutoff, sample).score
        lowest, highest = old.points.score_range
        if score is not None and not lowest <= score <= highest:
            raise SettingsError(f"--score {score:g} is outside this card's scores, {lowest:g} to {highest:g}.")
        card = old if cutoff == old.cutoff else with_cutoff(old, sample.book, cutoff)
        approval, number = approval_of(card, champion, newest), champion.version
        if card is not old:
            number = register_amended(project, month, card, recipe_of(project, month, recut=True)).number
            promote(project, number, f"Cut-off from {old.cutoff:g} to {cutoff:g}. {approval.sentence} {reason}", by)
            _write_report(as_filed, month, number, card)
    return {
        "version": number,
        "changed": card is not old,
        "cutoff": {"before": old.cutoff, "after": cutoff},
        "approval": {"before": approval.before, "after": approval.after},
        "summary": f"Version {number} is live, and accepts a score of {cutoff:g} or more. {approval.sentence}",
    }


def _write_report(project: Project, month: Month, number: int, card: Card) -> None:
    """A monitoring report on the new champion, so that the report of the live version shows the live cut-off."""
    assert month.champion is not None
    champion, own = replace(month.champion, version=number, card=card), month.own_definition
    own = own and (own[0], replace(own[1], version=number, card=card))
    month = replace(month, registry=Registry.read(project), champion=champion, own_definition=own)
    month = watch_champion(month, policy_of(project))
    sections = {"sign_offs": sign_off_findings(month.registry.history), "data": data_findings(month.sample)}
    run = store_run(project, f"{run_name(project, month, 'monitor')}-cutoff", month, sections)
    publishing.publish_run(project, run)
    save_run(project, replace(run, finished=True))


def _rule(project: CutoffSettings, score: float | None, rate: float | None) -> CutoffSettings:
    if score is not None and rate is not None:
        raise SettingsError("Give --score or --approval-rate, not both.")
    if score is None and rate is None:
        if not project.named:
            raise SettingsError("The project file names no cutoff.rule. Name one, or give --score or --approval-rate.")
        return project
    if rate is not None and not 0 < rate <= 1:
        raise SettingsError(f"--approval-rate is a share above 0 and up to 1, such as 0.7; not {rate:g}.")
    given = {"rule": "score", "score": score} if rate is None else {"rule": "approval_rate", "approval_rate": rate}
    return CutoffSettings.parse(given, "The call")
