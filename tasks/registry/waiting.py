"""What waits for a person, the most pressing first. `status` and the overview both lead with it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from scorecard_core.errors import NewerFormat, ScorecardError
from scorecard_core.months import month_label, parse_month
from tasks.project import Project
from tasks.project.lock import is_at_work
from tasks.project.schedule import last_firing, month_of
from tasks.quality.gate import QualityResult
from tasks.registry.champions import whole_card
from tasks.registry.fitness import fault_today
from tasks.registry.live_light import LiveLight
from tasks.registry.preparation import held_with_new_feed
from tasks.registry.runs import month_reached, report_path
from tasks.registry.state import Registry
from tasks.warehouse.storage.connection import at_a_glance, database_file, reading
from tasks.warehouse.storage.erasures import has_unfinished_erasure
from tasks.warehouse.storage.ledger import Delivery, ledger_of

Kind = Literal["refused", "erasure", "unread", "unfinished", "unfit", "red_light", "awaiting_approval", "late"]


@dataclass(frozen=True)
class Waiting:
    """``page`` is the file of the report, or of the gate's findings, that says more."""

    kind: Kind
    what: str
    why: str
    to_do: str
    page: str | None = None


def waiting_for(
    project: Project, registry: Registry, light: LiveLight | None, data_ends: int | None, now: datetime
) -> list[Waiting]:
    """While a command is at work, what it may be about to finish waits for nobody."""
    idle, found = not is_at_work(project), at_a_glance(project, _in_the_warehouse)
    if found is None and database_file(project).is_file():
        why = "Another program holds the warehouse, or it is damaged, so a refused delivery would not show here."
        found = [Waiting("unread", "The deliveries could not be checked.", why, "Try: scorecard deliveries")]
    waiting = [each for each in found or () if idle or each.kind != "erasure"]
    if idle:
        waiting += _unfinished(project, registry)
    if light:
        waiting += _of_the_champion(project, light)
    waiting += _held(project, registry)
    if idle:
        waiting += _late(project, registry, data_ends, now)
    return waiting


def headline(waiting: Sequence[object]) -> str:
    count = {0: "Nothing is", 1: "One thing is"}.get(len(waiting), f"{len(waiting)} things are")
    return f"{count} waiting for you"


def _in_the_warehouse(project: Project) -> list[Waiting]:
    with reading(project) as connection:
        ledgers = [ledger_of(connection, table) for table in project.tables]
    waiting = [_refusal(project, lines) for ledger in ledgers for lines in _blocking(ledger)]
    if has_unfinished_erasure(project):
        why = "Copies of the erased loans may remain."
        waiting.append(Waiting("erasure", "An erasure was cut short.", why, "Finish it: scorecard ingest"))
    return waiting


def _blocking(ledger: Sequence[Delivery]) -> list[list[Delivery]]:
    """A table's refused files, by their page. One that was taken away blocks no more, as a later month's load shows."""

    def is_passed(refused: Delivery) -> bool:
        later = (each for each in ledger if each.delivery > refused.delivery and each.status in ("loaded", "accepted"))
        return any(not refused.months or each.month_range.stop > refused.month_range.stop for each in later)

    pages: dict[str, list[Delivery]] = {}
    for line in {each.source: each for each in ledger if each.status == "refused"}.values():
        if not is_passed(line):
            pages.setdefault(line.label, []).append(line)
    return list(pages.values())


def _refusal(project: Project, lines: Sequence[Delivery]) -> Waiting:
    first, page = lines[0], project.workspace.quality / f"{lines[0].label}.html"
    files = first.source + (f" and {len(lines) - 1} more" if lines[1:] else "")
    reason, *others = (first.reason or "").split("\n")
    to_do = "Deliver a corrected file, and then: scorecard run"
    if all(each.rule != "unreadable" for each in QualityResult.from_json(first.results).breaches):
        to_do = f'Deliver a corrected file, or if the data is right: scorecard accept {first.delivery} --reason "..."'
    return Waiting(
        "refused",
        f"Delivery {first.delivery} ({files}) is refused, and holds up the monthly run.",
        reason + (f" (One of {len(others) + 1} findings.)" if others else ""),
        to_do,
        str(page) if page.is_file() else None,
    )


