"""The `monitoring:` part of the project file."""

import re
from datetime import date
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from scorecard_core.months import month_label, parse_month
from scorecard_core.settings import Settings


def _month_of(given: object) -> str:
    return month_label(parse_month(re.sub(r"(?<=^\d{4}-\d\d)-\d\d$", "", str(given))))


Month = Annotated[str, BeforeValidator(_month_of)]


class Thresholds(Settings):
    """The values from which a light is amber, and red."""

    amber: float = Field(gt=0, description="Amber from this value.")
    red: float = Field(gt=0, description="Red from this value.")

    @model_validator(mode="after")
    def _amber_comes_first(self) -> Self:
        if self.amber > self.red:
            raise ValueError(f"amber ({self.amber:g}) cannot be above red ({self.red:g})")
        return self


class MonitoringSettings(Settings):
    """When the champion's lights change. A light leaves green only if the change is also too large to be chance."""

    score_psi: Thresholds = Field(default=Thresholds(amber=0.10, red=0.25), description="PSI of the score bands.")
    characteristic_psi: Thresholds = Field(
        default=Thresholds(amber=0.10, red=0.25), description="PSI of each characteristic's bins."
    )
    missing_rate: Thresholds = Field(
        default=Thresholds(amber=0.05, red=0.20), description="Change in a characteristic's share of missing values."
    )
    unseen_rate: Thresholds = Field(
        default=Thresholds(amber=0.02, red=0.10),
        description="Share of values that training never saw. Columns outside the card go no further than amber.",
    )
    approval_rate: Thresholds = Field(
        default=Thresholds(amber=0.10, red=0.20), description="Change in the share of loans at or above the cut-off."
    )
    gini_drop: Thresholds = Field(
        default=Thresholds(amber=0.15, red=0.30), description="The share of its expected Gini that the card has lost."
    )
    calibration: Thresholds = Field(
        default=Thresholds(amber=0.25, red=0.50),
        description="By how much the larger of the observed and predicted bad rates exceeds the smaller.",
    )
    significance: float = Field(
        default=0.01, gt=0, le=1, description="A light leaves green only with a p-value at or under this."
    )
    min_loans: int = Field(default=100, ge=1, description="A month with fewer loans is not judged.")
    min_bads: int = Field(default=10, ge=2, description="Vintages with fewer bads are not judged on performance.")
    pooled_vintages: int = Field(
        default=6, ge=1, description="Performance is judged on the newest mature vintage, and on this many together."
    )
    min_cell_loans: int = Field(default=20, ge=1, description="A score band's month with fewer loans is greyed.")
    heatmap_months: int = Field(default=60, ge=1, le=120, description="The most months that a heatmap shows.")
    acknowledged: dict[str, Month] = Field(
        default={},
        description="Known drifts, each amber at most until a month: `{income: 2025-06}`. `score` stands for the "
        "score's PSI and the approval rate.",
    )
    fail_on_red: bool = Field(default=False, description="Fail the flow run when a light is red.")

    def is_acknowledged(self, name: str, as_of: int | None) -> bool:
        """A book without dates goes by the calendar."""
        return name in self.acknowledged and (as_of or parse_month(date.today())) <= parse_month(
            self.acknowledged[name]
        )
