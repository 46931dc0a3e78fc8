"""Which loans a card learns from and is judged on."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from scorecard_core.definitions import Values, listed
from scorecard_core.months import parse_month
from scorecard_core.settings import Settings


def _span(text: str) -> range:
    first, _, last = text.partition("..")
    months = range(parse_month(first), parse_month(last or first) + 1)
    if not months:
        raise ValueError(f"'{text}' ends before it begins.")
    return months


def _valid_span(text: str) -> str:
    _span(text)
    return text


class HoldoutSettings(Settings):
    """The loans that judge a card, and that fitting never sees."""

    by: Literal["time", "loan"] = Field(
        "time", description="The latest mature months where there are enough of them, or always a share of the loans."
    )
    months: int | None = Field(
        None,
        ge=1,
        description="How many of the latest mature months. Default: about 6; fewer where they hold over `share` of "
        "the loans, more in a small book.",
    )
    share: float = Field(0.25, gt=0, lt=1, description="The share held out when the split is by loan.")
    borrower: str | None = Field(None, description="The column that names a borrower, whose loans stay on one side.")
    seed: int = Field(0, description="Draws another split by loan, and another sample of goods.")


class SampleSettings(Settings):
    """The loans that a card learns from."""

    learn_from: Literal["before_holdout", "mature", "all"] = Field(
        "before_holdout",
        description="The card that serves learns from the loans before the holdout, from all `mature` ones, or from "
        "`all`: young loans too, by the share of the window's risk that they have lived through.",
    )
    half_life: Annotated[float, Field(ge=1)] | Literal["on_drift", "never"] | None = Field(
        None,
        description="The months in which a loan's weight halves; `on_drift` lets the data choose, and `never` decays "
        "none. Default: `on_drift` with `mature` and `all`, else `never`.",
    )
    window_months: int | None = Field(None, ge=1, description="Train on only this many latest months. Default: all.")
    leave_out: Annotated[tuple[Annotated[str, AfterValidator(_valid_span)], ...], BeforeValidator(listed)] = Field(
        (), description="Months in neither training nor holdout, as `2020-03` or `2020-03..2020-09`."
    )
    exclude: dict[str, Values] = Field(
        default_factory=dict, description="Loans to leave out, by a column's values at observation: `{fraud: [Y]}`."
    )
    weight: str | None = Field(None, description="The column with each loan's weight.")
    goods_sampled_at: float = Field(
        1.0, gt=0, le=1, description="The source holds only this share of the goods; each gets weight 1 / share."
    )
    keep_goods: float = Field(
        1.0, gt=0, le=1, description="Train on only this share of the goods, weighted 1 / share; it saves time."
    )

    @property
    def fading(self) -> float | Literal["on_drift", "never"]:
        return self.half_life or ("never" if self.learn_from == "before_holdout" else "on_drift")

    @property
    def months_left_out(self) -> list[int]:
        return [month for span in self.leave_out for month in _span(span)]
