"""The features of an account's history: its worst, mean and change over the last snapshots."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from scorecard_core.card.preparation import Past
from scorecard_core.settings import Settings

SINCE_ARREARS = "months_since_arrears"


class HistorySettings(Settings):
    """Features from a panel's earlier snapshots."""

    columns: tuple[str, ...] = Field(min_length=1, description="The number columns to follow; derived ones too.")
    months: tuple[Annotated[int, Field(ge=2, le=120)], ...] = Field(
        (3, 12), min_length=1, description="The windows, each counting the observed snapshot as its last month."
    )


def past_features(settings: HistorySettings | None, arrears: str | None) -> Iterator[Past]:
    """``arrears`` is the column of a delinquency outcome."""
    if settings is None:
        return
    for column in dict.fromkeys(settings.columns):
        for months in sorted(set(settings.months)):
            for statistic in ("worst", "mean", "change"):
                yield Past(f"{column}_{statistic}_{months}m", column, statistic, months)
    if arrears:
        yield Past(SINCE_ARREARS, arrears, "since", max(settings.months))
