"""Keeping a refused delivery with its reason, and loading it after all when someone answers for it."""

import getpass
import json
import os
import shlex
import shutil
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from scorecard_core.errors import NewerFormat, SettingsError, check_format
from scorecard_core.files import write_text
from tasks.project import Project
from tasks.project.lock import workspace_lock
from tasks.quality.gate import QualityResult
from tasks.reading import Schema
from tasks.warehouse.ingest.arrivals import Arrival
from tasks.warehouse.ingest.hashing import DIGEST_LENGTH
from tasks.warehouse.ingest.loading import Checked, ledger_line, store, write_page
from tasks.warehouse.ingest.month_comparison import Comparison, compare_load
from tasks.warehouse.ingest.planning import Load, plan_load
from tasks.warehouse.ingest.staged import Staged
from tasks.warehouse.ingest.stored_digests import renew_digests, stored_digest
from tasks.warehouse.storage.bad_rows import BadRow
from tasks.warehouse.storage.columns import feed_of
from tasks.warehouse.storage.connection import Connection, plain_disk_errors, reading, writing
from tasks.warehouse.storage.copies import refresh_copies
from tasks.warehouse.storage.erasures import has_unfinished_erasure
from tasks.warehouse.storage.ledger import Delivery, enter, ledger_of, now
from tasks.warehouse.storage.parts import Part

FORMAT = 1
_MOST_REASONS = 10


def quarantine(project: Project, load: Load, result: QualityResult, comparison: Comparison) -> str:
    """Put the load aside and enter its refusal in the ledger. Returns what to tell the user."""
    reasons = [breach.sentence(load.title) for breach in result.refusals]
    folder, readable = quarantine_folder(project, load.label), not any(file.error for file in load.in_play)
    offered = [file for file in load.files if load.set_aside.get(file.arrival.source) != "later"]
    superseded = [source for source, status in load.set_aside.items() if status == "superseded"]
    with plain_disk_errors(project):
        folder.mkdir(parents=True, exist_ok=True)
        files = [_put_aside(file, folder, place) for place, file in enumerate(offered)]
        description = {"format": FORMAT, "as_of": load.as_of, "files": files, "superseded": superseded}
        write_text(folder / "delivery.json", json.dumps(description))
        write_text(folder / "reason.txt", "\n".join(reasons) + "\n")
    with writing(project) as connection:
        lines = [
            replace(ledger_line(project, load, file, result, "refused"), reason="\n".join(reasons))
            for file in _held_up(load)
        ]
        entered = [enter(connection, line, None) for line in lines]
        number = min(line.delivery for line in entered if line.source not in superseded)
    advice = "None of it was loaded. Deliver a corrected file"
    advice += (
        f', or if the data is right: scorecard accept {number}{_where(project)} --reason "..."' if readable else "."
    )
    if not readable and (len(lines) > 1 or not load.in_play[0].arrival.month):
        advice += " If it gets another name, take the unreadable one away."
    write_page(project, Checked(load, comparison, result), f"Delivery {number}. {advice}".replace(_where(project), ""))
    refresh_copies(project)
    message = [f"Delivery {number} is refused.", *reasons[:_MOST_REASONS]]
    if len(reasons) > _MOST_REASONS:
        message.append(f"There are {len(reasons) - _MOST_REASONS} more findings.")
    page = project.workspace.quality / f"{load.label}.html"
    return "\n".join([*message, advice, f"Details: {page}"])


def _held_up(load: Load) -> list[Staged]:
    """The files that a refusal enters in the ledger, which so keeps their order.

    Those that were read again to no effect are not at fault, and one that has given way keeps the line that it has.
    """
    changed = {part.source for part in load.added}
    at_fault = [f for f in load.in_play if f.error or not f.arrival.again or f.arrival.source in changed]
    at_fault = at_fault or load.in_play
    superseded = [file for file in load.files if load.set_aside.get(file.arrival.source) == "superseded"]
    unentered = [file for file in superseded if not (file.arrival.again or file.arrival.refused)]
    return [file for file in load.files if file in at_fault or file in unentered]


