"""The warehouse: every accepted delivery in DuckDB, the ledger of them, and the samples drawn from them."""

from tasks.warehouse.settings import WarehouseSettings

__all__ = ["WarehouseSettings"]
