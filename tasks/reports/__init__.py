"""A run's stored results as one HTML page, an Excel workbook and heatmap pictures."""

from typing import TYPE_CHECKING

from scorecard_core.lazy import exports

if TYPE_CHECKING:
    from tasks.reports.writing import write_report

__all__ = ["write_report"]
__getattr__ = exports(__name__)
