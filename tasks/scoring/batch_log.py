"""Adding a batch's decisions to the decision log while it is scored."""

import errno
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from scorecard_core.card.reasons import REASON_COLUMNS
from scorecard_core.errors import SettingsError
from scorecard_core.months import months_of, parse_month
from tasks.progress import warn
from tasks.project import Project
from tasks.reading import Batch, ReadingSettings, TableLocation
from tasks.reading.cells import TEXT, as_text, from_series, with_nulls
from tasks.registry.changes import read_history
from tasks.scoring.card_choice import Chosen
from tasks.scoring.logged_inputs import FurtherColumns, brought, input_schema, read_alike, spelt_as_stored
from tasks.scoring.sources import FileBatch
from tasks.warehouse.ingest.hashing import row_hashes, stirred_sum
from tasks.warehouse.storage.connection import WarehouseError
from tasks.warehouse.storage.decision_log import AS_READ, INPUT, BatchNote, LoggedFile, NewBatch, log_folder
from tasks.warehouse.storage.outline import Outline, read_outline

_TYPES = {"number": pa.float64(), "date": pa.timestamp("us"), "text": TEXT, "empty": TEXT}
_NO_RIGHT = (errno.EACCES, errno.EPERM, errno.EROFS)
_EARLIEST = parse_month("1950-01")


@dataclass(frozen=True)
class Origin:
    """The ``files`` of a batch (none: it comes from the warehouse), how they are read, and the month it is for."""

    files: Sequence[TableLocation]
    reading: ReadingSettings
    id_column: str | None
    month: int | None


@dataclass
class _File:
    """What is gathered on one file. ``digest`` is a sum over its rows with no id, and so free of their order."""

    further: FurtherColumns | None = None
    digest: int = 0


