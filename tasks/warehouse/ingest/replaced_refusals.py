"""Saying on the pages of a refused delivery what became of it, once another has taken its place."""

from collections.abc import Sequence

from tasks.project import Project
from tasks.quality.data_docs import write_data_docs
from tasks.quality.gate import QualityResult
from tasks.quality.page import mark_replaced, says_refused
from tasks.warehouse.storage.connection import plain_disk_errors
from tasks.warehouse.storage.ledger import Delivery


def close_replaced_refusals(project: Project, ledger: Sequence[Delivery]) -> None:
    """The gate's page is written last, so the next load does what a kill has left undone."""
    standing = {line.label for line in ledger if line.status != "superseded"}
    for label in {line.label for line in ledger} - standing:
        page, lines = project.workspace.quality / f"{label}.html", [line for line in ledger if line.label == label]
        if says_refused(page):
            summary = (
                f"Delivery {lines[0].delivery} was never loaded. {_fate(lines[0], ledger)}, so nothing is left to do."
            )
            sources, result = [line.source for line in lines], QualityResult.from_json(lines[0].results)
            with plain_disk_errors(project):
                write_data_docs(project.workspace.data_docs, label, sources, summary, result)
                mark_replaced(page, summary)


def _fate(refused: Delivery, ledger: Sequence[Delivery]) -> str:
    for each in ledger:
        if each.delivery > refused.delivery and each.status in ("loaded", "unchanged", "accepted"):
            same_months = bool(each.months) and each.months == refused.months
            if each.source == refused.source or same_months or each.load == refused.load:
                return f"Delivery {each.delivery} ({each.source}) took its place on {each.received:%Y-%m-%d}"
    return "Another took its place"
