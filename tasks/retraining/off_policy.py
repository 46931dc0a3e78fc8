"""Whether the cut-off and the strategy that are live are those that the project file asks for."""

from scorecard_core.errors import SettingsError
from scorecard_core.governance.approvals import approval_rate, newest_applicants
from scorecard_core.governance.cutoff import cutoff_for
from scorecard_core.governance.imported import is_on_its_scale
from scorecard_core.validation import CutoffSettings
from scorecard_core.validation.strategy import rule_name
from tasks.project import Project
from tasks.registry.preparation import strategy_note
from tasks.retraining.month import Month
from tasks.retraining.strategy import project_strategy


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
    card = champion.card
    if rule.rule == "score" and rule.score is not None and not is_on_its_scale(rule.score, card, champion, sample):
        return (
            f"The project file's cutoff.score, {rule.score:g}, is not on the scale of version {champion.version}, "
            f"which accepts from {card.cutoff:g}. Set it to that, or name no rule."
        )
    newest = newest_applicants(sample, champion, champion.card)
    cutoff = cutoff_for(champion.card, sample, champion, rule, sample).score
    live, wanted = (approval_rate(card, newest.loans) for card in (champion.card, champion.card.replace(cutoff=cutoff)))
    if cutoff == champion.card.cutoff or (rule.rule != "score" and abs(live - wanted) <= 0.01):
        return ""
    return (
        f"The project file's cut-off rule ({asked}) is not what is live. Version {champion.version} accepts from "
        f"{champion.card.cutoff:g}, which is {live:.1%} of {newest.name}; the rule gives {cutoff:g} and {wanted:.1%}. "
        'To apply it: scorecard cutoff --reason "..."'
    )


def strategy_not_live(project: Project, month: Month) -> str:
    """A sentence if the champion's strategy is written otherwise, or rests on formulas that have changed since."""
    if (champion := month.champion) is None:
        return ""
    if note := strategy_note(project, champion.version, champion.card):
        return note
    try:
        if project_strategy(project, month.sample.as_of) == champion.card.strategy.policy:
            return ""
    except SettingsError as fault:
        return str(fault)
    return (
        f"The rules of version {champion.version} keep the formulas and special values that they went live with, which "
        "have changed since. To see what today's would do: scorecard cutoff --dry-run"
    )
