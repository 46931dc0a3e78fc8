"""What the page of the model's life shows, gathered from the stored runs and the history."""

import json
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path

from scorecard_core.files import intact
from scorecard_core.governance import History
from tasks.project import Project
from tasks.registry.headline import headline_figures
from tasks.registry.overview import champion_warnings
from tasks.registry.runs import Run, find_run, run_folder
from tasks.registry.sign_offs import by_whom, what_was_done
from tasks.registry.state import Registry
from tasks.registry.trials import all_trials
from tasks.reports.life import Entry, Life, MonthLine
from tasks.run_log.links import gate_page, report_page
from tasks.warehouse import list_deliveries
from tasks.warehouse.storage.connection import at_a_glance

_MOST_ENTRIES = 24


def life_of(project: Project, links: Mapping[str, str]) -> Life:
    registry = Registry.read(project)
    history, runs = registry.history, sorted(registry.runs, key=lambda run: (run.as_of or "", run.created))
    reports = {each.number: report_page(each.run) for each in registry.versions if registry.run_named(each.run)}
    champions = [
        Entry(
            (c.time[:10], c.as_of, what_was_done(c), by_whom(c), c.reason, f"Version {c.version}"),
            reports.get(c.version),
        )
        for c in reversed(history.changes)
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
    latest = next((run for run in reversed(runs) if run.monitored == history.champion), None)
    return Life(
        project.name,
        history.champion,
        _since(history),
        list(
            dict.fromkeys(
                [*champion_warnings(project, history, latest), *(latest.red + latest.amber if latest else ())]
            )
        ),
        [_line(project, run) for run in runs],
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


def _since(history: History) -> str:
    if not history.changes:
        return ""
    change = history.changes[-1]
    month = f", on the data of {change.as_of}" if change.as_of else ""
    return f"{what_was_done(change)} by {by_whom(change)} on {change.time[:10]}{month}."


def _line(project: Project, run: Run) -> MonthLine:
    figures = _figures(path) if (path := run_folder(project, run.name) / "results.json").is_file() else {}
    why = " ".join(run.reasons)
    return MonthLine(run.as_of, run.decision, run.monitored, run.version, run.light, why, figures, links_of(run))


@lru_cache(1_000)
def _figures(results: Path) -> dict[str, float]:
    """A run's name is a digest of its data and settings, so its figures never change."""
    with intact(results):
        sections = json.loads(results.read_bytes())["sections"]
        return headline_figures({name: each["figures"] for name, each in sections.items()})
