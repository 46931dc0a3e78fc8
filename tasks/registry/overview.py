"""The registry at a glance."""

from dataclasses import asdict
from typing import Any

from scorecard_core.errors import NewerFormat, ScorecardError
from scorecard_core.governance import History
from tasks.project import Project
from tasks.registry.champions import stored_card
from tasks.registry.changes import read_history
from tasks.registry.fitness import fault_today
from tasks.registry.location import follow_move
from tasks.registry.runs import Run, all_runs, report_path
from tasks.registry.versions import Version, all_versions, card_path
from tasks.warehouse import list_deliveries
from tasks.warehouse.storage.connection import at_a_glance


def champion_of(project: Project, history: History) -> dict[str, Any] | None:
    version = history.champion
    return None if version is None else {"version": version, "card": str(card_path(project, version))}


def champion_warnings(project: Project, history: History, run: Run | None) -> list[str]:
    """What is wrong with today's champion: it is unfit, or by this run's finding its cut-off is not the project's."""
    if (version := history.champion) is None:
        return []
    try:
        unfit = fault_today(project, stored_card(project, version)[1], f"Version {version}")
    except NewerFormat:
        raise
    except ScorecardError as damage:  # Status must still show what there is to roll back to.
        unfit = str(damage)
    return list(filter(None, [unfit, run.off_policy if run and run.monitored == version else ""]))


def status(project: Project) -> dict[str, Any]:
    """The champion, every version, every change of champion, and the last run."""
    follow_move(project)
    history, runs = read_history(project), all_runs(project)
    waiting = {
        run.version for run in runs if run.decision == "awaiting_approval" and run.changes == len(history.changes)
    }
    versions = [
        {
            "version": each.number,
            "as_of": each.recipe.as_of,
            "gini": each.gini,
            "approval": {run.version: run.approval for run in runs}.get(each.number),
            "state": "awaiting approval" if each.number in waiting else _state(each, history),
            "card": str(card_path(project, each.number)),
            "report": str(report_path(project, each.run)),
        }
        for each in all_versions(project)
    ]
    last = [
        {"as_of": run.as_of, "kind": run.kind, "time": run.created, "decision": run.decision or None}
        | {"light": run.light, "finished": run.finished, "report": str(report_path(project, run.name))}
        for run in runs[-1:]
    ]
    return {
        "project": project.name,
        "workspace": str(project.workspace.root),
        "champion": champion_of(project, history),
        "warnings": champion_warnings(project, history, runs[-1] if runs else None),
        "versions": versions,
        "history": [asdict(change) for change in history.changes],
        "refused": _refused(project),
        "last_run": last[0] if last else None,
    }


def status_text(found: dict[str, Any]) -> str:
    champion, last = found["champion"], found["last_run"]
    serving = f"the champion is version {champion['version']}, {champion['card']}" if champion else "no champion yet"
    lines = [f"{found['project']}: {serving}"]
    lines += [f"Warning: {warning}" for warning in found["warnings"]]
    for each in found["refused"]:
        lines.append(f"Delivery {each['delivery']} ({each['source']}) is refused. See: scorecard deliveries")
    if found["versions"]:
        lines += ["", "Version  As of    Gini   State"]
        lines += [
            f"{v['version']:>7}  {v['as_of'] or '-':<7}  {v['gini']:.3f}  {v['state']}" for v in found["versions"]
        ]
    if found["history"]:
        lines += ["", "History (UTC)"]
        for change in found["history"]:
            action = "promoted" if change["action"] == "promote" else "rolled back to"
            when = change["time"][:16].replace("T", " ")
            lines.append(f"  {when}  {change['by']} {action} version {change['version']}: {change['reason']}")
    if last is None:
        return "\n".join([*lines, "Nothing has run yet. Start with: scorecard run"])
    facts = [last["as_of"], last["decision"] or "monitoring", last["light"] and f"champion's light {last['light']}"]
    facts.append(None if last["finished"] else "unfinished (the next run finishes it)")
    return "\n".join(
        [*lines, "", f"Last run: {', '.join(filter(None, facts)).replace('_', ' ')}", f"  {last['report']}"]
    )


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
