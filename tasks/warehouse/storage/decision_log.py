"""The decision log: a Parquet file for each scored batch, named for the moment from which it counts.

A batch is written under a hidden name and then renamed. Only erasure and retention ever change it.
"""

import fcntl
import json
import os
import secrets
from collections.abc import Collection, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from scorecard_core.errors import check_format
from scorecard_core.files import intact, replacing
from tasks.project import Project
from tasks.project.lock import try_lock
from tasks.warehouse.storage.erasures import Erased
from tasks.warehouse.storage.outline import saved_outline

FORMAT = 1
INPUT = "input_"
"""Before the name of each of the applicant's columns, as the warehouse would read it."""
AS_READ = "card_"
"""Before the name of a column as the card read it, where its version reads that otherwise than the project does."""
_NOTE = b"scorecard"
_STAMP = "%Y%m%dT%H%M%S.%fZ"


@dataclass(frozen=True)
class LoggedFile:
    """One file of a batch: the ``columns`` that it brought in a readable state, and a digest of its rows with no id."""

    columns: list[str]
    digest: str


@dataclass(frozen=True)
class BatchNote:
    """What holds for a whole batch. Its rows are ``applications`` if the champion decided on rows from a file.

    ``load`` is the warehouse's latest at the time (None: not known), and ``rename`` the project's ``data.rename`` then.
    A row's ``file`` is its place in ``files``.
    """

    version: int
    applications: bool
    load: int | None
    rename: Mapping[str, str]
    files: list[LoggedFile]


@dataclass(frozen=True)
class LoggedBatch:
    """Its columns are ``id``, ``month``, ``file``, ``score``, ``pd``, ``decision``, the reasons and the inputs.

    A row with no id has a ``likeness``: the hash of its values from which the warehouse makes a key.
    """

    path: Path

    @property
    def time(self) -> datetime:
        return datetime.strptime(self.path.name.partition("_")[0], _STAMP).replace(tzinfo=UTC)

    def note(self) -> BatchNote:
        with intact(self.path):
            stored = dict(json.loads(pq.read_metadata(self.path).metadata[_NOTE]))
            check_format(str(self.path), stored.pop("format", None), FORMAT)
            files = [LoggedFile(**each) for each in stored.pop("files")]
            return BatchNote(**stored, files=files)

    def tables(self, columns: Collection[str] | None = None) -> Iterator[pa.Table]:
        """Its rows, a group at a time, with those of ``columns`` that it has."""
        with intact(self.path), pq.ParquetFile(self.path) as file:
            names = [name for name in file.schema_arrow.names if columns is None or name in columns]
            for group in range(file.num_row_groups):
                yield file.read_row_group(group, names)


def log_folder(project: Project) -> Path:
    return project.workspace.warehouse / "decisions"


def logged_batches(project: Project) -> list[LoggedBatch]:
    """Oldest first."""
    return [LoggedBatch(path) for path in sorted(log_folder(project).glob("[0-9]*.parquet"))]


def decisions_on(project: Project, ids: Collection[str]) -> Iterator[tuple[LoggedBatch, pa.Table]]:
    """The rows with these ids, oldest first."""
    wanted = pa.array(list(ids), pa.large_string())
    for batch in logged_batches(project):
        batch.note()  # It refuses a newer format.
        with intact(batch.path), pq.ParquetFile(batch.path) as file:
            for group in range(file.num_row_groups):
                found = pc.is_in(file.read_row_group(group, ["id"])["id"], wanted)
                if pc.any(found).as_py():
                    yield batch, file.read_row_group(group).filter(found)


@contextmanager
def log_lock(project: Project) -> Iterator[None]:
    """Held for the moment in which a batch begins or comes to count, and while rows are removed. No run holds it."""
    folder = log_folder(project)
    if not folder.is_dir():
        folder.mkdir(parents=True, exist_ok=True)
        project.workspace.protect(folder.parent, folder)
    handle = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX)
        yield
    finally:
        os.close(handle)


