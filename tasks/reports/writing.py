"""The files of a report."""

import os
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING

from scorecard_core.files import replacing, write_text
from scorecard_core.record import RunRecord
from tasks.aside import Aside
from tasks.reports.outline import outline
from tasks.reports.page import render_page
from tasks.reports.workbook import write_workbook

if TYPE_CHECKING:
    from tasks.reports import pictures
else:
    pictures = Aside("tasks.reports.pictures")


def write_report(record: RunRecord, folder: str | os.PathLike[str]) -> Path:
    """Write ``report.html``, ``report.xlsx`` and ``heatmaps/*.png`` into the folder, and return the page's path."""
    own = pickle.loads(pickle.dumps(record))  # Two threads must not share a pandas index.
    with ThreadPoolExecutor(1) as beside:
        drawing = beside.submit(pictures.write_heatmaps, own, Path(folder).absolute() / "heatmaps")
        page = write_documents(record, Path(folder).absolute())
    drawing.result()
    return page


def write_documents(record: RunRecord, home: Path) -> Path:
    parts = outline(record)
    with replacing(home / "report.xlsx") as scratch:
        write_workbook(record, parts, scratch)
    write_text(home / "report.html", render_page(record, parts))
    return home / "report.html"