def accept_delivery(project: Project, delivery: str, reason: str, by: str | None = None) -> list[dict[str, Any]]:
    """Load a refused delivery, named by number or file, from quarantine. The ledger keeps who, when and why."""
    if not reason.strip():
        raise SettingsError("Say with --reason why the delivery is right; it goes into the ledger.")
    with workspace_lock(project):
        for table in project.tables:
            renew_digests(table)
        with reading(project) as connection:
            line = _refused([each for table in project.tables for each in ledger_of(connection, table)], delivery)
            project = next(table for table in project.tables if feed_of(table) == line.feed)
            if has_unfinished_erasure(project):
                raise SettingsError("An erasure was cut short. Run it again, or scorecard ingest, and then accept.")
            load = replace(_take_back(connection, project, quarantine_folder(project, line.label)), label=line.label)
            checked = Checked(load, compare_load(connection, project, load), QualityResult.from_json(line.results))
        who = by or user_name()
        lines = store(project, checked, {"accepted_by": who, "accepted_at": now(), "accepted_because": reason})
        write_page(project, checked, f"Delivery {line.delivery} was then accepted by {who}: {reason}")
        shutil.rmtree(quarantine_folder(project, line.label))
    return [each.to_dict(project) for each in lines]


def quarantine_folder(project: Project, label: str) -> Path:
    return project.workspace.warehouse / "quarantine" / label


def in_quarantine(project: Project) -> Iterator[tuple[Path, dict[str, Any]]]:
    """Each folder with its description. One that a kill left with none cannot be accepted, and is cleared."""
    for folder in sorted(quarantine_folder(project, "").glob("*")):
        try:
            yield folder, _described(folder)
        except NewerFormat:
            raise
        except SettingsError:
            shutil.rmtree(folder)


def _described(folder: Path) -> dict[str, Any]:
    try:
        stored = dict(json.loads((folder / "delivery.json").read_bytes()))
        check_format(f"The delivery in {folder}", stored.get("format"), FORMAT)
        for part in (part for file in stored["files"] for part in file["parts"]):
            pq.read_metadata(folder / part["file"])
    except NewerFormat:
        raise
    except (OSError, ValueError, TypeError, KeyError):
        raise SettingsError(f"{folder} is gone or damaged. Run scorecard ingest to offer the delivery again.") from None
    return stored


def _where(project: Project) -> str:
    """The options that name this project, where the defaults do not."""
    config = os.path.relpath(project.file)
    options = [] if config == "scorecard.yaml" else ["-c", config]
    if project.workspace.root != (project.folder / project.workspace_folder).resolve():
        options += ["--workspace", os.path.relpath(project.workspace.root)]
    return "".join(f" {shlex.quote(option)}" for option in options)


def user_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        raise SettingsError("This account has no name. Give yours with --by.") from None


def _refused(ledger: list[Delivery], wanted: str) -> Delivery:
    named = [each for each in ledger if str(each.delivery) == wanted]
    named = named or [each for each in ledger if Path(wanted).name == Path(each.source).name]
    if not named:
        raise SettingsError(f"There is no delivery '{wanted}'. See them all with: scorecard deliveries")
    line = named[-1]
    if line.status != "refused":
        raise SettingsError(
            f"Delivery {line.delivery} ({line.source}) is {line.status}, so there is nothing to accept."
        )
    if any(breach.rule == "unreadable" for breach in QualityResult.from_json(line.results).breaches):
        raise SettingsError(f"Delivery {line.delivery} could not be read, so it cannot be accepted. {line.reason}")
    return line


def _put_aside(file: Staged, folder: Path, place: int) -> dict[str, Any]:
    parts = []
    for part in file.parts:
        kept = part.file.replace(folder / f"{part.label}_{place}.parquet") if part.file else Path()
        parts.append(asdict(part) | {"file": kept.name})
    arrival = {key: getattr(file.arrival, key) for key in ("source", "month", "checksum", "stamp", "again", "had")}
    schema, later = file.schema and file.schema.to_dict(), list(file.later.items())
    bad_rows = list(map(asdict, file.bad_rows))
    return {
        "arrival": arrival,
        "parts": parts,
        "schema": schema,
        "notes": file.notes,
        "later": later,
        "bad_rows": bad_rows,
    }


def _take_back(connection: Connection, project: Project, folder: Path) -> Load:
    def part_of(described: dict[str, Any]) -> Part:
        part = Part(**described | {"file": folder / described["file"]})
        outdated = len(part.digest) < DIGEST_LENGTH
        return replace(part, digest=stored_digest(connection, project, part)) if outdated else part

    stored = _described(folder)
    refused = {
        (line.source, line.checksum): line for line in ledger_of(connection, project) if line.status == "refused"
    }
    files = [
        Staged(
            Arrival(**file["arrival"], refused=refused.get((file["arrival"]["source"], file["arrival"]["checksum"]))),
            tuple(map(part_of, file["parts"])),
            file["schema"] and Schema.from_dict(file["schema"]),
            tuple(file["notes"]),
            dict(file["later"]),
            bad_rows=tuple(BadRow(**row) for row in file.get("bad_rows", ())),
        )
        for file in stored["files"]
    ]
    return plan_load(connection, project, files, stored["as_of"], stored.get("superseded", ()))
