"""Two cards side by side, as text for a terminal."""

from dataclasses import replace
from typing import Any

import pandas as pd

from scorecard_core.card.diff import diff_cards
from scorecard_core.findings import Findings, plain
from tasks.reading import Location, ReadingSettings, Schema, read_batches
from tasks.scoring.card_choice import Chosen

_WIDEST = 48


def compare(before: Chosen, after: Chosen, data: Location | None) -> Findings:
    """With ``data``, also how the applicants in that file would fare."""
    if data is None:
        return diff_cards(before.card, after.card)
    columns = {each.name: each for chosen in (before, after) for each in Schema.for_card(chosen.card).columns}
    needed = list(dict.fromkeys(before.card.columns + after.card.columns))
    schema = replace(Schema.for_card(after.card), columns=tuple(columns[name] for name in needed))
    frames = []
    for batch in read_batches(data, after.project.data if after.project else ReadingSettings(), schema, columns=needed):
        batch.refuse()
        frames.append(batch.frame)
    return diff_cards(before.card, after.card, pd.concat(frames, ignore_index=True))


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
