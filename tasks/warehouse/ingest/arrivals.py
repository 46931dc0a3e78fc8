"""What has arrived at the source that the ledger does not know yet."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path

from scorecard_core.errors import DataError, SettingsError
from tasks.project import Project
from tasks.quality.gate import QualityResult
from tasks.reading import TableLocation, is_url, locate, redact
from tasks.warehouse.ingest.source_files import (
    as_in_ledger,
    checksum_and_stamp,
    is_one_source,
    month_in_name,
    names_at_source,
    source_files,
)
from tasks.warehouse.storage.columns import JOINED, feed_of, reading_digest
from tasks.warehouse.storage.connection import Connection, reading, writing
from tasks.warehouse.storage.ledger import Delivery, ledger_of, whole_ledger_of


@dataclass(frozen=True)
class Arrival:
    """A file, or with no ``path`` the query. ``source`` is its name inside the source folder; ``month`` is that name's.

    A ``tentative`` one is named for the month after the run's, and may be the run's own month under its export date.
    ``refused`` is its line in the ledger, if it was refused before. ``entered`` is the number under which the ledger
    first met this content.

    A file that is only read ``again``, in another way or for later months, is no new delivery. It has ``had`` its say
    on some months, and in those it renews its own rows and no others.
    """

    source: str
    path: TableLocation | None = None
    month: int | None = None
    checksum: str = ""
    stamp: str = ""
    tentative: bool = False
    refused: Delivery | None = None
    entered: int | None = None
    again: bool = False
    had: Sequence[int] = ()

    @property
    def turn(self) -> tuple[float, str, str]:
        """Files count in the ledger's order, and those that are new to it by their age."""
        return self.entered or math.inf, self.stamp.split(" ")[0].zfill(20), self.source


def find_arrivals(project: Project, as_of: int | None) -> list[tuple[Arrival, ...]]:
    """What is to be read, in groups that are read together: as a rule each month's files, oldest month first."""
    if is_url(project.data.source):
        if not project.data.query:
            raise SettingsError(f"{project.file.name}: data.source is a connection URL, so data.query is needed.")
        return [(Arrival(redact(project.data.source)),)]
    files = source_files(project)
    with reading(project) as connection:
        ledger, under_any_keys = ledger_of(connection, project), whole_ledger_of(connection, project)
        if not project.joined_to and not any(each.load for each in ledger):
            _refuse_to_hide_history(connection, project, names_at_source(files))
    if not files and not ledger:
        raise DataError(
            f"There is no data file at {locate(project.data.source, project.folder)} yet. Check data.source."
        )
    named = project.warehouse.month_in_name and not is_one_source(project)
    arrivals = []
    for source, path in as_in_ledger(project, files, ledger).items():
        month = month_in_name(source) if named else None
        early = as_of is not None and month is not None and month > as_of
        if early and not (project.data.as_of and month == (as_of or 0) + 1):
            continue
        lines = [each for each in ledger if each.source == source]
        checksum, stamp = checksum_and_stamp(path, lines)
        past = _lines_of_content([each for each in under_any_keys if each.source == source], checksum)
        if not is_settled(project, lines, checksum, as_of):
            if not _is_mended_refusal(past):
                arrivals.append(_placed(Arrival(source, path, month, checksum, stamp, early), lines, past))
        elif not isinstance(path, Path) and not any(each.stamp == stamp for each in lines):
            _note_stamp(project, max(lines, key=lambda each: each.load or 0), stamp)
    arrivals.sort(key=lambda each: (each.month or 0, each.turn))
    # Only its rows tell which months a file competes for, if its name has none or it is read in a new way.
    mixed = any(each.month is None or each.again for each in arrivals)
    return [tuple(group) for _, group in groupby(arrivals, lambda each: each.tentative if mixed else each.month)]


def is_settled(project: Project, lines: Sequence[Delivery], checksum: str, as_of: int | None) -> bool:
    """Whether the source's last word was this very content, read in this way, with nothing more for this month."""
    last = max((each for each in lines if each.load), key=lambda each: each.load or 0, default=None)
    if last is None or (last.checksum, last.recipe) != (checksum, reading_digest(project)):
        return False
    return last.next_month is None or (as_of is not None and as_of < last.next_month)


def _lines_of_content(lines: Sequence[Delivery], checksum: str) -> list[Delivery]:
    """A source's lines on this content since it last gave another. Content that comes back is a new delivery."""
    since = max((each.load or 0 for each in lines if each.checksum != checksum), default=0)
    same = [each for each in lines if each.checksum == checksum]
    return [each for each in same if each.status == "refused" or (each.load or 0) > since]


def _is_mended_refusal(lines: Sequence[Delivery]) -> bool:
    """Never loaded, and replaced by a corrected file. No way of reading it brings it back."""
    refused = any(QualityResult.from_json(each.results).refusals for each in lines)
    return refused and all(each.status == "superseded" for each in lines)


def _placed(arrival: Arrival, lines: Sequence[Delivery], under_any_keys: Sequence[Delivery]) -> Arrival:
    """The arrival with what the ledger knows of it."""
    own = _lines_of_content(lines, arrival.checksum)
    settled = [each for each in own if each.load and each.status != "later"]
    return replace(
        arrival,
        refused=next((each for each in own if each.status == "refused"), None),
        entered=min((each.delivery for each in under_any_keys), default=None),
        again=bool(settled),
        had=sorted({month for each in settled for month in each.month_range}),
    )


def _note_stamp(project: Project, line: Delivery, stamp: str) -> None:
    """An object that was uploaded again as it was, or moved here from a disk, is not fetched again next month."""
    with writing(project) as connection:
        connection.execute("UPDATE deliveries SET stamp = ? WHERE delivery = ?", [stamp, line.delivery])


def _refuse_to_hide_history(connection: Connection, project: Project, files: Collection[str]) -> None:
    """Under other keys the files are loaded anew. What came from files that have since been archived would be lost."""
    query = f"""SELECT DISTINCT source FROM parts WHERE replaced_in IS NULL AND feed <> ?
                AND feed = (SELECT arg_max(feed, added_in) FROM parts WHERE feed NOT LIKE '{JOINED}%') ORDER BY 1"""
    gone = [source for (source,) in connection.execute(query, [feed_of(project)]).fetchall() if source not in files]
    if gone and not is_one_source(project):
        raise SettingsError(
            f"{project.file.name}: data.id, data.originated, data.as_of or warehouse.month_in_name has changed, so all "
            f"files must be loaded again, but {len(gone)} are no longer at the source, such as {gone[0]}. Put them "
            "back, change the key back, or start a new workspace."
        )
