"""The settings of the data gate."""

from typing import Literal

from pydantic import Field

from scorecard_core.settings import Settings

Severity = Literal["critical", "warning", "info", "off"]


class QualitySettings(Settings):
    """The data gate. A broken rule of severity ``critical`` refuses the delivery; any other is only reported."""

    suites: tuple[str, ...] = Field(
        (), description="Your own Great Expectations suites (JSON files or globs), relative to the project file."
    )
    severity: dict[str, Severity] = Field(
        default_factory=dict,
        description="Another severity for a rule, or for a rule on one column: `{new_codes: critical, "
        "unit_change.fees: off}`.",
    )
    history_months: int = Field(12, ge=1, description="How many accepted months a delivery is compared with.")
    least_rows: float | None = Field(
        None,
        gt=0,
        le=1,
        description="Truncated below this share of last month's rows. Default: 0.8 in a panel and 0.6 for new loans, "
        "lower after a recent fall.",
    )
    unit_factor: float = Field(5.0, gt=1, description="A column whose values move by this factor has changed unit.")
    drift: float = Field(
        0.1, gt=0, lt=1, description="Warn when this share of a column's values has moved, beyond sampling noise."
    )
