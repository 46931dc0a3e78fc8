"""The whole card, enclosed in a workbook or in PMML so that the file can be imported again.

With it goes a record of what the file showed. By that an import tells whether a person has edited the file since.
"""

import base64
import hashlib
import io
import json
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element

from scorecard_core.card import Card
from scorecard_core.card.document import MOST_BYTES, read_json
from scorecard_core.errors import SettingsError, check_format
from scorecard_core.findings import plain

FORMAT = 1
SHEET, EXTENSION = "Enclosed card", "card"
_EXPLANATION = "The whole card, packed, for scorecard import. It is no part of the points table."
_CELL = 30_000

Rows = Sequence[Sequence[Any]]


@dataclass(frozen=True)
class Enclosure:
    """Of PMML, ``shown`` is its ``fingerprint``. Of a workbook, it is what ``enclose`` says."""

    card: Card
    shown: Any

    def packed(self) -> str:
        document = {"format": FORMAT, "card": self.card.to_dict(), "shown": self.shown}
        return base64.b64encode(zlib.compress(json.dumps(document).encode())).decode()

    @classmethod
    def unpacked(cls, text: str) -> "Enclosure":
        try:
            content = zlib.decompressobj().decompress(base64.b64decode(text), MOST_BYTES + 1)
            document = read_json(io.BytesIO(content))
            number, card, shown = document["format"], document["card"], document["shown"]
        except (ValueError, TypeError, KeyError, zlib.error):
            raise SettingsError("the card that is enclosed in it is damaged. Export it again.") from None
        check_format("the enclosed card", number, FORMAT)
        return cls(Card.from_dict(card, "the enclosed card"), shown)


def enclose(book: Any, card: Card, tables: Mapping[str, tuple[int, Rows]]) -> None:
    """Adds a hidden sheet to XlsxWriter's ``book``.

    ``tables`` has, by sheet, a table's first line and its rows with their header. They fill the rest of the sheet.
    Those with a column Points are, one after another, the points table: a row for the base points, if there are any,
    and for each bin but Other segments.
    """
    shown = {
        "sheets": [each.get_name() for each in book.worksheets()],
        "tables": [{"sheet": name, "line": line, "rows": plain(rows)} for name, (line, rows) in tables.items()],
    }
    text, sheet = Enclosure(card, shown).packed(), book.add_worksheet(SHEET)
    for line, cell in enumerate([_EXPLANATION, *(text[at : at + _CELL] for at in range(0, len(text), _CELL))]):
        sheet.write_string(line, 0, cell)
    sheet.hide()


def fingerprint(document: Element) -> str:
    """Of all that follows a PMML document's header. Indents and namespaces do not count."""
    digest = hashlib.sha256()
    for part in (each for each in document if tag_of(each) != "Header"):
        for each in part.iter():
            text = "" if len(each) else each.text or ""
            digest.update(json.dumps([tag_of(each), sorted(each.attrib.items()), len(each), text.strip()]).encode())
    return digest.hexdigest()


def tag_of(element: Element) -> str:
    return element.tag.rpartition("}")[2]
