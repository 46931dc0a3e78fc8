"""The registry at a glance."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from scorecard_core.errors import NewerFormat, ScorecardError
from scorecard_core.governance import History
from tasks.project import Project
from tasks.registry.champions import whole_card
from tasks.registry.changes import read_history
from tasks.registry.fitness import exempt_note, fault_today
from tasks.registry.location import follow_move
from tasks.registry.preparation import definition_note, feed_warning, formula_note, strategy_note
from tasks.registry.runs import Run, all_runs, report_path
from tasks.registry.versions import Version, all_versions, card_path, get_version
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


def report_of(project: Project, version: Version, runs: Sequence[Run]) -> Path:
    """The report that shows this version's points and cut-off."""
    recipe = version.recipe
    if recipe.reprepared and recipe.champion:
        return report_of(project, get_version(project, recipe.champion), runs)
    own = [run.name for run in runs if recipe.recut and run.kind == "monitor" and run.monitored == version.number]
    return report_path(project, own[0] if own else version.run)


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
            "report": str(report_of(project, each, runs)),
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
            action = _DONE[change["action"]]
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
