"""Opening a file by what is in it, whatever its name says."""

import bz2
import gzip
import lzma
import os
import struct
import tempfile
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import IO, Any

import pandas as pd
import pyarrow as pa

from scorecard_core.errors import DataError, ScorecardError, SettingsError
from tasks.reading.cells import Source, from_series, from_values, numbered
from tasks.reading.formats.decoding import as_utf8
from tasks.reading.formats.delimited import open_delimited
from tasks.reading.formats.limits import check_unpacked
from tasks.reading.formats.memory import too_big
from tasks.reading.locations import Location, table_files
from tasks.reading.results import Notes, setting
from tasks.reading.settings import ReadingSettings
from tasks.reading.values.dates import SAS_EPOCH

BLOCK_BYTES = 1 << 23
_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh91AY": bz2.open, b"\xfd7zXZ": lzma.open}
_ZIP, _PARQUET, _OLD_EXCEL = b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0"
_AVRO = b"Obj\x01"
_SAS = bytes(12) + b"\xc2\xea\x81\x60"
_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowInvalid)


@contextmanager
def open_file(
    path: Location,
    settings: ReadingSettings,
    expected: Collection[str],
    notes: Notes,
    only: Collection[str] | None = None,
) -> Iterator[Source]:
    """The file's table. A format that can skip columns gives just those in ``only``."""
    if not path.is_file():
        state = "is a folder, not a file" if path.is_dir() else "does not exist"
        raise SettingsError(f"{path} {state}. Check the path.")
    with explaining_damage(path, path.name), ExitStack() as stack:
        yield Opener(path.name, settings, expected, only, notes, stack).open(stack.enter_context(path.open("rb")))


@contextmanager
def explaining_damage(path: Location, label: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise too_big(label) from None
    except PermissionError:
        raise SettingsError(f"There is no permission to read {path}.") from None
    except _DAMAGE:
        raise DataError(f"{label} is damaged or cut short. Export or copy it again.") from None


@dataclass(frozen=True)
class Opener:
    label: str
    settings: ReadingSettings
    expected: Collection[str]
    only: Collection[str] | None
    notes: Notes
    stack: ExitStack

    def open(self, file: IO[bytes], nested: bool = False) -> Source:
        size = file.seek(0, os.SEEK_END)
        file.seek(0)
        start = file.read(16)
        file.seek(0)
        if start.startswith(_PARQUET):
            from tasks.reading.formats.parquet import open_parquet

            return open_parquet(file, size, self.settings, self.only, self.label)
        if start.startswith(_AVRO) or (start.startswith(b"ORC") and self.label.endswith(".orc")):
            raise DataError(f"{self.label} is an Avro or ORC file, which is not read. Write it as Parquet or CSV.")
        if start.startswith(_OLD_EXCEL):
            return self._workbook(file)
        if start.startswith(_ZIP):
            return self._archive(file, size, nested)
        for magic, unpack in _PACKERS.items():
            if start.startswith(magic) or (unpack is bz2.open and start[:3] + start[4:7] == b"BZh1AY"):
                return self._packed(self.stack.enter_context(unpack(file)), file, size, nested)
        source = self._sas(file) if start.startswith(_SAS) else self._text(iter(lambda: file.read(BLOCK_BYTES), b""))
        return replace(source, share_read=lambda: file.tell() / size)

    def _text(self, blocks: Iterator[bytes]) -> Source:
        return open_delimited(blocks, self.settings, self.expected, self.label, self.notes)

    def _workbook(self, file: IO[bytes]) -> Source:
        from tasks.reading.formats.workbooks import open_workbook

        file.seek(0)
        return open_workbook(file.read(), self.settings, self.expected, self.label, self.notes)

    def _archive(self, file: IO[bytes], size: int, nested: bool) -> Source:
        archive = self.stack.enter_context(zipfile.ZipFile(file))
        members = {Path(member.filename): member for member in archive.infolist() if not member.is_dir()}
        is_workbook = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(archive.namelist())
        tables = list(members) if is_workbook or len(members) == 1 else table_files(list(members))
        if not is_workbook:
            tables = [name for name in tables if self.settings.sheet in (name.name, name.as_posix())] or tables
            if len(tables) != 1:
                listed = ", ".join(name.name for name in tables[:8]) or "none"
                raise DataError(
                    f"{self.label} must hold one table, and holds: {listed}. Set {setting('sheet', 'FILE')}."
                )
        check_unpacked(sum(members[name].file_size for name in tables), size, self.settings, self.label)
        if is_workbook:
            return self._workbook(file)
        try:
            member = self.stack.enter_context(archive.open(members[tables[0]]))
        except RuntimeError:
            raise DataError(f"{self.label} has a password, or is packed in an unusual way. Unpack it first.") from None
        return self._packed(member, member, members[tables[0]].file_size, nested)

    def _packed(self, stream: IO[bytes], gauge: IO[bytes], end: int, nested: bool) -> Source:
        """While ``stream`` is read, the position in ``gauge`` moves towards ``end``."""

        def unpacked() -> Iterator[bytes]:
            size = 0
            while block := stream.read(BLOCK_BYTES):
                size += len(block)
                check_unpacked(size, gauge.tell(), self.settings, self.label)
                yield block

        blocks = unpacked()
        head = next(blocks, b"")
        if head[257:262] == b"ustar" or (nested and head.startswith((_ZIP, *_PACKERS))):
            raise DataError(f"{self.label} is an archive inside an archive. Unpack it first.")
        if not head.startswith((_PARQUET, _SAS, _OLD_EXCEL, _ZIP, *_PACKERS)):
            return replace(self._text(chain([head], blocks)), share_read=lambda: gauge.tell() / end)
        # It has no name, so not even a kill leaves it behind.
        inner = self.stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        inner.writelines(chain([head], blocks))
        return self.open(inner, nested=True)

    def _sas(self, file: IO[bytes]) -> Source:
        def batches() -> Iterator[list[pa.Array]]:
            with self._sas_damage():
                for frame in reader:
                    yield [self._sas_column(column, encoding) for _, column in frame.items()]

        with self._sas_damage():
            reader: Any = pd.read_sas(file, format="sas7bdat", encoding=None, chunksize=50_000)
        self.stack.callback(reader.close)
        declared = reader.inferred_encoding
        encoding = self.settings.encoding or (None if declared.startswith(("unknown", "utf", "latin1")) else declared)
        stored = (name if isinstance(name, bytes) else str(name).encode("latin-1") for name in reader.column_names)
        return Source([self._sas_text(name, encoding) for name in stored], numbered(batches()), epoch=SAS_EPOCH)

    def _sas_text(self, text: bytes, encoding: str | None) -> str:
        """A code page that is declared goes first: short words in GBK are often valid UTF-8 as well."""
        with suppress(UnicodeError, LookupError):
            if encoding:
                return text.decode(encoding)
        return as_utf8(text, encoding, self.label, self.notes).decode()

    def _sas_column(self, column: pd.Series, encoding: str | None) -> pa.Array:
        if column.dtype != object:
            return from_series(column)
        cells = column.tolist()
        text = {cell: self._sas_text(cell, encoding) for cell in set(cells) if isinstance(cell, bytes)}
        return from_values([text.get(cell) for cell in cells])

    @contextmanager
    def _sas_damage(self) -> Iterator[None]:
        try:
            yield
        except ScorecardError:
            raise
        except (ValueError, IndexError, AttributeError, AssertionError, OverflowError, struct.error) as error:
            raise EOFError from error
