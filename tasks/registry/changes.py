"""The history of champions on disk: a numbered file for each change, never rewritten."""

from dataclasses import asdict, replace

from scorecard_core.errors import SettingsError
from scorecard_core.governance import Change, History
from tasks.project import Project
from tasks.registry.documents import now, read_document, write_document
from tasks.registry.runs import Run


def read_history(project: Project) -> History:
    folder = project.workspace.registry / "history"
    files = sorted(folder.glob("[0-9]*.json"))
    if [file.name for file in files] != [_name(place) for place in range(len(files))]:
        raise SettingsError(f"The history in {folder} has a gap. Restore it from the workspace's backup.")
    return History(tuple(read_document(file, Change) for file in files))


def add_change(project: Project, history: History, change: Change) -> History:
    """This one atomic write is the change of champion. The caller has held the lock since it read ``history``."""
    change = replace(change, time=now())
    write_document(project.workspace.registry / "history" / _name(len(history.changes)), asdict(change))
    return history.then(change)


def change_by(run: Run) -> Change | None:
    """The change of champion that a run has decided on."""
    if run.decision != "promoted" or not run.version:
        return None
    if run.imported_by:
        return Change("import", run.version, run.as_of, run.imported_by, run.reasons[0])
    before, after = ((run.approval or {}).get(when) for when in ("before", "after"))
    shift = 0.0 if before is None or after is None else after - before
    reason = " ".join(run.reasons)
    return Change("promote", run.version, run.as_of, "scorecard", reason, run=run.name, approval_shift=shift)


def _name(place: int) -> str:
    return f"{place + 1:06d}.json"
