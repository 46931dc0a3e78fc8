"""The scoring flow's steps."""

from scorecard_core.errors import SettingsError
from tasks.notify import notify
from tasks.project import Project
from tasks.run_log.artifacts import escape, markdown_table, publish
from tasks.run_log.flow_run import log
from tasks.scoring.batch_counts import COUNTED, ScoringResult
from tasks.scoring.batch_job import Order, score_order
from tasks.scoring.card_choice import Chosen, choose_card
from tasks.steps.base import step


@step("Load the champion")
def load_champion(project: Project) -> Chosen:
    return choose_card(project)


@step("Score the batch")
def score_batch(project: Project, champion: Chosen, month: int | None) -> ScoringResult:
    if not project.scoring.scheduled:
        raise SettingsError(f"{project.file.name} names no batch. Set scoring.source, and scoring.output or table.")
    result = score_order(Order.of(project, month), champion, project.scoring, spreading=True)
    for warning in result.warnings:
        log(warning, warning=True)
    if result.warnings:
        notify(
            project,
            "red_light",
            f"The scored batch needs a look. {' '.join(result.warnings)}",
            {"output": result.output},
        )
    names = dict.fromkeys(name for counts in result.values.values() for name in counts)
    rows = [(name, *(result.values[kind].get(name, 0) for kind in COUNTED)) for name in names]
    table = [markdown_table(["Characteristic", *map(str.capitalize, COUNTED)], rows)] if rows else []
    publish(f"{project.name}-scores", "\n\n".join([*map(escape, result.overview), *table]), "What the batch came to")
    return result
