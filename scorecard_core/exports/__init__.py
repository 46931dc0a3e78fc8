"""The card in the forms that other systems take, and invented rows to test them on."""

from typing import TYPE_CHECKING

from scorecard_core.lazy import exports

if TYPE_CHECKING:
    from scorecard_core.exports.pack import made_up_rows
    from scorecard_core.exports.pmml import to_pmml
    from scorecard_core.exports.sql import to_sql
    from scorecard_core.exports.workbook import to_xlsx

__all__ = ["made_up_rows", "to_pmml", "to_sql", "to_xlsx"]
__getattr__ = exports(__name__)