def clear_killed(project: Project) -> None:
    """Remove what killed commands left. A scorer at work holds a lock on its file. Hold ``log_lock`` around it."""
    for path in log_folder(project).glob(".*.partial"):
        with suppress(FileNotFoundError, PermissionError), path.open("rb") as file:
            if try_lock(file, shared=True):
                path.unlink()


class NewBatch:
    """A batch that is being logged. It counts from ``commit`` on, and ``close`` removes it before then.

    A table is written in a thread of its own, while the next is being put together.
    """

    def __init__(self, project: Project, erased: Erased) -> None:
        self._project, self._erased, self._token = project, erased, secrets.token_hex(4)
        self._scratch = log_folder(project) / f".{self._token}.partial"
        self._writer: pq.ParquetWriter | None = None
        self._background = ThreadPoolExecutor(1)
        self._pending: Future[None] | None = None
        self._committed: Path | None = None
        self.left_out = 0
        with log_lock(project):
            clear_killed(project)
            self._file = self._scratch.open("xb")
            try_lock(self._file)
        project.workspace.protect(self._scratch)

    def write(self, table: pa.Table) -> None:
        if (gone := self._erased.among(table["id"])).any():
            table, self.left_out = table.filter(~gone), self.left_out + int(gone.sum())
        if len(table):
            self._writer = self._writer or _writer(self._file, table.schema)
            self._wait()
            self._pending = self._background.submit(self._writer.write_table, table)

    def _wait(self) -> None:
        if self._pending:
            self._pending.result()

    def commit(self, note: BatchNote) -> None:
        if self._writer is None:
            return
        self._wait()
        self._writer.add_key_value_metadata({_NOTE: json.dumps({"format": FORMAT, **asdict(note)})})
        self._writer.close()
        self._file.flush()
        os.fsync(self._file.fileno())
        with log_lock(self._project):
            outline = saved_outline(self._project)
            if outline and outline.erased.hashes - self._erased.hashes:  # Somebody was erased meanwhile.
                remove_erased(self._project, LoggedBatch(self._scratch), outline.erased)
            if self._scratch.exists():
                moment = datetime.now(UTC)
                stamp = moment.replace(microsecond=moment.microsecond // 1000 * 1000).strftime(_STAMP)
                self._committed = self._scratch.replace(self._scratch.with_name(f"{stamp}_{self._token}.parquet"))

    def withdraw(self) -> None:
        """For a batch whose output could not be put in place after all."""
        if self._committed:
            with log_lock(self._project):
                self._committed.unlink(missing_ok=True)

    def close(self) -> None:
        self._background.shutdown()
        self._scratch.unlink(missing_ok=True)
        with suppress(OSError), self._file:  # On a full disk the end of the file cannot be written either.
            if self._writer:
                self._writer.close()


def remove_erased(project: Project, batch: LoggedBatch, erased: Erased) -> None:
    """Write the batch anew if it holds any of these ids. Hold ``log_lock`` around it."""
    gone = [erased.among(table["id"]) for table in batch.tables(["id"])]
    if all(each.all() for each in gone):
        batch.path.unlink()
    elif any(each.any() for each in gone):
        note = pq.read_metadata(batch.path).metadata[_NOTE]
        with replacing(batch.path) as scratch, _writer(scratch, pq.read_schema(batch.path)) as writer:
            project.workspace.protect(scratch)
            for table, rows in zip(batch.tables(), gone, strict=True):
                if not rows.all():
                    writer.write_table(table.filter(~rows))
            writer.add_key_value_metadata({_NOTE: note})


def _writer(file: IO[bytes] | Path, schema: pa.Schema) -> pq.ParquetWriter:
    """Dictionaries of numbers and statistics would take longer than the scoring does."""
    texts = [each.name for each in schema if pa.types.is_large_string(each.type) and each.name != "id"]
    return pq.ParquetWriter(file, schema, use_dictionary=[*texts, "month", "file"], write_statistics=False)
