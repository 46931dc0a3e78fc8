"""An account's history: its worst, mean and change over the last snapshots, in SQL that the exports share."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from scorecard_core.settings import Settings

SINCE_ARREARS = "months_since_arrears"


class HistorySettings(Settings):
    """Features from a panel's earlier snapshots."""

    columns: tuple[str, ...] = Field(min_length=1, description="The number columns to follow; derived ones too.")
    months: tuple[Annotated[int, Field(ge=2, le=120)], ...] = Field(
        (3, 12), min_length=1, description="The windows, each counting the observed snapshot as its last month."
    )


@dataclass(frozen=True)
class Past:
    """One feature: a ``statistic`` of a column over so many ``months``."""

    name: str
    column: str
    statistic: str
    months: int

    def sql(self, value: str) -> str:
        """An aggregate over the rows ``h`` of an account, for its observation ``o``. Both have the month ``m``."""
        within = f"CASE WHEN h.m > o.m - {self.months} THEN {value} END"
        first, last = (f"MAX(CASE WHEN h.m = o.m - {back} THEN {value} END)" for back in (self.months - 1, 0))
        return {
            "worst": f"MAX({within})",
            # Rounded, since the last digits of a sum depend on the order of the rows.
            "mean": f"FLOOR(AVG({within}) * 1000000 + 0.4999) / 1000000",
            "change": f"{last} - {first}",
            "since": f"MIN(CASE WHEN {within} > 0 THEN o.m - h.m ELSE {self.months} END)",
        }[self.statistic]


def past_features(settings: HistorySettings | None, arrears: str | None) -> Iterator[Past]:
    """``arrears`` is the column of a delinquency outcome."""
    if settings is None:
        return
    for column in dict.fromkeys(settings.columns):
        for months in sorted(set(settings.months)):
            yield from (
                Past(f"{column}_{each}_{months}m", column, each, months) for each in ("worst", "mean", "change")
            )
    if arrears:
        yield Past(SINCE_ARREARS, arrears, "since", max(settings.months))
