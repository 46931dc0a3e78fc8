"""The warehouse: every accepted delivery in DuckDB, the ledger of them, and the samples drawn from them."""

from typing import TYPE_CHECKING

from scorecard_core.lazy import exports
from tasks.warehouse.settings import WarehouseSettings

if TYPE_CHECKING:
    from tasks.warehouse.copies import run_query
    from tasks.warehouse.histories import outcome_tables, read_histories
    from tasks.warehouse.ledger import list_deliveries, stored_schema
    from tasks.warehouse.quarantine import accept_delivery
    from tasks.warehouse.samples import latest_month, read_sample
    from tasks.warehouse.scores import month_batches, write_scores
    from tasks.warehouse.summary import IngestResult
    from tasks.warehouse.uses import record_use, trained_on

__all__ = [
    "IngestResult",
    "WarehouseSettings",
    "accept_delivery",
    "latest_month",
    "list_deliveries",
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
__getattr__ = exports(
    __name__,
    {
        "copies": ["run_query"],
        "histories": ["outcome_tables", "read_histories"],
        "ledger": ["list_deliveries", "stored_schema"],
        "quarantine": ["accept_delivery"],
        "samples": ["latest_month", "read_sample"],
        "scores": ["month_batches", "write_scores"],
        "summary": ["IngestResult"],
        "uses": ["record_use", "trained_on"],
    },
)
