"""The Prefect tasks of a backtest."""

from typing import Any

from scorecard_core.governance.replay import Replay
from tasks.backtesting.replay import fit_months, replay_months, write_page
from tasks.project import Project
from tasks.run_log.artifacts import escape, markdown_table, publish
from tasks.steps.base import step

fit_challengers = step("Fit every month's challenger")(fit_months)
replay_decisions = step("Replay the decisions")(replay_months)


@step("Compare the strategies")
def compare_strategies(project: Project, replay: Replay) -> dict[str, Any]:
    result = write_page(project, replay)
    rows = [(month["as_of"], month["decision"], month["light"], month["reason"]) for month in result["months"]]
    lines = map(escape, [*result["reasons"], f"Report: {result['report']}"])
    table = markdown_table(("Month", "Decision", "Champion's light", "Why"), rows)
    publish(f"{project.name}-backtest", "\n\n".join([*lines, table]))
    return result
