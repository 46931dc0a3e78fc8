"""Settings of the time-to-event models."""

from typing import Literal, Self

from pydantic import Field, PositiveInt, model_validator

from scorecard_core.settings import Settings


class SurvivalSettings(Settings):
    """One event to be timed. Loans that have not met it yet count as censored."""

    event: Literal["default", "cure"] = Field(
        default="default",
        description="Default, timed from observation; or cure, timed from a missed payment in a panel.",
    )
    duration_column: str | None = Field(
        default=None, description="Your own column of time from observation to the event or to censoring."
    )
    event_column: str | None = Field(
        default=None, description="With duration_column: 1 where the event happened, else 0."
    )
    unit: Literal["months", "days"] = Field(
        default="months", description="The unit of duration_column and of all times here."
    )
    horizon: PositiveInt | None = Field(
        default=None, description="Censor everything at this time. Default: the last time that 2% of the loans reach."
    )
    by: tuple[str, ...] = Field(
        default=(), description="Columns that get Kaplan-Meier curves, besides the card's grade."
    )
    score: bool = Field(default=True, description="Whether the card's score is a covariate.")
    variables: tuple[str, ...] = Field(default=(), description="Other covariates, as they stood at observation.")
    time_varying: tuple[str, ...] = Field(
        default=(), description="Covariates that are read anew from each panel snapshot."
    )
    intervals: tuple[PositiveInt, ...] = Field(
        default=(),
        description="Times after which the hazard may change. Default: up to six spans with equally many events.",
    )
    changing_effects: tuple[str, ...] | None = Field(
        default=None, description="Covariates (or `score`) whose effect may differ by interval. Default: all."
    )
    landmarks: tuple[PositiveInt, ...] = Field(
        default=(),
        description="Times at which to refit on the loans still waiting. Default: the median time of the events.",
    )
    landmark_horizon: PositiveInt | None = Field(
        default=None, description="How far a landmark model looks. Default: no limit."
    )

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if (self.duration_column is None) != (self.event_column is None):
            raise ValueError("give duration_column and event_column together.")
        if self.unit == "days" and (self.duration_column is None or self.time_varying):
            raise ValueError("days need duration_column and no time_varying: outcomes and panels are monthly.")
        if not (self.score or self.variables or self.time_varying):
            raise ValueError("with score off, name some variables.")
        if both := set(self.variables) & set(self.time_varying):
            raise ValueError(f"'{min(both)}' is under both variables and time_varying. Keep one.")
        known = {*self.variables, *self.time_varying, *(["score"] if self.score else [])}
        if stray := set(self.changing_effects or ()) - known:
            raise ValueError(f"changing_effects names '{min(stray)}', which is not a covariate.")
        return self

    @property
    def columns(self) -> tuple[str, ...]:
        """Strata and covariates."""
        return tuple(dict.fromkeys(self.by + self.variables + self.time_varying))

    @property
    def outcome_columns(self) -> tuple[str, ...]:
        return tuple(column for column in (self.duration_column, self.event_column) if column)

    @property
    def needs_panel(self) -> bool:
        return bool(self.time_varying) or (self.event == "cure" and self.duration_column is None)
