"""The files of a report."""

import os
from pathlib import Path

from scorecard_core.files import replacing, write_text
from scorecard_core.record import RunRecord
from tasks.reports.heatmaps import heatmap_of
from tasks.reports.outline import outline
from tasks.reports.page import render_page
from tasks.reports.workbook import write_workbook


def write_report(record: RunRecord, folder: str | os.PathLike[str]) -> Path:
    """Write ``report.html``, ``report.xlsx`` and ``heatmaps/*.png`` into the folder, and return the page's path."""
    _write_heatmaps(record, Path(folder).absolute() / "heatmaps")
    return write_documents(record, Path(folder).absolute())


def write_documents(record: RunRecord, home: Path) -> Path:
    parts = outline(record)
    with replacing(home / "report.xlsx") as scratch:
        write_workbook(record, parts, scratch)
    write_text(home / "report.html", render_page(record, parts))
    return home / "report.html"


def _write_heatmaps(record: RunRecord, folder: Path) -> None:
    stale = set(folder.glob("*_and_month.png"))
    for key, findings in record.sections.items():
        of_champion = key in ("monitoring_heatmaps", "applicants") and record.kind == "retrain"
        version = record.champion_version if of_champion else record.version
        about = [record.project, *([f"version {version}"] if version else [])]
        about += [f"as of {record.as_of}"] if record.as_of else []
        for name, table in findings.tables.items():
            if heatmap := heatmap_of(name, table):
                path = folder / f"{'champion_' if of_champion else ''}{name}.png"
                with replacing(path) as scratch:
                    heatmap.picture(", ".join(about)).save(scratch, "PNG", compress_level=3)
                stale.discard(path)
    for path in stale:
        path.unlink()
