"""The project file's ``promotion`` section."""

from typing import Literal

from pydantic import Field

from scorecard_core.settings import Settings


class PromotionSettings(Settings):
    """The gates that a challenger must pass. A limit set to ``null`` switches its gate off."""

    approval: Literal["automatic", "manual"] = Field(
        "automatic", description="With `manual`, a challenger that passes waits for `scorecard promote`."
    )
    min_training_loans: int = Field(300, ge=1, description="With fewer training loans no challenger is built.")
    min_training_bads: int = Field(50, ge=1, description="With fewer training bads no challenger is built.")
    min_holdout_bads: int = Field(20, ge=2, description="The fewest bads (and goods) on which a card is judged.")
    min_gini: float | None = Field(0.2, ge=0, le=1, description="The least holdout Gini.")
    max_overfit_gap: float | None = Field(
        0.1, ge=0, description="How far holdout Gini may fall below training Gini, beyond sampling noise."
    )
    max_calibration_error: float | None = Field(
        0.5, gt=0, description="How far observed and predicted holdout bads may differ, beyond noise: 0.5 is x1.5."
    )
    max_score_psi: float | None = Field(
        0.25, gt=0, description="The most score PSI between training and holdout, beyond sampling noise."
    )
    policy_checks: Literal["warn", "block"] = Field(
        "warn", description="Whether a missed policy check stops promotion."
    )
    possible_leaks: Literal["approval", "warn"] = Field(
        "approval", description="Whether a card with a possible leak that `features.include` does not name must wait."
    )
    fairness: Literal["warn", "block"] = Field("warn", description="Whether a fairness warning stops promotion.")
    benchmark: Literal["warn", "block"] = Field(
        "warn", description="Whether a card that ranks clearly worse than `validation.benchmark` is stopped."
    )
    max_approval_change: float | None = Field(
        0.05, ge=0, le=1, description="A promotion that moves the approval rate by more than this waits for approval."
    )
    max_decisions_changed: float | None = Field(
        None, ge=0, le=1, description="A promotion that gives a larger share of applicants another decision waits."
    )
    max_gini_leap: float | None = Field(
        0.15, gt=0, description="A holdout Gini this far above training's or the champion's, beyond noise, is held."
    )
    no_worse_margin: float = Field(
        0.02, ge=0, description="The Gini that a challenger may lose and still be no worse than a red champion."
    )
    min_gain: float = Field(0.01, ge=0, description="The least gain in Gini that is worth a change of champion.")
    refresh_growth: float | None = Field(
        0.2,
        gt=0,
        description="A challenger that is nearly the champion, on this share more bads, need not wait for loans to "
        "compare the two on.",
    )
    significance: float = Field(
        0.05, gt=0, lt=1, description="The level of the gates' tests, such as the two-sided paired DeLong test."
    )
    cooling_off_months: int = Field(
        0, ge=0, description="Months after a change of champion in which only a red champion is replaced."
    )
    approval_months_after_rollback: int = Field(
        3, ge=1, description="For this many months after a rollback, a challenger that passes waits for approval."
    )
    learn_sooner: bool = Field(
        True,
        description="While the champion fails, use a short holdout and time-decay weights, unless holdout.months "
        "is set.",
    )
    when_red: Literal["replace_or_recalibrate", "replace", "keep"] = Field(
        "replace_or_recalibrate",
        description="A red champion may give way to a challenger that is no worse, or else to its own recalibration. "
        "With `keep` the usual gates hold.",
    )
