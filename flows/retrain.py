"""Retraining: monitor the champion, build a challenger, and promote it if it has earned it."""

from collections.abc import Mapping
from typing import Any

from prefect import flow

from flows.concluding import conclude, conclude_interrupted
from flows.monitor import monitoring_run
from scorecard_core.errors import FitError, TooFewLoans
from scorecard_core.findings import Findings
from scorecard_core.governance import Champion, Decision, require_enough
from scorecard_core.loans import Sample
from scorecard_core.months import parse_month
from tasks.project import Project, load_project
from tasks.registry.runs import Run, find_run
from tasks.retraining.concluding import fail_on_red
from tasks.retraining.judging import without_challenger
from tasks.retraining.sampling import hastened
from tasks.retraining.storing import Challenger, run_name
from tasks.runtime import project_lock
from tasks.runtime.session import unattended
from tasks.steps import retraining as steps


@flow(name="retrain")
def retrain_flow(config: str, workspace: str | None = None, as_of: str | None = None) -> dict[str, Any]:
    """Retrain on what the warehouse already holds."""
    project = load_project(config, workspace)
    with unattended(project), project_lock(project):
        conclude_interrupted(project)
        return retrain_steps(project, parse_month(as_of) if as_of else None, {})


def retrain_steps(project: Project, as_of: int | None, earlier: Mapping[str, Findings]) -> dict[str, Any]:
    """``earlier`` holds report sections from the steps before these."""
    sample = steps.draw_sample(project, as_of)
    name = run_name(project, sample, "retrain")
    run = find_run(project, name) or _new_run(project, name, sample, earlier)
    result = conclude(project, run)
    fail_on_red(project, run)
    return result


def _new_run(project: Project, name: str, sample: Sample, earlier: Mapping[str, Findings]) -> Run:
    watched = steps.monitor_champion(project, sample)
    if watched and (hasty := hastened(project, sample, watched.monitoring)):
        project, (sample, watched) = hasty, steps.draw_recent_sample(hasty, sample.as_of, watched)
    try:
        require_enough(sample, project.promotion)
        decision, challenger, evidence = _challenge(project, sample, watched.champion if watched else None)
    except TooFewLoans as shortfall:
        decision, challenger, evidence = without_challenger(project, str(shortfall)), None, {}
    except FitError:
        if watched:  # A fit that fails must not hide a red champion.
            conclude(project, monitoring_run(project, sample, watched))
        raise
    data = steps.describe_data(project, sample, decision)
    return steps.write_report(project, name, sample, watched, {**data, **earlier, **evidence}, decision, challenger)


def _challenge(
    project: Project, sample: Sample, champion: Champion | None
) -> tuple[Decision, Challenger | None, dict[str, Findings]]:
    card = steps.fit_challenger(project, sample, champion.card if champion else None)
    other_models: Mapping[str, Findings] = {}
    if project.models.enabled:
        from tasks.steps.other_models import run_other_models

        others = run_other_models(project, sample, card)
        card, other_models = others.card, others.findings
    card = steps.set_cutoff(project, sample, card)
    decision = steps.apply_gates(project, sample, card, champion)
    validation = steps.validate_challenger(project, sample, decision, champion)
    decision, challenger = steps.prove_exports(project, sample, decision)
    return decision, challenger, {**validation, **other_models}
