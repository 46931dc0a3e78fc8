"""What a group of staged files would change: the parts it adds, those it replaces, and those it only confirms."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace

from tasks.project import Project
from tasks.quality.gate import QualityResult
from tasks.reading import is_url
from tasks.warehouse.ingest.source_files import has_rewritten, is_one_source, names_at_source, part_names, source_files
from tasks.warehouse.ingest.staged import Staged
from tasks.warehouse.storage.columns import LOAN, digest_of, feed_of
from tasks.warehouse.storage.connection import Connection
from tasks.warehouse.storage.parts import Part, delivered_parts, stack

_WRONG_LOANS = {"unreadable", "missing_keys", "changed_ids", "lost_loans", "repeated_delivery", "future_dates"}
"""After these, a file's ids do not show which loans it was meant to hold."""


@dataclass(eq=False)
class Load:
    """``before`` and ``after`` are the current parts without and with it; ``confirmed`` ones came again unchanged.

    ``outlived`` gives, for a part that a longer edition of the book replaces, the last month that it still serves.
    """

    files: Sequence[Staged]
    as_of: int | None
    label: str
    before: Sequence[Part]
    after: list[Part]
    confirmed: list[Part] = field(default_factory=list)
    outlived: dict[int, int] = field(default_factory=dict)
    set_aside: dict[str, str] = field(default_factory=dict)
    deferred_to: dict[str, int] = field(default_factory=dict)

    @property
    def added(self) -> list[Part]:
        return [part for part in self.after if part.file]

    @property
    def retired(self) -> list[Part]:
        staying = {part.number for part in self.after}
        return [part for part in self.before if part.number not in staying]

    @property
    def in_play(self) -> list[Staged]:
        return [file for file in self.files if file.arrival.source not in self.set_aside]

    @property
    def title(self) -> str:
        return title_of([file.arrival.source for file in self.in_play or self.files])


def title_of(sources: Sequence[str]) -> str:
    return sources[0] + (f" and {len(sources) - 1} more" if len(sources) > 1 else "")


def plan_load(
    connection: Connection,
    project: Project,
    files: Sequence[Staged],
    as_of: int | None,
    superseded: Collection[str] = (),
) -> Load:
    """Files count in their order, so of two that hold the same loans for a month the later one stands."""
    current = delivered_parts(connection, project)
    content = [(file.arrival.source, file.arrival.checksum, [part.digest for part in file.parts]) for file in files]
    stem = re.sub(r"[^\w.-]+", "_", files[-1].arrival.source, flags=re.ASCII)[-60:].strip("._")
    load = Load(files, as_of, f"{stem}-{digest_of([feed_of(project), content])[:8]}", current, list(current))
    load.set_aside = dict.fromkeys([*superseded, *_mended_under_a_new_name(project, files)], "superseded")
    for file in load.in_play:
        if file.parts:
            replaced = _replaced_by(connection, project, load, file)
            _apply(load, file, _renewed_by(connection, load, file, replaced) if file.arrival.again else replaced)
        elif not file.error:
            replaced_whole = file.arrival.again and not file.later
            load.set_aside[file.arrival.source] = "superseded" if replaced_whole else "later"
    standing = {part.source for part in load.after}
    load.set_aside |= {
        f.arrival.source: "superseded" for f in load.in_play if f.parts and f.arrival.source not in standing
    }
    return load


def _mended_under_a_new_name(project: Project, files: Sequence[Staged]) -> Iterator[str]:
    """A file that was refused on its own gives way to a later one for its month, unless that may be its missing rest.

    Where its ids can be trusted this is not needed: they show whether the later file holds the same loans.
    """
    delivered = [file for file in files if not file.arrival.again]
    labels = Counter(line.label for file in delivered if (line := file.arrival.refused))
    for file in delivered[:-1]:
        line = file.arrival.refused
        if not line or labels[line.label] > 1:
            continue
        rules = {breach.rule for breach in QualityResult.from_json(line.results).refusals}
        if project.data.id and not rules & _WRONG_LOANS:
            continue
        if file.arrival.month and rules and not rules & {"truncated", "missing_month"}:
            yield file.arrival.source


