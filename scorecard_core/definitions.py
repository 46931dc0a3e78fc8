"""The definition of bad, as the project file states it and as a version keeps it."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from scorecard_core.months import month_label, parse_month
from scorecard_core.settings import Settings

Value = bool | int | float | str


def listed(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else (given,)


def _valid_observation(text: str) -> str:
    return text if text in ("first", "latest") else month_label(parse_month(text))


Values = Annotated[tuple[Value, ...], BeforeValidator(listed)]


class _Outcome(Settings):
    """What every kind of outcome has."""

    observed: Annotated[str, AfterValidator(_valid_observation)] = Field(
        "first",
        description="In a panel, the snapshot that gives a loan's features: its `first`, the `latest` one whose "
        "window has ended, or that of one month (YYYY-MM).",
    )
    closed: str | None = Field(
        None, description="The column that shows a loan paid off: its date, or a status with `closed_values`."
    )
    closed_values: Values = Field((), description="The values of `closed` that mean paid off.")
    principal: str | None = Field(None, description="The column with the amount lent; gives each loan's exposure.")
    collected: str | None = Field(None, description="The column with the money received; gives each loan's surplus.")
    collected_as: Literal["total", "monthly"] = Field(
        "total", description="Whether `collected` is the total so far, or in a panel that month's payment alone."
    )
    once_bad: bool = Field(
        False,
        description="A loan that any snapshot marks as bad stays bad, for a feed that clears the mark on a cure. "
        "Otherwise a later extract corrects an earlier one.",
    )

    @model_validator(mode="after")
    def _pairs(self) -> Self:
        if self.closed_values and not self.closed:
            raise ValueError("closed_values needs `closed`, the column that holds them.")
        if self.collected and not self.principal:
            raise ValueError("collected needs `principal`, the column with the amount lent.")
        return self

    @property
    def columns(self) -> dict[str, str]:
        """The column that each key names."""
        keys = ("column", "closed", "principal", "collected", "due", "term")
        return {key: name for key in keys if (name := getattr(self, key, None))}

    @property
    def later_columns(self) -> tuple[str, ...]:
        """The columns that tell what became of a loan. They are never features."""
        return tuple(name for key, name in self.columns.items() if key in ("column", "closed", "collected"))

    @property
    def date_columns(self) -> tuple[str, ...]:
        return (self.closed,) if self.closed and not self.closed_values else ()


class NoOutcome(_Outcome):
    """That of a table which is only joined to the loans."""

    kind: Literal["none"] = "none"
    window_months: int = 0


class Flag(_Outcome):
    """Bad when a column holds one of some values."""

    kind: Literal["flag"] = Field("flag", description="Bad when a column holds one of the `bad` values.")
    column: str = Field(description="The column with the outcome. An empty cell is unknown, not good.")
    bad: Values = Field(min_length=1, description="The values that mean bad.")
    good: Values = Field((), description="The values that mean good; others are then unknown. Default: all others.")
    indeterminate: Values = Field((), description="The values that are neither; these loans are left out.")
    window_months: int = Field(0, ge=0, le=600, description="A loan counts only once it is this many months old.")
    at_observation: bool = Field(
        False, description="In a panel: each snapshot's flag already looks ahead, so read it at observation only."
    )

    @model_validator(mode="after")
    def _one_meaning(self) -> Self:
        spelt = [{str(value).casefold() for value in values} for values in (self.bad, self.good, self.indeterminate)]
        if both := spelt[0] & spelt[1] | spelt[0] & spelt[2] | spelt[1] & spelt[2]:
            raise ValueError(f"'{min(both)}' stands in more than one of bad, good and indeterminate.")
        return self


class EventDate(_Outcome):
    """Bad when an event, such as a default, falls inside the window."""

    kind: Literal["event_date"] = Field("event_date", description="Bad when a dated event falls inside the window.")
    column: str = Field(description="The column with the date of the event; empty when there was none.")
    window_months: int = Field(12, ge=1, le=600, description="Bad when event month <= start month + this.")

    @property
    def date_columns(self) -> tuple[str, ...]:
        return (self.column, *super().date_columns)


class Delinquency(_Outcome):
    """Bad when the worst arrears in the window reach a level. It needs a panel of monthly snapshots."""

    kind: Literal["delinquency"] = Field("delinquency", description="Bad when arrears reach a level in the window.")
    column: str = Field(description="The column with the arrears in each snapshot; zero or less is not late.")
    unit: Literal["payments", "days"] = Field("payments", description="What the arrears count.")
    window_months: int = Field(12, ge=1, le=600, description="The snapshots after observation that decide.")
    bad: float | None = Field(None, gt=0, description="Bad from these arrears. Default: 3 payments, or 90 days.")
    indeterminate: float | None = Field(
        None, gt=0, description="Indeterminate from these. Default: one payment (30 days) below `bad`; `bad` for none."
    )
    excluded: float | None = Field(
        None, gt=0, description="Left out when already this late at observation. Default: as `indeterminate`."
    )

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.indeterminate_from > self.bad_from:
            raise ValueError(f"indeterminate must not be above bad ({self.bad_from:g}).")
        return self

    @property
    def one_payment(self) -> float:
        """The arrears of one missed payment."""
        return 30.0 if self.unit == "days" else 1.0

    @property
    def bad_from(self) -> float:
        return self.bad or 3 * self.one_payment

    @property
    def indeterminate_from(self) -> float:
        band = self.bad_from - self.one_payment
        return self.indeterminate or (band if band > 0 else self.bad_from)

    @property
    def excluded_from(self) -> float:
        return self.excluded or self.indeterminate_from

    @property
    def later_columns(self) -> tuple[str, ...]:
        """Arrears at observation are known then, so they may be a feature."""
        return tuple(name for name in super().later_columns if name != self.column)


class Surplus(_Outcome):
    """Bad when the money collected by the final due date and a grace period is less than the principal."""

    kind: Literal["surplus"] = Field("surplus", description="Bad when less was collected than was lent.")
    principal: str = Field(description="The column with the amount lent.")
    collected: str = Field(description="The column with the money received.")
    due: str | None = Field(None, description="The column with the final due date.")
    term: str | None = Field(None, description="Instead of `due`: the column with the term in months.")
    grace_days: int = Field(30, ge=0, description="Money counts until this long after the final due date.")
    window_months: int = Field(
        0, ge=0, le=600, description="With neither `due` nor `term`: the age from which a loan's totals are final."
    )

    @model_validator(mode="after")
    def _one_end(self) -> Self:
        if sum(map(bool, (self.due, self.term, self.window_months))) > 1:
            raise ValueError("give only one of due, term and window_months.")
        return self

    @property
    def date_columns(self) -> tuple[str, ...]:
        return (*([self.due] if self.due else []), *super().date_columns)


def _has_kind(given: Any) -> Any:
    if isinstance(given, dict) and "kind" not in given:
        raise ValueError("the key `kind` is required: flag, event_date, delinquency or surplus.")
    return given


Outcome = Annotated[Flag | EventDate | Delinquency | Surplus, Field(discriminator="kind"), BeforeValidator(_has_kind)]
