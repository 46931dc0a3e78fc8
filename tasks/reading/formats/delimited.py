"""CSV and its kin, read as text. Arrow parses regular blocks; Python's reader takes a block with anything odd in it."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np
import pyarrow as pa
import pyarrow.csv

from scorecard_core.errors import DataError
from tasks.reading.cells import TEXT, Chunk, Source
from tasks.reading.formats.decoding import text_blocks
from tasks.reading.formats.layout import HEAD_ROWS, is_value, need_header, without_clutter
from tasks.reading.formats.limits import check_columns
from tasks.reading.results import Notes, setting
from tasks.reading.settings import ReadingSettings

# A tie goes to the first: a comma stands in names and numbers far more often than the others do.
_DELIMITERS = "\t;,|"
_BLANK_RUN = b"\n" * 1000
_PARTED = re.compile(r"(?:^|,)[^\w,.]?[1-9]\d{0,2},\d{3}(?:\.\d+)?,")
_END = "\x00"  # No line holds it: decoding drops NULs.


@dataclass(frozen=True, slots=True)
class Record:
    """The fields of one row, which starts ``offset`` lines into its block."""

    offset: int
    fields: list[str]


def open_delimited(
    blocks: Iterator[bytes], settings: ReadingSettings, expected: Collection[str], label: str, notes: Notes
) -> Source:
    csv.field_size_limit(max(csv.field_size_limit(), 2**31 - 1))
    texts = text_blocks(blocks, settings, label, notes)
    head, wanted = b"", HEAD_ROWS + (settings.header_row or 0)
    while head.count(b"\n") < wanted and len(head) < 1 << 25 and (block := next(texts, None)):
        head += block
    lines = [line.decode() for line in islice(io.BytesIO(head), wanted)]
    if re.match(r'\s*(<[!?a-zA-Z]|\{\s*"|\[\s*[{\[]|%PDF)', "".join(lines[:3])):
        raise DataError(f"{label} holds HTML, XML, JSON or PDF, not a table. Save it as CSV, Parquet or Excel.")
    declared = re.fullmatch(r'"?sep=(.)"?.*\n', lines[0]) if lines else None
    if declared:
        lines[0] = "\n"
    delimiter = settings.delimiter or (declared[1] if declared else _sniff(lines))
    records, unfinished = _records(lines, delimiter)
    if not records and unfinished:
        raise _open_quote(label, 1)
    check_columns(max((len(record.fields) for record in records), default=0), settings, label)
    rows = [[cell.strip() for cell in record.fields] for record in records]
    header = need_header(rows, [record.offset + 1 for record in records], expected, settings, label, notes)
    named = max((place + 1 for place, name in enumerate(header.names) if name), default=0)
    usual = Counter(len(row) for row in rows[header.data_row :] if len(row) >= named).most_common(1)
    names = header.names[: usual[0][0] if usual else named]
    skipped = records[header.data_row].offset if header.data_row < len(records) else len(lines) - len(unfinished)
    start = sum(map(len, islice(io.BytesIO(head), skipped)))
    headed = max(named, len(rows[header.row])) if header.row >= 0 else named
    exact = any(len(row) == headed for row in rows[header.data_row :])
    parser = _Parser(delimiter, len(names), named, headed, exact, settings, label)
    chunks = parser.chunks(chain([head[start:]], texts), skipped + 1)
    return Source(names, without_clutter(chunks, names, notes), typed=False, line_word="line", delimiter=delimiter)


def _sniff(lines: list[str]) -> str:
    """The delimiter that gives a header and the most rows of one width."""

    filled = [line for line in lines if line.strip()]

    def merit(delimiter: str) -> tuple[bool, float, int]:
        rows = [record.fields for record in _records(lines, delimiter)[0] if len(record.fields) > 1]
        if not rows:
            return False, 0, 0
        width, count = max(Counter(map(len, rows)).items(), key=lambda pair: pair[::-1])
        first = next(row for row in rows if len(row) >= width - 1)
        # Split at the wrong mark, fields still hold the right one.
        clean = sum(map(any, ((mark in cell for cell in first) for mark in _DELIMITERS if mark != delimiter))) == 0
        every_line = count == len(filled) > 2
        return (
            clean or every_line or not any(is_value(cell.strip()) for cell in first),
            round(count / len(lines), 1),
            width,
        )

    spaced = {len(record.fields) for record in _records([line.strip() for line in filled], " ")[0]}
    marks = [mark for mark in _DELIMITERS if any(mark in line for line in lines)]
    if len(spaced) == 1 and min(spaced) > 2 and len(filled) > 2 and not any(mark in filled[0] for mark in marks):
        return " "
    return max(marks, key=merit, default=",")


def _records(lines: list[str], delimiter: str) -> tuple[list[Record], list[str]]:
    """The whole records, and the lines of a last one whose quote is still open."""
    reader = csv.reader(chain(lines, [_END]), delimiter=delimiter, skipinitialspace=True)
    records, offset = [], 0
    for fields in reader:
        records.append(Record(offset, fields))
        offset = reader.line_num
    return records[:-1], lines[records[-1].offset :]


def _open_quote(label: str, line: int) -> DataError:
    return DataError(
        f"{label}, line {line}: a quote opens and does not close within the largest cell (data.max_cell_bytes). "
        "The file is cut short, or the quote is a stray one."
    )


@dataclass(frozen=True)
class _Parser:
    """Rows have ``width`` fields; the first ``named`` must be there, and those past ``headed`` must be blank.

    In an ``exact`` file, rows do not all end with a further delimiter.
    """

    delimiter: str
    width: int
    named: int
    headed: int
    exact: bool
    settings: ReadingSettings
    label: str

    def chunks(self, blocks: Iterator[bytes], line: int) -> Iterator[Chunk]:
        unfinished: list[str] = []
        for block in filter(None, blocks):
            if not unfinished and block.endswith(_BLANK_RUN) and b'"' not in block:
                # Laid out as rows, a long run of empty lines would take far more memory than the file.
                filled = block.rstrip(b"\n")
                yield from self.chunks(iter([filled and filled + b"\n"]), line)
                line += block.count(b"\n")
                continue
            chunk = None if unfinished else self._regular(block, line)
            if chunk is not None:
                line += len(chunk)
            else:
                lines = [*unfinished, *io.StringIO(block.decode(), newline="\n")]
                records, unfinished = _records(lines, self.delimiter)
                chunk = self._irregular(records, line)
                line += len(lines) - len(unfinished)
                if sum(map(len, unfinished)) > 10 * self.settings.max_cell_bytes:
                    break
            yield chunk
        if unfinished:
            raise _open_quote(self.label, line)

    def _regular(self, block: bytes, line: int) -> Chunk | None:
        """The block, if each line is one row of the usual width."""
        quoted = b'"' in block
        if quoted and f'{self.delimiter} "'.encode() in block:
            return None
        uneven_spaces = self.delimiter == " " and (b"  " in block or b"\n " in block or block.startswith(b" "))
        if uneven_spaces or (self.exact and self.headed < self.width):
            return None
        names = [str(place) for place in range(self.width)]
        # A last row of blanks shows whether a quote was left open: it would be swallowed.
        closed = block + self.delimiter.encode() * (self.width - 1) + b"\n" if quoted else block
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(closed),
                pyarrow.csv.ReadOptions(column_names=names, block_size=1 << 20),
                pyarrow.csv.ParseOptions(delimiter=self.delimiter, ignore_empty_lines=False, newlines_in_values=quoted),
                pyarrow.csv.ConvertOptions(
                    check_utf8=False,
                    column_types=dict.fromkeys(names, TEXT),
                    null_values=[""],
                    strings_can_be_null=True,
                ),
            )
        except pa.ArrowInvalid:
            return None
        rows = block.count(b"\n") if quoted else len(table)
        arrays = [
            (column.chunk(0) if column.num_chunks == 1 else column.combine_chunks())[:rows] for column in table.columns
        ]
        if len(table) != rows + quoted or any(array.null_count < rows for array in arrays[self.headed :]):
            return None
        return Chunk(arrays, np.arange(line, line + rows))

    def _irregular(self, records: list[Record], line: int) -> Chunk:
        malformed, rows = {}, []
        for record, after in zip(records, [*records[1:], None], strict=False):
            fields = record.fields
            several_lines = after is None or after.offset > record.offset + 1
            if len(fields) != self.width or self.headed < self.width or several_lines:
                if fault := self._fault(fields):
                    malformed[line + record.offset] = fault
                fields = (fields + [""] * self.width)[: self.width]
            rows.append(fields)
        columns = zip(*rows, strict=True) if rows else [()] * self.width
        arrays = [pa.array([cell or None for cell in column], TEXT) for column in columns]
        return Chunk(arrays, np.array([line + record.offset for record in records], dtype=np.int64), malformed)

    def _fault(self, fields: list[str]) -> tuple[str, str] | None:
        # A spare blank field is harmless, unless it is the last cell, pushed out by a comma in a number.
        pushed = self.exact and self.delimiter == "," and len(fields) > self.headed and _PARTED.search(",".join(fields))
        if pushed or any(cell.strip() for cell in fields[self.headed :]):
            return f"more fields than the header's {self.headed}", "A cell that holds the delimiter must be in quotes."
        if len(fields) < self.named and not self.settings.pad_short_rows:
            remedy = (
                f"The file may be cut short. If closing gaps are left off, set {setting('pad_short_rows', 'true')}."
            )
            return f"fewer fields than the header's {self.named}", remedy
        lines = self.delimiter.join(fields).split("\n")
        if len(lines) > 1 and self.named > 2 and all(each.count(self.delimiter) >= self.named - 1 for each in lines):
            return "a stray quote joins several rows into one", "Remove the quote, or double it."
        return None
