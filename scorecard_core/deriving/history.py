"""The features of an account's history: its worst, mean and change over the last snapshots."""

from typing import Annotated

from pydantic import Field

from scorecard_core.settings import Settings


class HistorySettings(Settings):
    """Features from a panel's earlier snapshots."""

    columns: tuple[str, ...] = Field(min_length=1, description="The number columns to follow; derived ones too.")
    months: tuple[Annotated[int, Field(ge=2, le=120)], ...] = Field(
        (3, 12), min_length=1, description="The windows, each counting the observed snapshot as its last month."
    )
