"""Calendar months as whole numbers (year x 12 + month - 1), so that windows are plain sums."""

import re
from datetime import date
from typing import TYPE_CHECKING

from scorecard_core.errors import SettingsError

if TYPE_CHECKING:
    import pandas as pd


def parse_month(text: str | date) -> int:
    """The month of ``"2012-12"`` or of a date."""
    if isinstance(text, date):
        return text.year * 12 + text.month - 1
    match = re.fullmatch(r"(\d{4})-(0?[1-9]|1[0-2])", str(text).strip())
    if not match:
        raise SettingsError(f"'{text}' is not a month. Write it as YYYY-MM, such as 2024-03.")
    return int(match[1]) * 12 + int(match[2]) - 1


def month_label(month: int) -> str:
    """``"2012-12"``."""
    year, rest = divmod(int(month), 12)
    return f"{year:04d}-{rest + 1:02d}"


def months_of(dates: "pd.Series") -> "pd.Series":
    """The month of each date, as nullable integers."""
    return (dates.dt.year * 12 + dates.dt.month - 1).astype("Int32")
