"""The cut-off that is live: whether it is the project file's, and changing it on the record."""

from dataclasses import replace
from typing import Any

from scorecard_core.errors import DataError, SettingsError
from scorecard_core.governance.approvals import approval_of, approval_rate, newest_loans
from scorecard_core.governance.cutoff import cutoff_for
from scorecard_core.validation import CutoffSettings
from scorecard_core.validation.completion import with_cutoff
from scorecard_core.validation.strategy import rule_name
from tasks.project import Project
from tasks.project.lock import workspace_lock
from tasks.registry import promote, stored_card
from tasks.registry.documents import now
from tasks.registry.state import Registry
from tasks.registry.versions import get_version, save_version
from tasks.retraining.month import Month, open_month
from tasks.retraining.new_version import package, recipe_of
from tasks.warehouse.sampling.calendar import data_reach
from tasks.warehouse.storage.model_lineage import inherit_use


def off_policy(project: Project, month: Month) -> str:
    """A sentence if the project names a cut-off rule that the champion was not given, and that would lend otherwise."""
    champion, sample, rule = month.champion, month.sample, project.cutoff
    if not (champion and champion.can_score and rule.named and 0 < sample.train.bads < len(sample.train)):
        return ""
    given = next(each for each in month.registry.versions if each.number == champion.version).recipe.settings["cutoff"]
    asked = rule_name(rule.rule, rule)
    same = "rule" in given and rule_name(given["rule"], CutoffSettings.parse(given)) == asked
    if same and (rule.rule != "score" or rule.score == champion.card.cutoff):
        return ""
    newest = newest_loans(sample)
    cutoff = cutoff_for(champion.card, sample, champion, rule, sample.train).score
    live, wanted = (approval_rate(card, newest) for card in (champion.card, replace(champion.card, cutoff=cutoff)))
    if cutoff == champion.card.cutoff or (rule.rule != "score" and abs(live - wanted) <= 0.01):
        return ""
    return (
        f"The project file's cut-off rule ({asked}) is not what is live. Version {champion.version} accepts from "
        f"{champion.card.cutoff:g} and approves {live:.1%}; the rule gives {cutoff:g} and {wanted:.1%}. "
        'To apply it: scorecard cutoff --reason "..."'
    )


def change_cutoff(
    project: Project, reason: str, score: float | None = None, rate: float | None = None, by: str | None = None
) -> dict[str, Any]:
    """Register the champion with another cut-off, by default the project's rule, and make that the champion."""
    if not reason.strip():
        raise SettingsError("Say with --reason why the cut-off changes; it goes into the history.")
    project = project.model_copy(update={"cutoff": _rule(project.cutoff, score, rate)})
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
        newest, old = newest_loans(sample), champion.card
        if not len(newest) or not (project.cutoff.rule in ("score", "approval_rate") or sample.train.bads):
            raise DataError("The warehouse has too few loans to set a cut-off on. Check: scorecard outcomes")
        cutoff = cutoff_for(old, sample, champion, project.cutoff, sample.train).score
        lowest, highest = (sum(end(each.points) for each in old.characteristics) for end in (min, max))
        if score is not None and not lowest <= score <= highest:
            raise SettingsError(f"--score {score:g} is outside this card's scores, {lowest:g} to {highest:g}.")
        card = old if cutoff == old.cutoff else with_cutoff(old, sample.book, cutoff)
        approval, number = approval_of(card, champion, newest), champion.version
        if card is not old:
            packaged = package(project, month, card)
            if packaged.is_new:
                inherit_use(project, packaged.number, number)
                version = replace(
                    get_version(project, number),
                    number=packaged.number,
                    key=card.digest,
                    created=now(),
                    proved=packaged.proved,
                    failed_gates=[],
                    recipe=recipe_of(project, month, recut=True),
                )
                save_version(project, version)
            number = packaged.number
            promote(project, number, f"Cut-off from {old.cutoff:g} to {cutoff:g}. {approval.sentence} {reason}", by)
    return {
        "version": number,
        "changed": card is not old,
        "cutoff": {"before": old.cutoff, "after": cutoff},
        "approval": {"before": approval.before, "after": approval.after},
        "summary": f"Version {number} is live, and accepts a score of {cutoff:g} or more. {approval.sentence}",
    }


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
