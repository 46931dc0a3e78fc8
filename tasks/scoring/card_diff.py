"""Two cards side by side, as text for a terminal."""

from typing import Any

import pandas as pd

from scorecard_core.card.diff import diff_cards
from scorecard_core.findings import Findings, plain
from tasks.reading import Location, ReadingSettings
from tasks.scoring.card_choice import Chosen
from tasks.scoring.sources import from_files, left_to_card

_WIDEST = 48


def compare(before: Chosen, after: Chosen, data: Location | None) -> Findings:
    """With ``data``, also how the applicants in that file would fare."""
    if data is None:
        return diff_cards(before.card, after.card)
    return diff_cards(before.card, after.card, (_prepared(before, data), _prepared(after, data)))


def _prepared(chosen: Chosen, data: Location) -> pd.DataFrame:
    """The applicants as this card reads them."""
    reading = chosen.project.data if chosen.project else ReadingSettings()
    if chosen.is_whole:
        reading = left_to_card(chosen.card, reading, reading, data)
    frames = []
    for batch in from_files([data], chosen.card, reading, None, ()).batches:
        batch.refuse()
        frames.append(batch.frame)
    return pd.concat(frames, ignore_index=True)


def comparison_document(before: Chosen, after: Chosen, findings: Findings) -> dict[str, Any]:
    tables = {name: plain(table.to_dict("records")) for name, table in findings.tables.items()}
    heading = {"before": before.version, "after": after.version, "summary": findings.summary}
    return heading | {"points": [], "settings": []} | tables


def comparison_text(before: Chosen, after: Chosen, findings: Findings) -> str:
    sections = [f"From {before.name} to {after.name}. {findings.summary}"]
    for name, table in findings.tables.items():
        shown = table[table["change"] != "same"] if name == "characteristics" else table
        if len(shown):
            sections.append(_aligned(shown))
    return "\n\n".join(sections)


def _aligned(table: pd.DataFrame) -> str:
    columns = []
    for name, column in table.items():
        cells = [str(name).replace("_", " ").capitalize().replace("Iv ", "IV "), *map(_cell, column)]
        width, align = max(map(len, cells)), str.rjust if column.dtype.kind in "fi" else str.ljust
        columns.append([align(cell, width) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def _cell(value: str | float) -> str:
    if isinstance(value, str):
        text = "".join(each if each.isprintable() else " " for each in value)
        return text if len(text) <= _WIDEST else f"{text[: _WIDEST - 3]}..."
    return "-" if pd.isna(value) else f"{value:,.3f}".rstrip("0").rstrip(".")
