"""Parsing a workbook in a process of its own, whose memory is capped.

A few kilobytes can stand for gigabytes of cells, and the library ends the whole process when it runs out of memory.
This file is also that process's script, so it imports nothing of ours.
"""

import io
import pickle
import resource
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

_ROWS_AT_ONCE = 5_000


class Workbook:
    """``sheets`` tells by name whether each is a visible worksheet. Raises ``CalamineError`` or ``MemoryError``."""

    def __init__(self, child: subprocess.Popen[bytes], content: bytes) -> None:
        self._child: Any = child
        self.sheets: dict[str, bool] = self._ask(content)

    def rows(self, sheet: str) -> list[list[Any]]:
        rows: list[list[Any]] = []
        block = self._ask(sheet)
        while block:
            rows += block
            block = self._ask()
        return rows

    def _ask(self, question: bytes | str | None = None) -> Any:
        try:
            if question is not None:
                _send(question, self._child.stdin)
            answer = pickle.load(self._child.stdout)
        except (EOFError, BrokenPipeError, pickle.UnpicklingError):
            raise MemoryError from None
        if isinstance(answer, str):
            raise CalamineError(answer)
        return answer


@contextmanager
def parsed_apart(content: bytes, memory: int) -> Iterator[Workbook]:
    command, pipe = [sys.executable, "-P", __file__, str(memory)], subprocess.PIPE
    child = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
    try:
        yield Workbook(child, content)
    finally:
        child.kill()
        child.communicate()


def _send(value: object, pipe: IO[bytes]) -> None:
    pickle.dump(value, pipe)
    pipe.flush()


def _serve(questions: IO[bytes], answers: IO[bytes]) -> None:
    book = CalamineWorkbook.from_filelike(io.BytesIO(pickle.load(questions)))
    shown = (SheetTypeEnum.WorkSheet, SheetVisibleEnum.Visible)
    _send({sheet.name: (sheet.typ, sheet.visible) == shown for sheet in book.sheets_metadata}, answers)
    while True:
        rows = book.get_sheet_by_name(pickle.load(questions)).to_python(skip_empty_area=False)
        while rows:
            _send(rows[:_ROWS_AT_ONCE], answers)
            del rows[:_ROWS_AT_ONCE]
        _send([], answers)


if __name__ == "__main__":
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # A dump would hold the workbook.
        resource.setrlimit(resource.RLIMIT_AS, (int(sys.argv[1]), resource.getrlimit(resource.RLIMIT_AS)[1]))
    try:
        _serve(sys.stdin.buffer, sys.stdout.buffer)
    except BaseException as error:  # The library's panics are no Exception.
        if not isinstance(error, MemoryError) and "pointer is null" not in str(error):
            _send(str(error), sys.stdout.buffer)
