"""A run's heatmaps as PNG files."""

from pathlib import Path

from scorecard_core.files import replacing
from scorecard_core.record import RunRecord
from tasks.reports.heatmaps import heatmap_of


def write_heatmaps(record: RunRecord, folder: Path) -> None:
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
                with replacing(path) as scratch:
                    heatmap.picture(", ".join(about)).save(scratch, "PNG", compress_level=3)
                stale.discard(path)
    for path in stale:
        path.unlink()