class BatchLog:
    """Rows are read and written in a second thread, while the next are being scored."""

    def __init__(self, project: Project, chosen: Chosen, origin: Origin, outline: Outline, new: NewBatch) -> None:
        self._project, self._origin, self._outline, self._new = project, origin, outline, new
        self._version, card = int(chosen.version), chosen.card
        self._applications = bool(origin.files) and read_history(project).champion == self._version
        self._schema = schema = input_schema(project, outline, card)
        self._alike = read_alike(project, card, schema) if origin.files else list(card.columns)
        self._unlike = [name for name in card.columns if name not in self._alike]
        wanted = [name for name in schema.kinds if name not in self._alike]
        headers = (set(brought(file, origin.reading, schema)) for file in origin.files)
        self._further = [[name for name in wanted if name in header] for header in headers]
        found = {*self._alike, *(name for names in self._further for name in names)}
        self._inputs = [name for name in schema.kinds if name in found and name != project.data.id]
        self._types: dict[str, pa.DataType] = {}
        self._files: dict[int, _File] = {}
        self._without_id = 0
        self._background = ThreadPoolExecutor(1)
        self._pending: Future[None] | None = None

    def add(self, batch: Batch, scored: pd.DataFrame) -> None:
        """``scored`` has the batch's rows that were not rejected, by their index."""
        self._wait()
        self._pending = self._background.submit(self._write, batch, scored)

    def commit(self) -> None:
        """Make the batch count. Its output must be whole by now, and is put in place next."""
        self._wait()
        files = [self._files.get(place, _File()) for place in range(len(self._origin.files) or 1)]
        logged = [
            LoggedFile([*self._alike, *(each.further.readable if each.further else ())], f"{each.digest:016x}")
            for each in files
        ]
        note = BatchNote(self._version, self._applications, self._outline.load, self._project.data.rename, logged)
        with _plain_errors(self._project):
            self._new.commit(note)
        if self._new.left_out:
            warn(f"The decisions on erased loans ({self._new.left_out:,}) are not logged.")
        if self._without_id and self._project.data.id:
            warn(
                f"Rows with no {self._project.data.id} ({self._without_id:,}) are logged, but `scorecard explain` "
                "cannot find them, nor can they be matched with the loans that are booked."
            )

    def close(self) -> None:
        self._background.shutdown()
        for each in self._files.values():
            if each.further:
                each.further.close()

    def _wait(self) -> None:
        if self._pending:
            with _plain_errors(self._project):
                self._pending.result()

    def _write(self, batch: Batch, scored: pd.DataFrame) -> None:
        place = batch.file if isinstance(batch, FileBatch) else 0
        file, frame = self._file(place), batch.frame
        further = file.further.take(len(frame)) if file.further else pd.DataFrame(index=frame.index)
        inputs = pd.concat([frame[self._alike], further], axis=1)
        ids, likeness = self._ids(frame, further), pa.nulls(len(frame), pa.uint64())
        if ids.null_count:
            unnamed = ids.is_null().to_numpy(zero_copy_only=False)
            hashes = row_hashes(inputs, inputs.columns, coarse=True)
            file.digest = (file.digest + stirred_sum(hashes[unnamed])) % 2**64
            likeness = pa.array(hashes, mask=~unnamed)
        columns = {"id": ids, "likeness": likeness, "month": self._months(inputs)}
        columns["file"] = pa.repeat(pa.scalar(place, pa.int32()), len(frame))
        columns |= {INPUT + name: self._input(inputs, name) for name in self._inputs}
        columns |= {AS_READ + name: with_nulls(frame[name]) for name in self._unlike}
        table = pa.table(columns)
        if len(scored) < len(frame):
            table = table.take(scored.index.to_numpy())
        for name in ("score", "pd", "decision", *REASON_COLUMNS):
            kind = pa.float64() if name in ("score", "pd") else TEXT
            values = pa.array(scored[name], kind, from_pandas=True) if name in scored else pa.nulls(len(table), kind)
            table = table.append_column(name, values)
        self._without_id += table["id"].null_count
        self._new.write(table)

    def _file(self, place: int) -> _File:
        if place not in self._files:
            if self._files and (before := self._files[max(self._files)].further):
                before.close()
            self._files[place] = file = _File()
            if self._origin.files and (names := self._further[place]):
                file.further = FurtherColumns(self._origin.files[place], self._origin.reading, self._schema, names)
        return self._files[place]

    def _input(self, inputs: pd.DataFrame, name: str) -> pa.Array:
        """Of one type in all of the batch's files. The project file may declare another than the warehouse holds."""
        if name not in inputs:
            kind = self._origin.reading.types.get(name, self._schema.kinds[name])
            return pa.nulls(len(inputs), self._types.setdefault(name, _TYPES[kind]))
        values = with_nulls(inputs[name])
        return values.cast(self._types.setdefault(name, values.type))

    def _ids(self, frame: pd.DataFrame, further: pd.DataFrame) -> pa.Array:
        """The project's id, else the one that the call named; spelt as the warehouse would spell it."""
        own = self._project.data.id
        for name, rows in ((own, frame), (own, further), (self._origin.id_column, frame)):
            if name and name in rows:
                return spelt_as_stored(as_text(from_series(rows[name])), self._schema, name)
        return pa.nulls(len(frame), TEXT)

    def _months(self, inputs: pd.DataFrame) -> pa.Array:
        """That of the applicant's own date, else the batch's, else the latest of the data."""
        data, usual = self._project.data, self._origin.month or self._outline.month
        dates = inputs.get(data.originated or "")
        if data.originated in data.derive:
            from scorecard_core.deriving.expressions import derive

            with suppress(SettingsError):  # The batch lacks what the date is worked out from.
                dates = derive(data.originated, data.derive, self._schema.only(inputs).kinds).values(inputs)
        months = np.zeros(len(inputs), np.int32)
        if dates is not None and dates.dtype.kind == "M":
            months = months_of(dates).to_numpy(dtype=np.int32, na_value=0)
        months = np.where(months >= _EARLIEST, months, usual or 0)
        return pa.array(months, pa.int32(), mask=months == 0)


@contextmanager
def batch_log(project: Project, chosen: Chosen, origin: Origin) -> Iterator[BatchLog | None]:
    """None, with a warning, where the scorer has no right to write. If the block fails, nothing of it counts."""
    with _plain_errors(project):
        try:
            outline = read_outline(project)
            new = NewBatch(project, outline.erased)
        except OSError as error:
            if error.errno not in _NO_RIGHT:
                raise
            warn(f"These decisions are not logged: cannot write to {log_folder(project)}: {error.strerror}.")
            new = None
    if new is None:
        yield None
        return
    with closing(new), closing(BatchLog(project, chosen, origin, outline, new)) as log:
        try:
            yield log
        except BaseException:
            new.withdraw()
            raise


@contextmanager
def _plain_errors(project: Project) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise WarehouseError(
            f"Cannot add to the decision log in {log_folder(project)}: {error.strerror or error}. No scores were "
            "written. Put that right and score again, or pass --no-log."
        ) from None
