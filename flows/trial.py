"""A trial: the retrain's own steps with changed settings. It takes no lock, registers nothing and starts no Prefect."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from flows.challenge import challenge, watched
from scorecard_core.governance.decision import verdict
from tasks.desk.trials import finish_trial, log_trial, trial_decision, trial_policy
from tasks.progress import say
from tasks.project import Project
from tasks.registry.state import Registry
from tasks.registry.trials import open_trial
from tasks.retraining.month import current_month
from tasks.steps import retraining as steps


def trial_steps(project: Project, changes: Sequence[str], as_of: int | None) -> dict[str, Any]:
    """``project`` has the ``changes`` already."""
    policy = trial_policy(project)
    say("Draw the sample")
    month = steps.draw_sample(project, Registry.read(project), current_month(project, as_of))
    project, month = watched(project, month, policy, findings=False)
    say("Fit and validate")
    evidence, found = challenge(project, month, policy)
    trial = open_trial(project, month.sample, changes)
    sections = {**steps.describe_data(project, month.sample, evidence), **found}
    decision = trial_decision(verdict(replace(evidence, history=evidence.history.until(evidence.month)), policy), trial)
    say("Write the report")
    run = steps.write_report(project, trial.name, replace(month, monitoring=None), sections, decision)
    log_trial(project, run)
    return finish_trial(project, trial, run, month, decision, sections)
