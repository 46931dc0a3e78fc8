"""Markdown artifacts, in which users' text stays text."""

import re
from collections.abc import Iterable, Sequence

from tasks.run_log.flow_run import current_flow_run


def publish(key: str, markdown: str, description: str | None = None) -> None:
    """Attach Markdown to the current run as an artifact. Pass any text that users chose through ``escape`` first."""
    if current_flow_run() is None:
        return
    from prefect.artifacts import create_markdown_artifact

    slug = re.sub(r"[^a-z0-9]+", "-", key.lower()).strip("-") or "artifact"
    create_markdown_artifact(markdown, key=slug, description=description and escape(description))


def escape(text: object) -> str:
    """Text that Markdown shows as it is, on one line: no markup, no HTML, no image, no broken table."""
    return re.sub(r"([\\`*_\[\]<>|~#&!]|:(?=//)|(?<=www)\.)", r"\\\1", " ".join(str(text).split()))


def markdown_table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    """A table whose every cell is escaped; None is an empty cell."""
    lines = [[escape("" if cell is None else cell) for cell in row] for row in (header, *rows)]
    lines.insert(1, ["---"] * len(header))
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
