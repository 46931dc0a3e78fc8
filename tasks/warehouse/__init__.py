"""The warehouse: every accepted delivery in DuckDB, the ledger of them, and the samples drawn from them."""

from typing import TYPE_CHECKING

from scorecard_core.lazy import exports
from tasks.project.sections.warehouse import WarehouseSettings

if TYPE_CHECKING:
    from tasks.warehouse.ingest.quarantine import accept_delivery
    from tasks.warehouse.ingest.summary import IngestResult
    from tasks.warehouse.removal.erasing import erase_loans
    from tasks.warehouse.sampling.histories import outcome_tables, read_histories
    from tasks.warehouse.sampling.samples import latest_month, read_sample
    from tasks.warehouse.storage.copies import run_query
    from tasks.warehouse.storage.erasures import list_erasures
    from tasks.warehouse.storage.ledger import list_deliveries, stored_schema
    from tasks.warehouse.storage.model_lineage import record_use, trained_on
    from tasks.warehouse.storage.scores import month_batches, write_scores

__all__ = [
    "IngestResult",
    "WarehouseSettings",
    "accept_delivery",
    "erase_loans",
    "latest_month",
    "list_deliveries",
    "list_erasures",
    "month_batches",
    "outcome_tables",
    "read_histories",
    "read_sample",
    "record_use",
    "run_query",
    "stored_schema",
    "trained_on",
    "write_scores",
]
__getattr__ = exports(__name__)
