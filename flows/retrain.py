"""Retraining: monitor the champion, build a challenger, and promote it if it has earned it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from prefect import flow

from flows.finishing import finish, finish_interrupted
from flows.monitor import monitoring_run
from scorecard_core.errors import FitError, TooFewLoans
from scorecard_core.findings import Findings
from scorecard_core.governance import require_enough
from scorecard_core.governance.decision import verdict, without_challenger
from scorecard_core.learning.fit import Fit
from scorecard_core.months import parse_month
from tasks.project import Project, load_project
from tasks.registry.runs import Run
from tasks.registry.state import Registry
from tasks.retraining.challenger import starting_point
from tasks.retraining.month import Month, hastened, policy_of
from tasks.retraining.run_record import run_name
from tasks.retraining.run_result import fail_on_red
from tasks.runtime import project_lock
from tasks.runtime.session import unattended
from tasks.steps import retraining as steps

Sections = Mapping[str, Findings]


@flow(name="retrain")
def retrain_flow(config: str, workspace: str | None = None, as_of: str | None = None) -> dict[str, Any]:
    """Retrain on what the warehouse already holds."""
    project = load_project(config, workspace)
    with unattended(project), project_lock(project):
        return retrain_steps(project, finish_interrupted(project), parse_month(as_of) if as_of else None, {})


def retrain_steps(project: Project, registry: Registry, as_of: int | None, earlier: Sections) -> dict[str, Any]:
    """``earlier`` holds report sections from the steps before these."""
    month = steps.draw_sample(project, registry, as_of)
    name = run_name(project, month, "retrain")
    run = registry.run_named(name) or _new_run(project, name, month, earlier)
    result = finish(project, run, registry.history)
    fail_on_red(project.monitoring, run, result)
    return result


def _new_run(project: Project, name: str, month: Month, earlier: Sections) -> Run:
    policy, history = policy_of(project), month.registry.history
    month = steps.monitor_champion(month, policy)
    if hasty := hastened(project, month.sample, month.monitoring):
        project, month = hasty, steps.draw_recent_sample(hasty, month)
    try:
        fit, other_models = _build_challenger(project, month)
        evidence = steps.apply_gates(fit, month.sample, month.champion, history, policy)
        validation = steps.validate_challenger(month.sample, evidence, policy)
    except TooFewLoans as shortfall:
        sections = {**steps.describe_data(project, month.sample, None), **earlier}
        return steps.write_report(project, name, month, sections, without_challenger(str(shortfall), history))
    except FitError:
        if month.champion:  # A fit that fails must not hide a red champion.
            finish(project, monitoring_run(project, month), history)
        raise
    challenger = steps.prove_exports(project, month, evidence.candidate.card)
    known = replace(evidence, version=challenger.number, reached=month.reached, proof=challenger.proof)
    sections = {**steps.describe_data(project, month.sample, evidence), **earlier, **validation, **other_models}
    return steps.write_report(project, name, month, sections, verdict(known, policy), challenger)


def _build_challenger(project: Project, month: Month) -> tuple[Fit, Sections]:
    sample, champion, findings = month.sample, month.champion, dict[str, Findings]()
    require_enough(sample, project.promotion)
    start = starting_point(project.card, sample, champion)
    fit = steps.fit_challenger(project, sample, start)
    own, card = sample.trained_as(fit.training), fit.card
    if project.models.enabled:
        from tasks.steps.other_models import run_other_models

        others = run_other_models(project, own, card)
        card, findings = others.card, dict(others.findings)
    fit = replace(fit, card=steps.set_cutoff(project, own, card))
    if sample.learnable:
        fit = steps.learn_from_all(project, sample, start, champion.comparable if champion else None, fit)
    return fit, findings
