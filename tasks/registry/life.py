"""What the page of the model's life shows, gathered from the stored runs and the history."""

import json
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path

from scorecard_core.files import intact
from tasks.project import Project
from tasks.registry.headline import headline_figures
from tasks.registry.live_light import LiveLight
from tasks.registry.overview import Standing
from tasks.registry.runs import Run, find_run, run_folder
from tasks.registry.sign_offs import by_whom, what_was_done
from tasks.registry.state import Registry
from tasks.registry.trials import all_trials
from tasks.registry.waiting import Waiting, headline
from tasks.reports.life import Entry, Life, LiveVersion, MonthLine, Task
from tasks.run_log.links import DATA_DOCS, gate_page, report_page
from tasks.warehouse import list_deliveries
from tasks.warehouse.storage.connection import at_a_glance

_MOST_ENTRIES = 24


def life_of(project: Project, links: Mapping[str, str]) -> Life:
    standing = Standing.of(project)
    registry = standing.registry
    own = {each.number: registry.report_run(each.number) for each in registry.versions}
    reports = {number: report_page(name) for number, name in own.items() if registry.run_named(name)}
    champions = [
        Entry(
            (c.time[:10], c.as_of, what_was_done(c), by_whom(c), c.reason, f"Version {c.version}"),
            reports.get(c.version),
        )
        for c in reversed(registry.history.changes)
    ]
    tried = filter(None, (find_run(project, each.name) for each in all_trials(project)[::-1][:_MOST_ENTRIES]))
    trials = [
        Entry((run.created[:10], run.as_of, run.reasons[0], f"{run.gini:.3f}", run.name), report_page(run.name))
        for run in tried
    ]
    deliveries = [
        Entry(
            (each["received"][:10], each["source"], each["months"], f"{each['rows']:,}", each["status"]),
            gate_page(Path(each["page"]).name) if each.get("page") else None,
        )
        for each in (at_a_glance(project, list_deliveries) or [])[::-1][:_MOST_ENTRIES]
    ]
    if (project.workspace.data_docs / "index.html").is_file():
        links = {**links, "Data Docs": DATA_DOCS}
    runs = sorted(registry.runs, key=lambda run: (run.as_of or "", run.created))
    return Life(
        project.name,
        headline(standing.waiting),
        list(map(_task, standing.waiting)),
        _champion(standing, standing.light, reports) if standing.light else None,
        [_line(project, registry, run) for run in runs],
        {
            "Champions": (("Date", "Data month", "Action", "By", "Why", "Report"), champions),
            "Latest trials": (("Date", "Data month", "Settings", "Holdout Gini", "Report"), trials),
            "Latest deliveries": (("Received", "Source", "Months", "Rows", "Data gate"), deliveries),
        },
        links,
    )


def links_of(run: Run) -> dict[str, str]:
    in_prefect = {"Prefect": f"prefect/{run.name}"} if run.flow_run else {}
    return {"Report": report_page(run.name), "MLflow": f"mlflow/{run.name}", **in_prefect}


def _task(waiting: Waiting) -> Task:
    links = {}
    if waiting.page and waiting.kind == "refused":
        links["The gate's findings"] = gate_page(Path(waiting.page).name)
    elif waiting.page:
        links["Read the report"] = report_page(Path(waiting.page).parent.name)
    tone = "bad" if waiting.kind in ("refused", "unfit", "red_light") else "warn"
    return Task(tone, waiting.what, waiting.why, waiting.to_do, links)


def _champion(standing: Standing, light: LiveLight, reports: Mapping[int, str]) -> LiveVersion:
    change, links = standing.registry.history.changes[-1], {}
    month = f", on the data of {change.as_of}" if change.as_of else ""
    since = f"{what_was_done(change)} by {by_whom(change)} on {change.time[:10]}{month}."
    if light.version in reports:
        links["Its own report"] = reports[light.version]
    if light.run and report_page(light.run.name) not in links.values():
        links["Its latest monitoring"] = report_page(light.run.name)
    told = " ".join(each.why for each in standing.waiting)
    warnings = dict.fromkeys([*standing.warnings, *(light.run.amber if light.run else ())])
    untold = [each for each in warnings if each not in told]
    return LiveVersion(light.version, light.colour, f"{since} {light.sentence()}", untold, links)


def _line(project: Project, registry: Registry, run: Run) -> MonthLine:
    path = run_folder(project, run.name) / "results.json"
    figures, vintage = _figures(path, run.created) if path.is_file() else ({}, None)
    decision, why = _outcome(registry, run), " ".join(run.reasons)
    return MonthLine(run.as_of, decision, run.monitored, run.version, run.light, why, figures, vintage, links_of(run))


def _outcome(registry: Registry, run: Run) -> str:
    """What has come of the run's decision: a person may have approved it or undone it since."""
    since = registry.history.changes[run.changes :]
    made = next((each for each in since if each.version == run.version), None)
    if made and run.version in registry.history.rolled_back:
        return "rolled_back"
    if made and made.action == "import":
        return "imported"
    if made and made.run is None:
        return "approved"
    if run.decision in ("promoted", "awaiting_approval") and since and not (made and made.run == run.name):
        return "overtaken"
    return "cutoff" if run.is_of_cutoff else run.decision


@lru_cache(1_000)
def _figures(results: Path, created: str) -> tuple[dict[str, float], str | None]:
    """With the vintage that the champion's performance is of. They change only if the run is ``created`` again."""
    with intact(results):
        sections = json.loads(results.read_bytes())["sections"]
        vintages = sections["performance"]["series"].get("bad_rate", ()) if "performance" in sections else ()
        figures = headline_figures({name: each["figures"] for name, each in sections.items()})
        return figures, max(vintages, default=None)