def _unfinished(project: Project, registry: Registry) -> Iterator[Waiting]:
    for run in (run for run in registry.runs if not run.finished):
        yield Waiting(
            "unfinished",
            f"The run of {run.as_of or run.created[:10]} is unfinished.",
            "It was stopped or cut off from MLflow, so its decision may not have been carried out, nor notices sent.",
            "Finish it: scorecard run",
            str(report_path(project, run.name)),
        )


def _of_the_champion(project: Project, light: LiveLight) -> Iterator[Waiting]:
    name, red, follower = f"Version {light.version}", light.run.red if light.run else [], None
    try:
        fault = fault_today(project, whole_card(project, light.version)[1], name)
        follower = held_with_new_feed(project, light.version)
    except NewerFormat:
        raise
    except ScorecardError as damage:
        fault = str(damage)
    if fault and fault not in red:
        to_do = "Undo the cause, or replace the champion: scorecard run"
        yield Waiting("unfit", "The champion should not go on serving.", fault, to_do)
    if light.run and light.colour == "red":
        yield Waiting(
            "red_light",
            f"{name}, the champion, has a red light{f' as of {light.run.as_of}' if light.run.as_of else ''}.",
            " ".join(red),
            "Read its monitoring in the report. Have a fault in the data corrected; else decide whether it may go on "
            "serving. To change its cut-off or replace it: scorecard cutoff, promote or rollback",
            str(report_path(project, light.run.name)),
        )
    if follower:
        why = f"It is version {light.version} with the project file's preparation, which gives its loans other points."
        yield _approval(follower, why, None)


def _held(project: Project, registry: Registry) -> Iterator[Waiting]:
    """The newest challenger that waits stands for all, since promoting any one overtakes the others."""
    if held := registry.awaiting_approval:
        *earlier, (version, run) = held.items()
        also = f" Earlier ones wait too: version {', '.join(str(number) for number, _ in earlier)}." if earlier else ""
        yield _approval(version, " ".join(run.reasons) + also, str(report_path(project, run.name)))


def _approval(version: int, why: str, page: str | None) -> Waiting:
    to_do = f'Nothing changes until someone decides. To approve it: scorecard promote {version} --reason "..."'
    return Waiting("awaiting_approval", f"Version {version} waits for approval.", why, to_do, page)


def _late(project: Project, registry: Registry, data_ends: int | None, now: datetime) -> Iterator[Waiting]:
    """Only a project that keeps to the calendar can be late: it names a schedule, or has once run a month in time.

    One that is run by hand on old data never is.
    """
    schedule, reached = project.schedule, month_reached(registry.runs, data_ends)

    def due_at(moment: datetime) -> int:
        return month_of(schedule, last_firing(schedule, moment))

    runs = [(parse_month(run.as_of), run) for run in registry.runs if run.kind == "retrain" and run.as_of]
    in_time = any(month >= due_at(datetime.fromisoformat(run.created)) for month, run in runs)
    if reached is None or not (in_time or "schedule" in project.model_fields_set):
        return
    due = due_at(now) if schedule.wait_for_snapshot else min(due_at(now), data_ends or reached)
    if due > max([reached, *(month for month, run in runs if not run.finished)]):
        why = f"It was due on {last_firing(schedule, now):%Y-%m-%d}, and the last month run is {month_label(reached)}."
        yield Waiting(
            "late",
            f"The run of {month_label(due)} is late.",
            why + (f" The warehouse reaches {month_label(data_ends)}." if data_ends else ""),
            "See that the data has come and that the schedule is running. To run now: scorecard run",
        )
