"""The settings of the DuckDB warehouse."""

from pydantic import Field

from scorecard_core.settings import Settings


class WarehouseSettings(Settings):
    """The DuckDB warehouse."""

    wait_seconds: float = Field(60.0, ge=0, description="How long to wait while another program holds the warehouse.")
    memory_mb: int = Field(1500, ge=200, description="DuckDB's working memory; beyond it, DuckDB spills to disk.")
    month_in_name: bool = Field(
        True, description="In a folder or glob, a month in a file's name is the month that the file reports on."
    )
