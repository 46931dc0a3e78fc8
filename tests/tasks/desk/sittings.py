"""What the editor's tests look at: a retrain that knows only the project file."""

from tasks.registry.state import Registry
from tasks.retraining.month import current_month, open_month, policy_of
from tasks.retraining.pipeline import run_month


def points(card):
    return {each.name: (each.labels, each.points.tolist()) for each in card.characteristics}


def retrained(project):
    month = open_month(project, Registry.read(project), current_month(project, None))
    result = run_month(project, month, policy_of(project))
    assert result.fit, result.error
    return result.fit.card
