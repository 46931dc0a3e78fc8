"""Ingest: what is new at the source goes through the gate into the warehouse, month by month."""

from typing import Any

from prefect import flow

from scorecard_core.months import parse_month
from tasks.project import Project, load_project
from tasks.runtime import project_lock
from tasks.runtime.hooks import HOOKS
from tasks.steps.ingestion import check_delivery, find_deliveries, load_delivery, read_delivery, sum_up
from tasks.warehouse import IngestResult
from tasks.warehouse.ingest.staging import staging_folder
from tasks.warehouse.ingest.stored_digests import renew_digests
from tasks.warehouse.removal.erasing import finish_erasures


def ingest_steps(project: Project, as_of: int | None) -> IngestResult:
    """Load what was known by ``as_of``. The first refusal raises ``DataError``; the months before it stay loaded."""
    entered = []
    with project_lock(project), staging_folder(project) as folder:
        finish_erasures(project)
        for table in project.tables:
            renew_digests(table)
            for arrivals in find_deliveries(table, as_of):
                for files in read_delivery(table, arrivals, as_of, folder):
                    checked = check_delivery(table, files, as_of)
                    entered += load_delivery(table, checked)
        return sum_up(project, as_of, entered)


@flow(name="ingest", persist_result=False, **HOOKS)
def ingest_flow(config: str, workspace: str | None = None, as_of: str | None = None) -> dict[str, Any]:
    """Check and load new deliveries."""
    return ingest_steps(load_project(config, workspace), parse_month(as_of) if as_of else None).to_dict()
