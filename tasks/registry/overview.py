"""The registry at a glance."""

from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from typing import Any

from scorecard_core.errors import NewerFormat, ScorecardError
from scorecard_core.governance import History
from tasks.project import Project
from tasks.registry.champions import whole_card
from tasks.registry.fitness import exempt_note, fault_today
from tasks.registry.live_light import LiveLight, live_light
from tasks.registry.location import follow_move
from tasks.registry.preparation import definition_note, feed_warning, formula_note, strategy_note
from tasks.registry.runs import Run, last_month_of_data, report_path
from tasks.registry.state import Registry
from tasks.registry.versions import Version, card_path
from tasks.registry.waiting import Waiting, headline, waiting_for
from tasks.warehouse import list_deliveries
from tasks.warehouse.storage.connection import at_a_glance

_DONE = {"import": "imported", "promote": "promoted", "rollback": "rolled back to", "reregister": "registered"}


def champion_of(project: Project, history: History) -> dict[str, Any] | None:
    version = history.champion
    return None if version is None else {"version": version, "card": str(card_path(project, version))}


def champion_warnings(project: Project, history: History, run: Run | None) -> list[str]:
    """Where today's champion is unfit, or is not what the project file says. Its cut-off is as the run found it."""
    if (version := history.champion) is None:
        return []
    try:
        _, card = whole_card(project, version)
        warnings = [fault_today(project, card, f"Version {version}"), exempt_note(project, card, f"Version {version}")]
        warnings += [
            find(project, version, card) for find in (feed_warning, formula_note, definition_note, strategy_note)
        ]
    except NewerFormat:
        raise
    except ScorecardError as damage:  # Status must still show what there is to roll back to.
        warnings = [str(damage)]
    if run and run.monitored == version:
        warnings.append(run.off_policy)
    return [each for each in warnings if each]


@dataclass(frozen=True)
class Standing:
    """How the project stands now. ``warnings`` are the champion's."""

    registry: Registry
    light: LiveLight | None
    waiting: list[Waiting]
    warnings: list[str]

    @classmethod
    def of(cls, project: Project, now: datetime | None = None) -> "Standing":
        registry, data_ends = Registry.read(project), last_month_of_data(project)
        light = live_light(registry, data_ends)
        waiting = waiting_for(project, registry, light, data_ends, now or datetime.now(UTC))
        return cls(registry, light, waiting, champion_warnings(project, registry.history, light.run if light else None))


def status(project: Project) -> dict[str, Any]:
    """What waits for a person, the champion and its light, every version and change of champion, and the last run."""
    follow_move(project)
    standing = Standing.of(project)
    registry, light = standing.registry, standing.light
    history, runs, held = registry.history, registry.runs, registry.awaiting_approval
    versions = [
        {
            "version": each.number,
            "as_of": each.recipe.as_of,
            "gini": each.gini,
            "approval": {run.version: run.approval for run in runs}.get(each.number),
            "state": "awaiting approval" if each.number in held else _state(each, history),
            "card": str(card_path(project, each.number)),
            "report": str(report_path(project, registry.report_run(each.number))),
        }
        for each in registry.versions
    ]
    last = [
        {"as_of": run.as_of, "kind": run.kind, "time": run.created, "decision": run.decision or None}
        | {"monitored": run.monitored, "light": run.light, "finished": run.finished}
        | {"report": str(report_path(project, run.name))}
        for run in runs[-1:]
    ]
    return {
        "project": project.name,
        "workspace": str(project.workspace.root),
        "waiting": list(map(asdict, standing.waiting)),
        "champion": champion_of(project, history),
        "light": _light(project, light) if light else None,
        "warnings": standing.warnings,
        "versions": versions,
        "history": [asdict(change) for change in history.changes],
        "refused": _refused(project),
        "last_run": last[0] if last else None,
    }


def _light(project: Project, light: LiveLight) -> dict[str, Any]:
    run = light.run
    return {
        "version": light.version,
        "colour": light.colour,
        "as_of": run.as_of if run else None,
        "summary": light.sentence(),
        "report": str(report_path(project, run.name)) if run else None,
    }


def status_text(found: dict[str, Any]) -> str:
    lines = [f"{found['project']}: {headline(found['waiting']).lower()}."]
    for each in found["waiting"]:
        lines += ["", f"* {each['what']}", *(f"  {each[key]}" for key in ("why", "to_do", "page") if each[key])]
    lines += ["", *_champion_lines(found)]
    told = " ".join(each["why"] for each in found["waiting"])
    lines += [f"Warning: {warning}" for warning in found["warnings"] if warning not in told]
    if found["versions"]:
        lines += ["", "Version  As of    Gini   State"]
        lines += [
            f"{v['version']:>7}  {v['as_of'] or '-':<7}  {v['gini']:.3f}  {v['state']}" for v in found["versions"]
        ]
        if found["versions"][1:]:
            lines.append(
                "Each Gini is of its own month's holdout, so they do not compare. A report compares two cards."
            )
    if found["history"]:
        lines += ["", "History (UTC)"]
        for change in found["history"]:
            action = _DONE[change["action"]]
            when = change["time"][:16].replace("T", " ")
            lines.append(f"  {when}  {change['by']} {action} version {change['version']}: {change['reason']}")
    if (last := found["last_run"]) is None:
        return "\n".join([*lines, "Nothing has run yet. Start with: scorecard run"])
    facts = ", ".join(filter(None, [last["as_of"], last["decision"] or "monitoring"])).replace("_", " ")
    return "\n".join([*lines, "", f"Last run: {facts}", f"  {last['report']}"])


def _champion_lines(found: dict[str, Any]) -> list[str]:
    if (champion := found["champion"]) is None:
        return ["There is no champion yet."]
    reports = [each["report"] for each in found["versions"] if each["version"] == champion["version"]]
    monitored = [report for report in filter(None, [found["light"]["report"]]) if report not in reports]
    return [
        f"Version {champion['version']} is the champion. {found['light']['summary']}",
        f"  Card    {champion['card']}",
        *(f"  Report  {report}" for report in reports),
        *(f"  Light   {report}" for report in monitored),
    ]


def _refused(project: Project) -> list[dict[str, Any]]:
    """The deliveries that wait for a correction. Unknown, and so empty, while another program holds the warehouse."""
    refused = [each for each in at_a_glance(project, list_deliveries) or () if each["status"] == "refused"]
    return [{key: each[key] for key in ("delivery", "source", "reason")} for each in refused]


def _state(version: Version, history: History) -> str:
    if version.number == history.champion:
        return "champion"
    if version.number in history.rolled_back:
        return "rolled back"
    if any(change.version == version.number for change in history.changes):
        return "former champion"
    return f"not promoted: {', '.join(version.failed_gates)}" if version.failed_gates else "not promoted"
