"""The registry at a glance."""

from dataclasses import asdict
from typing import Any

from scorecard_core.errors import NewerFormat, ScorecardError
from scorecard_core.governance import History
from tasks.project import Project
from tasks.registry.changes import read_history
from tasks.registry.location import follow_move
from tasks.registry.runs import all_runs, report_path
from tasks.registry.versions import Version, all_versions, card_path


def champion_of(project: Project, history: History) -> dict[str, Any] | None:
    version = history.champion
    return None if version is None else {"version": version, "card": str(card_path(project, version))}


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
        "versions": versions,
        "history": [asdict(change) for change in history.changes],
        "refused": _refused(project),
        "last_run": last[0] if last else None,
    }


def status_text(found: dict[str, Any]) -> str:
    champion, last = found["champion"], found["last_run"]
    serving = f"the champion is version {champion['version']}, {champion['card']}" if champion else "no champion yet"
    lines = [f"{found['project']}: {serving}"]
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
    from tasks.warehouse import list_deliveries

    impatient = project.model_copy(update={"warehouse": project.warehouse.model_copy(update={"wait_seconds": 1})})
    try:
        ledger = list_deliveries(impatient) if project.workspace.warehouse.is_dir() else []
    except NewerFormat:
        raise
    except ScorecardError:
        return []
    return [
        {key: each[key] for key in ("delivery", "source", "reason")} for each in ledger if each["status"] == "refused"
    ]


def _state(version: Version, history: History) -> str:
    if version.number == history.champion:
        return "champion"
    if version.number in history.rolled_back:
        return "rolled back"
    if any(change.version == version.number for change in history.changes):
        return "former champion"
    return f"not promoted: {', '.join(version.failed_gates)}" if version.failed_gates else "not promoted"
