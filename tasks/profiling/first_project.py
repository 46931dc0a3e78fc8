"""Profiling a source and writing its first project file."""

import os
import re
import shlex
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from scorecard_core.errors import DataError, SettingsError
from tasks.profiling.command_files import check_output, read_excluding
from tasks.profiling.further_tables import joined, tables_in
from tasks.profiling.profile import Profile, profile_table
from tasks.profiling.project_text import project_text
from tasks.profiling.proposals import find_id
from tasks.profiling.screened import residence_warning, terms_warning
from tasks.profiling.target import Target, need_columns, read_target
from tasks.project import Workspace
from tasks.reading import ReadingSettings, Table, is_url, list_tables, locate, read_table, redact
from tasks.reading.destinations import save_text
from tasks.reading.remote import is_remote

# Of a folder, the latest files are profiled, up to about this many cells.
_MOST_CELLS = 100_000_000


@dataclass(frozen=True, eq=False)
class FirstProject:
    path: Path
    target: Target
    profile: Profile
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        keys = (
            "loans",
            "bads",
            "id",
            "originated",
            "as_of",
            "candidates",
            "left_out",
            "leaks",
            "protected",
            "specials",
            "borrower",
        )
        found = {key: getattr(self.profile, key) for key in keys}
        found |= {"good": self.target.good, "young": asdict(self.profile.young) if self.profile.young else None}
        found |= {"decision": self.profile.decision_column, "weight": self.profile.weight_column}
        found |= {"follow_from_decision": self.profile.terms, "as_categories": self.profile.as_text}
        return {"project": str(self.path.absolute()), **found, "notes": self.notes, "warnings": self.warnings}

    @property
    def summary(self) -> str:
        profile = self.profile
        dated = profile.originated or (profile.as_of and f"{profile.as_of} (monthly snapshots)")
        declines = profile.declines if profile.decision_column else None
        rows = {
            "Loans": f"{profile.loans:,}, of which {profile.bads:,} bad",
            "Bad": ", ".join(self.target.bad),
            "Good": self.target.good_values or "every other value",
            "No loan": f"{declines.rows.sum():,} applicants, by {declines.column}" if declines else "",
            "Weight": profile.weight_column or "",
            "Too young": f"{profile.young.loans:,} of these loans, left out" if profile.young else "",
            "Id": profile.id or "none found",
            "Date": dated or "none found, so the holdout is drawn by loan",
            "Candidates": f"{len(profile.candidates)} columns",
            "Likely leaks": ", ".join(profile.leaks),
            "Also left out": ", ".join(name for name in profile.left_out if name not in profile.leaks),
            "Protected": f"{', '.join(profile.protected) or 'none found'} (a guess from names: check it)",
            "Special codes": ", ".join(f"{name} {codes}" for name, codes in profile.specials.items()),
            "As categories": ", ".join(profile.as_text),
        }
        lines = [
            textwrap.fill(text, 110, initial_indent=f"{label:<15}", subsequent_indent=" " * 15)
            for label, text in rows.items()
            if text
        ]
        option = "" if self.path == Path("scorecard.yaml") else f" -c {shlex.quote(str(self.path))}"
        return "\n".join([*lines, f"Wrote {self.path}, with the reasons. Read it, then: scorecard run{option}"])


def start_project(
    source: str,
    column: str,
    bad: Sequence[str],
    output: Path,
    settings: ReadingSettings,
    *,
    exclude: Sequence[str] = (),
    query: str | None = None,
    overwrite: bool = False,
) -> FirstProject:
    """Profile a file, folder, glob or query, and write a project file that runs as it is."""
    check_output(output, locate(source))
    if re.match(r"\w\w+:/", str(output)):
        raise SettingsError("-o: the project file must be on disk, since its workspace lies beside it.")
    if output.exists() and not overwrite:
        raise SettingsError(f"{output} exists already. Name another file with -o, or replace it with --force.")
    if is_url(source) != bool(query):
        raise SettingsError("A database needs both its connection URL and --query; a file needs no --query.")
    folder, label = output.absolute().parent, redact(source) if query else Path(source).name
    exclude = tuple(name for name in dict.fromkeys(exclude) if name != column)
    source, others = (source, []) if query else tables_in(source, column, settings)
    table, loan = (
        _query(source, query, settings, column, exclude, folder) if query else _files(source, settings, column, exclude)
    )
    table, further = joined(table, others, settings)
    target = read_target(table.frame, column, bad, label)
    need_columns(table.frame, "--exclude", exclude, label)
    profile = profile_table(table.frame, target, exclude, loan, further)
    if profile.declines and profile.declines.sure and len(profile.declines.rows) == len(table.frame):
        target = target.without(profile.declines.rows, table.frame[column])
    if not profile.candidates:
        reasons = "; ".join(f"{name}: {reason}" for name, reason in (profile.left_out | profile.protected).items())
        raise DataError(f"{label} has no column to fit on. {reasons}")
    data = {"source": source, "query": query} if query else {"source": _from_folder(source, folder)}
    data |= settings.model_dump(mode="json", exclude_defaults=True)
    further = [replace(each, source=_from_folder(each.source, folder)) for each in further]
    top = _name_and_workspace(output.stem if query else label, folder)
    save_text(output, project_text(top, data, table.schema, target, profile, further))
    notes = [f"Joined {each.name} on {each.key}: {each.remark}." for each in further if each.key]
    unjoined = [f"Left out {each.source}: {each.remark}." for each in further if not each.key]
    return FirstProject(
        output, target, profile, (*table.notes, *notes), (*target.notes, *unjoined, *_warnings(profile))
    )


