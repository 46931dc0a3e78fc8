"""A trial: the retrain's own steps with changed settings. It takes no lock, registers nothing and starts no Prefect."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from tasks.desk.trials import finish_trial, log_trial, trial_decision, trial_policy
from tasks.progress import say
from tasks.project import Project
from tasks.registry.state import Registry
from tasks.registry.trials import open_trial
from tasks.retraining.month import current_month
from tasks.retraining.pipeline import run_month
from tasks.steps import retraining as steps


def trial_steps(project: Project, changes: Sequence[str], as_of: int | None) -> dict[str, Any]:
    """``project`` has the ``changes`` already."""
    say("Draw the sample")
    month = steps.draw_sample(project, Registry.read(project), current_month(project, as_of))
    say("Fit and validate")
    done = run_month(project, month, trial_policy(project), steps.TRIAL_STEPS)
    if done.error:
        raise done.error
    project, month = done.project, done.month
    trial = open_trial(project, month.sample, changes)
    sections = {**steps.describe_data(project, month.sample, done.evidence), **done.sections}
    decision = trial_decision(done.decision, trial)
    say("Write the report")
    run = steps.write_report(project, trial.name, replace(month, monitoring=None), sections, decision)
    log_trial(project, run)
    return finish_trial(project, trial, run, month, decision, sections)