def _apply(load: Load, file: Staged, replaced: Sequence[Part]) -> None:
    source, edition = file.arrival.source, file.parts[0].edition
    # As they were stored, whatever an earlier file of this load made of them.
    staying, months = {part.number for part in load.after if part not in replaced}, {part.month for part in replaced}
    stored = [part for part in load.before if part.edition and part.month in months and part.number not in staying]
    # A longer edition of a book knows more than was known in the months that the shorter one served.
    grown = bool(stored and edition and edition > max(part.edition or 0 for part in stored))
    served = max(part.seen_through or 0 for part in stored) if grown else None
    if served and load.as_of is not None and load.as_of <= served:
        load.set_aside[source], load.deferred_to[source] = "later", served + 1
        return
    load.after = [part for part in load.after if part not in replaced]
    load.outlived |= {part.number: served for part in stored if served}
    for part in file.parts:
        former = [each for each in replaced if each.month == part.month]
        if same := next((e for e in former if (e.digest, e.columns) == (part.digest, part.columns)), None):
            seen = max(same.seen_through or 0, part.seen_through or 0) or None
            part = replace(same, source=source, edition=part.edition, seen_through=seen)
            load.confirmed.append(part)
        else:
            part = replace(part, valid_from=served + 1 if served else former[0].valid_from if former else None)
        load.after.append(part)


def _replaced_by(connection: Connection, project: Project, load: Load, file: Staged) -> list[Part]:
    """A part is replaced by a file of the same name, or one that holds the same loans; other files add to its month."""
    source, rows = file.arrival.source, {part.month: part.rows for part in file.parts}
    whole_book = file.parts[0].kind == "vintage"
    in_reach = [
        part
        for part in load.after
        if part.month in rows
        or (part.month is None and part.source == source)
        or (whole_book and part.kind == "vintage" and (part.month or 0) <= (load.as_of or 10**9))
    ]
    at_source = {} if is_url(project.data.source) else source_files(project)
    # An earlier release loaded a table part by part, and could take a part for another month's.
    own_parts = part_names(at_source.get(source))
    entered_apart = [p for p in load.after if p.source in own_parts and file.arrival.month and not project.data.as_of]
    if not in_reach:
        return entered_apart
    shared = _shared_loans(connection, in_reach, file.parts, same_month=not whole_book)
    overlapping = [p for p, n in zip(in_reach, shared, strict=True) if 2 * n > min(p.rows, rows.get(p.month, p.rows))]
    one_source = is_one_source(project)
    present = {source} if is_url(project.data.source) else names_at_source(at_source)
    first = min(month or 10**9 for month in rows)

    def is_predecessor(part: Part) -> bool:
        # Without ids, a file that has gone from the folder is all that shows that another has taken its place.
        gone = not (project.data.id or project.joined_to) and part.source not in present
        rewritten = part.source in own_parts or has_rewritten(project, at_source.get(source), part.source)
        return one_source or gone or rewritten or part.source == source

    def is_covered(part: Part) -> bool:
        # A book that is delivered again must still hold every vintage from its first on.
        return part.month in rows or part.month is None or (bool(overlapping) and part.month >= first)

    kin = {part.source for part in overlapping if whole_book}
    replaced = [p for p in in_reach if p in overlapping or ((is_predecessor(p) or p.source in kin) and is_covered(p))]
    return list(dict.fromkeys([*replaced, *entered_apart]))


def _renewed_by(connection: Connection, load: Load, file: Staged, replaced: Sequence[Part]) -> list[Part]:
    """A file that is read again undoes no later delivery. Its own rows go also from months that it no longer gives."""
    arrival = file.arrival
    query = "SELECT delivery FROM deliveries WHERE source = ? AND checksum = ?"
    lines = {number for (number,) in connection.execute(query, [arrival.source, arrival.checksum]).fetchall()}
    own = [part for part in load.after if part.source == arrival.source]
    misread = [part for part in own if part.delivery in lines and (part.month or 0) <= (load.as_of or 10**9)]
    newly_reached = [part for part in replaced if part.month and part.month not in arrival.had]
    return list(dict.fromkeys([*(part for part in replaced if part in own), *misread, *newly_reached]))


def _shared_loans(connection: Connection, old: Sequence[Part], new: Sequence[Part], same_month: bool) -> list[int]:
    def month(part: Part) -> int:
        return part.month if same_month and part.month else 0

    def loans(parts: Sequence[Part]) -> str:
        return stack(
            f"SELECT {LOAN} AS loan, {place} AS place, {month(part)} AS month FROM {part.relation}"
            for place, part in enumerate(parts)
        )

    query = f"SELECT place, count(*) FROM {loans(old)} SEMI JOIN {loans(new)} USING (loan, month) GROUP BY place"
    counts = dict(connection.execute(query).fetchall())
    return [counts.get(place, 0) for place in range(len(old))]
