"""Building and judging the month's challenger. These steps need no Prefect, so a trial shares them."""

from collections.abc import Mapping
from dataclasses import replace

from scorecard_core.findings import Findings
from scorecard_core.governance import Policy, require_enough
from scorecard_core.governance.decision import Evidence
from scorecard_core.learning.fit import Fit
from tasks.project import Project
from tasks.retraining.challenger import starting_point
from tasks.retraining.month import Month, hastened
from tasks.steps import retraining as steps

Sections = Mapping[str, Findings]


def watched(project: Project, month: Month, policy: Policy, findings: bool = True) -> tuple[Project, Month]:
    """The month with its champion's lights. If the champion is failing, project and sample change."""
    month = steps.monitor_champion(month, policy, findings)
    if hasty := hastened(project, month.sample, month.monitoring):
        return hasty, steps.draw_recent_sample(hasty, month)
    return project, month


def challenge(project: Project, month: Month, policy: Policy) -> tuple[Evidence, Sections]:
    fit, other_models = _build(project, month)
    evidence = steps.apply_gates(fit, month.sample, month.champion, month.registry.history, policy)
    return evidence, {**steps.validate_challenger(month.sample, evidence, policy), **other_models}


def _build(project: Project, month: Month) -> tuple[Fit, Sections]:
    sample, champion, findings = month.sample, month.champion, dict[str, Findings]()
    require_enough(sample, project.promotion)
    start = starting_point(project.card, sample, champion)
    fit = steps.fit_challenger(project, sample, start)
    own, card = sample.trained_as(fit.training), fit.card
    if project.models.enabled:
        from tasks.steps.other_models import run_other_models

        others = run_other_models(project, own, card)
        card, findings = card if project.card.only else others.card, dict(others.findings)
    fit = replace(fit, card=steps.set_cutoff(project, own, card))
    if sample.learnable:
        fit = steps.learn_from_all(project, sample, start, champion.comparable if champion else None, fit)
    return fit, findings