def _warnings(profile: Profile) -> Iterator[str]:
    if declines := profile.declines:
        if declines.sure:
            yield (
                f"{declines.column} seems to tell who got a loan: {declines.evidence}. They count as declined, not as "
                "good. If they are loans, take data.decision out."
            )
        else:
            yield (
                f"In column {declines.column}, {declines.evidence}. They count as very safe loans. If they were "
                "declined, or are still running, a card would reward that: set data.decision or sample.exclude."
            )
    if weight := profile.weight:
        if weight.sure:
            undo = "If it is none, take sample.weight out."
            yield f"{weight.column} is taken for a sampling weight: {weight.evidence}. {undo}"
        else:
            yield f"If {weight.column} is a sampling weight, set sample.weight, or every PD is off: {weight.evidence}."
    if panel := profile.numbered:
        calendar = "" if panel.on_calendar else " of a made-up calendar"
        yield (
            f"This is a panel: each {panel.loan} has a row for each {panel.period}. Every loan counts once, as first "
            f"seen. A period stands for a month{calendar}, so outcome.window_months counts periods."
        )
        if panel.repeated_rows:
            yield (
                f"{panel.repeated_rows:,} rows repeat the {panel.loan} and {panel.period} of another. The data gate "
                "refuses a file in which such rows differ: take them out, or let it in with scorecard accept."
            )
    if profile.borrower and not profile.id:
        yield (
            f"One {profile.borrower} has several rows, which the holdout keeps together. If they are snapshots of one "
            "loan, set data.id and data.as_of."
        )
    for table, stamp in profile.stamps.items():
        remedy = "Its columns are left out" if stamp.too_late else "Those rows are not used"
        yield (
            f"By {stamp.column}, {stamp.later:.0%} of the rows of {table} were written after their loans began, so "
            f"they may know the outcome. {remedy}: deliver the table as it stood at the time."
        )
    yield from profile.join_warnings
    yield from terms_warning(profile.terms)
    yield from residence_warning(profile.places)
    if young := profile.young:
        yield f"{young.evidence} The project file leaves them out, with outcome.window_months: {young.months}."
    if profile.too_small:
        yield "There are too few loans or bads for the default promotion gates, so a run may end with no model."


def _files(source: str, settings: ReadingSettings, column: str, exclude: Sequence[str]) -> tuple[Table, str | None]:
    """The latest files as one table, and of several the id: a loan may stand in more than one."""
    tables: list[Table] = []
    for file in reversed(list_tables(source)):
        schema = tables[-1].schema if tables else None
        tables.append(read_excluding(partial(read_table, file, settings, schema), column, exclude))
        if sum(each.frame.size for each in tables) > _MOST_CELLS:
            break
    if len(tables) == 1:
        return tables[0], None
    kinds = tables[-1].schema.kinds
    # A column that is empty in one file has no type there.
    frames = [
        each.frame.drop(columns=[n for n, kind in each.schema.kinds.items() if kind != kinds[n]], errors="ignore")
        for each in tables
    ]
    frame = pd.concat(frames[::-1], ignore_index=True)
    notes = (f"Profiled the latest {len(tables)} files.", *tables[0].notes)
    return replace(tables[-1], frame=frame, notes=notes), find_id(tables[0].frame.drop(columns=column, errors="ignore"))


def _query(
    url: str, query: str, settings: ReadingSettings, column: str, exclude: Sequence[str], folder: Path
) -> tuple[Table, None]:
    from tasks.reading import read_query

    if re.search(r"://[^:/]*:(?!\$\{\w+\}@).+@|(?i:password|pwd)=(?!\$\{)", url):
        raise SettingsError(
            "The URL would put its password in the project file. Keep the password in the environment and write, "
            "in single quotes: 'postgresql://user:${PASSWORD}@host/database'."
        )
    return read_excluding(partial(read_query, url, query, settings, folder=folder), column, exclude), None


def _from_folder(source: str, folder: Path) -> str:
    """The source as seen from the project file. An absolute path stays one, unless it lies in that folder."""
    if is_remote(source):
        return source
    path = Path(os.path.abspath(os.path.expanduser(source)))
    if path.is_relative_to(folder):
        return path.relative_to(folder).as_posix()
    return path.as_posix() if Path(source).is_absolute() else Path(os.path.relpath(path, folder)).as_posix()


def _name_and_workspace(label: str, folder: Path) -> dict[str, str]:
    stem = re.sub(r"[_ -]*\d{4}[-_]?\d\d(?:[-_]?\d\d)?", "", label.split(".")[0])
    name = re.sub(r"[^\w-]+", "_", stem).strip("_-")[:60] or "scorecard"
    try:
        Workspace(folder / ".scorecard").check(name)
    except SettingsError:
        return {"name": name, "workspace": f".scorecard/{name}"}
    return {"name": name}
