"""The files of a report."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from PIL.Image import Image

from scorecard_core.files import replacing, write_text
from scorecard_core.record import RunRecord
from tasks.reports.heatmaps import heatmap_of
from tasks.reports.outline import outline
from tasks.reports.page import render_page
from tasks.reports.workbook import write_workbook


def write_report(record: RunRecord, folder: str | os.PathLike[str]) -> Path:
    """Write ``report.html``, ``report.xlsx`` and ``heatmaps/*.png`` into the folder, and return the page's path."""
    with ThreadPoolExecutor(1) as beside:  # Packing a picture lets the interpreter go on.
        saving = [beside.submit(_save, *each) for each in _heatmaps(record, Path(folder).absolute() / "heatmaps")]
        page = write_documents(record, Path(folder).absolute())
    for each in saving:
        each.result()
    return page


def _save(picture: Image, path: Path) -> None:
    with replacing(path) as scratch:
        picture.save(scratch, "PNG", compress_level=3)


def write_documents(record: RunRecord, home: Path) -> Path:
    parts = outline(record)
    with replacing(home / "report.xlsx") as scratch:
        write_workbook(record, parts, scratch)
    write_text(home / "report.html", render_page(record, parts))
    return home / "report.html"


def _heatmaps(record: RunRecord, folder: Path) -> Iterator[tuple[Image, Path]]:
    """Pictures that the record no longer has are removed."""
    stale = set(folder.glob("*_and_month.png"))
    for key, findings in record.sections.items():
        of_champion = key in ("monitoring_heatmaps", "applicants") and record.kind == "retrain"
        version = record.champion_version if of_champion else record.version
        about = [record.project, *([f"version {version}"] if version else [])]
        about += [f"as of {record.as_of}"] if record.as_of else []
        for name, table in findings.tables.items():
            if heatmap := heatmap_of(name, table):
                path = folder / f"{'champion_' if of_champion else ''}{name}.png"
                yield heatmap.picture(", ".join(about)), path
                stale.discard(path)
    for path in stale:
        path.unlink()
