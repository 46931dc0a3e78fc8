"""Who made which version the champion, when and why: as a report's section, and in the report of that version."""

from dataclasses import replace

import pandas as pd

from scorecard_core.findings import Findings
from scorecard_core.governance import Change, History
from scorecard_core.record import RunRecord
from tasks.project import Project
from tasks.registry.runs import find_run, run_folder
from tasks.registry.versions import get_version

KEY = "sign_offs"
_MOST_SHOWN, _LONGEST_REASON = 6, 160
_DONE = {
    "import": "Imported",
    "promote": "Promoted",
    "rollback": "Restored by a rollback",
    "reregister": "Registered with a new preparation",
}


def what_was_done(change: Change) -> str:
    return _DONE[change.action]


def by_whom(change: Change) -> str:
    return "the monthly run" if change.run or change.action == "reregister" else change.by


def sign_off_findings(history: History) -> Findings:
    rows = [
        (each.time[:10], each.as_of, each.version, what_was_done(each), by_whom(each), _brief(each))
        for each in history.changes[-_MOST_SHOWN:]
    ]
    table = pd.DataFrame(rows, columns=["date", "data_month", "version", "action", "by", "why"])
    earlier = len(history.changes) - len(rows)
    summary = f"The {earlier} earlier changes are listed by scorecard status." if earlier else ""
    return Findings(
        "Sign-off history", summary if rows else "There was no champion before this run.", tables={KEY: table}
    )


def _brief(change: Change) -> str:
    """A person's words stand whole. A run's are in its own report."""
    return change.reason.partition(". ")[0][:_LONGEST_REASON] if change.run else change.reason


def sign_report(project: Project, history: History) -> None:
    """Bring the history in the champion's own report up to date. No figure of its run changes."""
    from tasks.reports.writing import write_documents

    version = get_version(project, history.changes[-1].version)
    if not version.recipe.recut and find_run(project, version.run):
        record = RunRecord.load(path := run_folder(project, version.run) / "results.json")
        signed = replace(sign_off_findings(history), figures={"champion": version.number})
        replace(record, sections={**record.sections, KEY: signed}).save(path)
        write_documents(RunRecord.load(path), path.parent)
