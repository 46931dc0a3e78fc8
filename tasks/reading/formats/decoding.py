"""From bytes in any encoding to blocks of whole UTF-8 lines."""

import codecs
import re
import unicodedata
from collections.abc import Iterator
from itertools import chain

from scorecard_core.errors import DataError
from tasks.reading.results import Notes, setting
from tasks.reading.settings import ReadingSettings

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY = re.compile("[\udc80-\udcff]")
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(0x80, 0x100)}
# What other code pages look like in cp1252: undefined bytes, runs of accented letters, or symbols inside words.
_GARBLED = re.compile("\ufffd|[^\x00-\x7f\xa0]{4}|[a-zA-Z][£¥³¹¿¼¾¯±¶æœŸ]{2}|[a-z][£¥³¹¿¼¾¯±¶][a-z]|[£¥¯¼][a-zó]{2}")
_LONGEST_LINE = 1 << 24


def text_blocks(blocks: Iterator[bytes], settings: ReadingSettings, label: str, notes: Notes) -> Iterator[bytes]:
    """UTF-8 with no byte-order mark or NUL, in blocks of whole lines that each end in a line feed."""
    head = next(blocks, b"")
    wide = _wide_encoding(head, settings.encoding)
    if wide:
        blocks = _transcode(chain([head], blocks), wide, label)
        head = next(blocks, b"")
    head = head.removeprefix(codecs.BOM_UTF8)
    if len(re.findall(b"[\x01-\x08\x0e-\x19]", head[:4096])) > 0.02 * len(head[:4096]) + 1:
        raise DataError(f"{label} is not a table that can be read. Save it as CSV, Parquet, Excel or sas7bdat.")
    rest, line = b"", 1
    for block in chain([head], blocks, [None]):
        if block is not None:
            text = rest + block
        elif rest:  # The last line has no line end.
            text = rest.rstrip(b"\x1a\r") + b"\n"
        else:
            text = b""
        # A closing carriage return waits for the line feed that may follow it.
        end = max(text.rfind(b"\n"), text.rfind(b"\r", 0, -1)) + 1
        text, rest = text[:end], text[end:]
        if len(rest) > max(_LONGEST_LINE, 4 * settings.max_cell_bytes):
            raise DataError(
                f"{label}, line {line}: longer than {len(rest):,} bytes. If that is right, raise data.max_cell_bytes."
            )
        if b"\r" in text:
            text = text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if b"\x00" in text:
            text = text.replace(b"\x00", b"")
        if text:
            yield text if text.isascii() else as_utf8(text, settings.encoding, label, notes, line)
            line += text.count(b"\n")


def _wide_encoding(head: bytes, given: str | None) -> str | None:
    """The encoding, if it is one in which even ASCII text has other bytes."""
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    even, odd = head[:400:2], head[1:400:2]
    if (
        len(odd) > 1
        and max(even.count(0), odd.count(0)) > 0.6 * len(odd)
        and min(even.count(0), odd.count(0)) < 0.1 * len(odd)
    ):
        return "utf-16-le" if odd.count(0) > even.count(0) else "utf-16-be"
    if given and not given.startswith("utf") and "a,\n".encode(given) != b"a,\n":
        return given
    return None


def _transcode(blocks: Iterator[bytes], encoding: str, label: str) -> Iterator[bytes]:
    try:
        yield from (text.encode() for text in codecs.iterdecode(blocks, encoding))
    except UnicodeError:
        raise DataError(f"{label} starts as {encoding} but is cut short or damaged. Export it again.") from None


def as_utf8(text: bytes, encoding: str | None, label: str, notes: Notes, first_line: int = 1) -> bytes:
    """The text if it is UTF-8; else read in the given code page, or in cp1252 if the result looks like words."""
    try:
        text.decode()
        return text
    except UnicodeDecodeError as error:
        line = first_line + text.count(b"\n", 0, error.start)
    try:
        if encoding:
            return text.decode(encoding).encode()
        # Only the stray bytes are taken for cp1252, since files are also pasted together from both.
        decoded = text.decode(errors="surrogateescape").translate(_WESTERN)
        if not _GARBLED.search(_with_strays(text)):
            notes.add("The file is not UTF-8; read it in the Windows code page cp1252 (data.encoding names another)")
            return unicodedata.normalize("NFC", decoded).encode()
    except UnicodeError:
        pass
    raise DataError(
        f"{label}, line {line}: the text is neither UTF-8 nor {encoding or 'Western European'}. Save it as UTF-8, "
        f"or set {setting('encoding', 'NAME')}, such as cp1250, cp1251, gbk or shift_jis."
    )


def _with_strays(text: bytes) -> str:
    """The words that hold bytes which are not UTF-8, as cp1252 reads them."""
    words = set(re.findall(rb"[A-Za-z]{0,2}[\x80-\xff][A-Za-z\x80-\xff]*", text))
    return " ".join(
        word.decode("cp1252", "replace") for word in words if _STRAY.search(word.decode(errors="surrogateescape"))
    )
