"""What follows from a stored run: the change of champion, the notices, and the run's result."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from scorecard_core.errors import DataError
from scorecard_core.governance import History
from scorecard_core.monitoring import MonitoringSettings
from scorecard_core.record import RunRecord
from tasks.notify import notify
from tasks.project import Project
from tasks.registry.changes import add_change, change_by
from tasks.registry.overview import champion_of, champion_warnings
from tasks.registry.runs import Run, report_path, run_folder, save_run
from tasks.registry.versions import card_path
from tasks.reports.briefing import QUESTIONS, briefing_of
from tasks.retraining.month import Month
from tasks.run_log.links import page_link, report_page


class RedLight(DataError):
    """The champion is red, and the project asks for that to fail the run. All the run's work is done."""

    notified = True  # The red light has its own notice.


def apply_decision(project: Project, run: Run, history: History) -> History:
    """Promote the run's challenger, unless the champion that it was judged against has changed since."""
    if (change := change_by(run)) is None or len(history.changes) != run.changes:
        return history
    return add_change(project, history, change)


def send_notices(project: Project, run: Run, result: Mapping[str, Any]) -> None:
    """Sent before the run is marked finished: a crash can repeat a notice, but not lose one."""
    if run.finished:
        return
    keys = ("as_of", "decision", "challenger", "champion", "approval", "approval_of", "decisions_changed", "report")
    details = {key: result.get(key) for key in keys}
    details["report_url"] = page_link(project, report_page(run.name))
    briefing = result["briefing"]
    if run.red:
        stays = result["champion"]["version"] == run.monitored
        to_do = briefing["to_do"] if stays else [f"Version {result['champion']['version']} has replaced it."]
        notify(
            project, "red_light", "\n".join([f"Champion {run.monitored} is red. {' '.join(run.red)}", *to_do]), details
        )
    if (decision := result.get("decision")) in ("promoted", "awaiting_approval"):
        said = [f"{briefing['decided']}.", *(each for key in QUESTIONS for each in briefing[key])]
        notify(project, decision, "\n".join(said), details)
    save_run(project, replace(run, finished=True))


def fail_on_red(settings: MonitoringSettings, run: Run, result: Mapping[str, Any]) -> None:
    """A red champion that this very run replaced is no longer a reason to fail."""
    if run.red and settings.fail_on_red and result["champion"]["version"] == run.monitored:
        raise RedLight(f"Champion {run.monitored} is red. {' '.join(run.red)} See {result['report']}")


def result_of(project: Project, run: Run, history: History) -> dict[str, Any]:
    """What ``--json`` prints. The champion is today's, whichever month the run was of."""
    result: dict[str, Any] = {
        "as_of": run.as_of,
        "sample": run.sample,
        "champion": champion_of(project, history),
        "monitoring": run.monitored
        and {"version": run.monitored, "light": run.light, "red": run.red, "amber": run.amber},
        "warnings": [*champion_warnings(project, history, run), *run.warnings],
        "repeated": run.finished,
        "report": str(report_path(project, run.name)),
        "briefing": briefing_of(RunRecord.load(run_folder(project, run.name) / "results.json")).to_dict(),
    }
    if run.kind == "monitor":
        return {**result, "light": run.light}
    decision, reasons = _standing(run, history)
    challenger = run.version and {
        "version": run.version,
        "gini": run.gini,
        "gini_of": run.gini_of,
        "card": str(card_path(project, run.version)),
    }
    result["approval"] = run.approval or {"before": None, "after": None}
    result |= {"approval_of": run.approval_of, "decisions_changed": run.decisions_changed}
    return {**result, "challenger": challenger, "decision": decision, "reasons": reasons, "reason": " ".join(reasons)}


def _standing(run: Run, history: History) -> tuple[str, list[str]]:
    """The run's decision as it stands now: a person may have approved it or undone it since."""
    if run.decision not in ("promoted", "awaiting_approval"):
        return run.decision, run.reasons
    if run.version in history.rolled_back:
        return "kept", [f"Version {run.version} was rolled back, and stays so."]
    since = history.changes[run.changes :]
    if change := next((change for change in since if change.version == run.version), None):
        return "promoted", run.reasons if change.run or change.action == "import" else [
            f"Promoted by {change.by}: {change.reason}"
        ]
    return ("kept", ["The champion was changed after this run was decided."]) if since else (run.decision, run.reasons)


def nothing_to_monitor(project: Project, month: Month) -> dict[str, Any]:
    """The result of monitoring a month that had no champion."""
    champion = champion_of(project, month.registry.history)
    return {"as_of": month.label, "champion": champion, "monitoring": None, "light": None, "report": None}
