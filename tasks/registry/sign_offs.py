"""Who made which version the champion, when and why: as a report's section, kept up to date as champions change."""

import json
from dataclasses import replace

import pandas as pd

from scorecard_core.errors import ScorecardError
from scorecard_core.files import intact
from scorecard_core.findings import Findings
from scorecard_core.governance import Change, History
from scorecard_core.record import RunRecord
from tasks.progress import warn
from tasks.project import Project
from tasks.registry.changes import change_by
from tasks.registry.documents import now
from tasks.registry.live_light import live_light
from tasks.registry.runs import Run, last_month_of_data, run_folder
from tasks.registry.state import Registry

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
    return change.by if _is_by_a_person(change) else "the monthly run"


def _is_by_a_person(change: Change) -> bool:
    return not (change.run or change.action == "reregister")


def sign_off_findings(history: History) -> Findings:
    """The latest changes, the newest last. The figure ``live`` is the champion after them."""
    rows = [
        (each.time[:10], each.as_of, each.version, what_was_done(each), by_whom(each), _brief(each))
        for each in history.changes[-_MOST_SHOWN:]
    ]
    table = pd.DataFrame(rows, columns=["date", "data_month", "version", "action", "by", "why"])
    if history.champion is None:
        return Findings("Sign-off history", "There is no champion yet.", tables={KEY: table})
    some = f": the latest {len(rows)} of {len(history.changes)} changes" if len(history.changes) > len(rows) else ""
    return Findings(f"Sign-off history{some}", "", {"live": history.champion}, {KEY: table})


def _brief(change: Change) -> str:
    """A person's words stand whole. A run's are in its own report."""
    return change.reason.partition(". ")[0][:_LONGEST_REASON] if change.run else change.reason


def with_sign_offs(project: Project, record: RunRecord, run: Run, registry: Registry) -> RunRecord:
    """A new run's record as it will stand once its decision is carried out, so that its report is written once."""
    history = registry.history
    if change := change_by(run):
        history = history.then(replace(change, time=now()))
    registry = replace(registry, history=history, runs=[*registry.runs, run])
    if run.kind == "monitor" and run not in registry.deciding_runs:
        return record
    return _signed(record, _sign_offs_of(run, registry, last_month_of_data(project)))


def update_reports(project: Project, registry: Registry, data_ends: int | None) -> None:
    """Write again each report whose sign-offs have fallen behind the history or the champion's light.

    No figure of its run changes. ``results.json`` is written last, and shows that it is done.
    """
    for run in registry.deciding_runs:
        path, sign_offs = run_folder(project, run.name) / "results.json", _sign_offs_of(run, registry, data_ends)
        try:
            with intact(path):
                stored = json.loads(path.read_bytes())["sections"].get(KEY)
            if stored != sign_offs.to_dict():
                from tasks.reports.writing import write_documents

                record = _signed(RunRecord.load(path), Findings.from_dict(sign_offs.to_dict()))
                write_documents(record, path.parent)
                record.save(path)
        except ScorecardError as damage:  # An old report must not stand in the way of a rollback, or of a month.
            warn(f"The report of run {run.name} could not be brought up to date. {damage}")


def _signed(record: RunRecord, sign_offs: Findings) -> RunRecord:
    return replace(record, sections={**record.sections, KEY: sign_offs})


def _sign_offs_of(run: Run, registry: Registry, data_ends: int | None) -> Findings:
    """The history up to the change that ended the part of this run's card: it left, or was overtaken as it waited.

    Until then the report is the champion's, and gives its light. The figure ``champion`` says that a person has since
    made the run's version the champion, and ``overtaken`` that the champion changed before the run could promote it.
    """
    changes = registry.history.changes
    served = [place + 1 for place, each in enumerate(changes) if run in registry.runs_of(each.version)]
    history = History(changes[: max([run.changes, *served]) + 1])
    found = sign_off_findings(history)
    since = history.changes[run.changes :]
    if run.version and any(each.version == run.version and _is_by_a_person(each) for each in since):
        found = replace(found, figures={**found.figures, "champion": run.version})
    if run.version and run.decision == "promoted" and since and not served:
        found = replace(found, figures={**found.figures, "overtaken": run.version})
    if len(changes) in served and (light := live_light(registry, data_ends)):
        own = run.version or run.monitored
        amended = "" if own == light.version else f", with the points of version {own}"
        # With no month in it, the report is written again only when the colour changes.
        said = f"Version {light.version} is the champion{amended}. {light.sentence(dated=False)}"
        found = replace(found, summary=said)
    return found
