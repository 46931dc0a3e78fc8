"""The Prefect tasks that publish a stored run and carry out its decision."""

from collections.abc import Sequence
from typing import Any

from scorecard_core.findings import Check
from scorecard_core.governance import History
from scorecard_core.record import RunRecord
from tasks.project import Project
from tasks.registry.champions import bring_up_to_date
from tasks.registry.publisher import publishing
from tasks.registry.runs import Run, report_path, run_folder
from tasks.reports.briefing import QUESTIONS
from tasks.retraining.run_result import apply_decision, result_of, send_notices
from tasks.retraining.summaries import headline
from tasks.run_log.artifacts import escape, markdown_table, publish
from tasks.run_log.flow_run import log, tag_run
from tasks.run_log.links import from_prefect, page_link, report_page
from tasks.steps.base import step

_GATES = {"pass": "passed", "warn": "warning", "fail": "FAILED", "not_evaluated": "not evaluated"}
_LIGHTS = {"pass": "green", "warn": "amber", "fail": "RED", "not_evaluated": "too few loans"}


@step("Log to MLflow")
def log_to_mlflow(project: Project, run: Run) -> str | None:
    return publishing.publish_run(project, run)


@step("Register and decide")
def register_and_decide(project: Project, run: Run, history: History) -> History:
    publishing.publish_versions(project, history)
    history = apply_decision(project, run, history)
    publishing.publish_aliases(project, history)
    return history


@step("Bring the reports up to date")
def update_reports(project: Project) -> None:
    bring_up_to_date(project)


@step("Announce the result")
def announce(project: Project, run: Run, history: History, link: str | None) -> dict[str, Any]:
    result = result_of(project, run, history)
    sections = RunRecord.load(run_folder(project, run.name) / "results.json").sections
    pages = {"Report": report_page(run.name), "Run in MLflow": f"mlflow/{run.name}", "The model's life": ""}
    links = {text: from_prefect(project, path) for text, path in pages.items()} | (
        {"Run in MLflow": link} if link else {}
    )
    parts = [f"# {escape(headline(result))}", " · ".join(f"[{text}]({url})" for text, url in links.items())]
    for key, question in QUESTIONS.items():
        if said := result["briefing"][key]:
            parts.append(f"**{question}.** {escape(' '.join(said))}")
    parts.append(f"The report's file: {escape(report_path(project, run.name))}")
    states = [f"champion-{run.light.replace('_', '-')}" if run.light else "", result.get("decision", "")]
    tag_run([each.replace("_", "-") for each in states if each])
    if "gates" in sections:
        parts += ["## Promotion gates", _table("Gate", sections["gates"].checks, _GATES)]
    if "lights" in sections:
        parts += [f"## Lights of version {run.monitored}", _table("Light", sections["lights"].checks, _LIGHTS)]
    publish(f"{project.name}-{'decision' if run.decision else 'lights'}", "\n\n".join(parts), headline(result))
    log(headline(result))
    for line in (*run.red, *run.amber, *result["warnings"]):
        log(line, warning=True)
    log(f"Report: {page_link(project, report_page(run.name))}")
    send_notices(project, run, result)
    return result


def _table(what: str, checks: Sequence[Check], words: dict[str, str]) -> str:
    def figure(value: float | None) -> str | None:
        return None if value is None else f"{value:.3g}" if abs(value) < 1000 else f"{value:,.0f}"

    rows = [(each.name, words[each.status], figure(each.value), figure(each.limit), each.detail) for each in checks]
    return markdown_table((what, "Result", "Figure", "Limit", "Detail"), rows)
