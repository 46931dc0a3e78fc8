"""The `validation:` and `cutoff:` parts of the project file."""

from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from scorecard_core.settings import Settings

CutoffRule = Literal["youden", "fair", "kappa", "least_cost", "most_surplus", "approval_rate", "bad_rate", "score"]


class BenchmarkScore(Settings):
    """A score or grade that the lender already has, for the card to be compared with."""

    column: str = Field(description="The column that holds it. It need not be a feature.")
    higher_is: Literal["safer", "riskier", "auto"] = Field(
        default="auto", description="Which way it runs. `auto` reads the direction from the training loans."
    )
    order: tuple[str, ...] = Field(
        default=(), description="For text grades, their order from lowest to highest. Alphabetical if not given."
    )
    special_values: tuple[float, ...] = Field(
        default=(), description="Numbers that mean no score, such as -9. Such loans are left out of the comparison."
    )


class PolicySettings(Settings):
    """What credit policy asks of any card."""

    min_characteristics: int = Field(default=5, ge=1, description="The fewest characteristics a card may have.")
    max_score_share: float = Field(
        default=0.02, gt=0, le=1, description="The largest share of applicants that one score may hold."
    )
    min_sources: int = Field(
        default=2, ge=1, description="The fewest sources (form, bureau, internal) that a card may draw on."
    )


class FairnessSettings(Settings):
    """How the groups of each protected attribute are compared."""

    min_approval_ratio: float = Field(
        default=0.8, gt=0, le=1, description="Warn when a group's approval rate is under this share of the highest."
    )
    max_error_gap: float = Field(
        default=0.1, gt=0, le=1, description="Warn when groups differ by more in the share of goods that are declined."
    )
    max_association: float = Field(
        default=0.3, gt=0, le=1, description="A characteristic is a proxy when its Cramér's V with the group is higher."
    )
    min_loans: int = Field(default=50, ge=1, description="Smaller groups are shown but not judged.")


class ValidationSettings(Settings):
    """How a new card is tested."""

    confidence: float = Field(default=0.95, gt=0.5, lt=1, description="The level of intervals and tests.")
    grades: int | tuple[float, ...] = Field(
        default=7,
        description="The master scale: a number of grades to cut from the training scores, or the rising PDs at "
        "which one grade ends and the next begins.",
    )
    score_bands: int = Field(
        default=10, ge=2, le=50, description="Bands of equal training share, for the gains table, PSI and heatmaps."
    )
    partial_auc: tuple[float, float] = Field(
        default=(0.1, 0.3), description="The false-positive rates between which the partial AUC is taken."
    )
    max_vif: float = Field(default=4, ge=1, description="Warn when a variance inflation factor is higher.")
    segments: tuple[str, ...] = Field(
        default=(), description="Columns by which results are also given, such as product or channel."
    )
    cuts: dict[str, tuple[float, ...]] = Field(
        default={},
        description="Where to cut a numeric segment or protected attribute, such as `age: [25, 62]`. "
        "Quartiles if not given.",
    )
    benchmark: BenchmarkScore | None = Field(
        default=None, description="An existing score to compare with: a column name, or the settings below."
    )
    policy: PolicySettings = Field(default=PolicySettings(), description="The policy checks.")
    fairness: FairnessSettings = Field(default=FairnessSettings(), description="The fairness checks.")

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns that validation reads besides the features and protected attributes."""
        return tuple(dict.fromkeys([*self.segments, *([self.benchmark.column] if self.benchmark else [])]))

    @property
    def significance(self) -> float:
        return 1 - self.confidence

    @field_validator("benchmark", mode="before")
    @classmethod
    def _column_alone(cls, value: object) -> object:
        return {"column": value} if isinstance(value, str) else value

    @field_validator("grades")
    @classmethod
    def _usable_scale(cls, grades: int | tuple[float, ...]) -> int | tuple[float, ...]:
        if isinstance(grades, int):
            if not 2 <= grades <= 30:
                raise ValueError("a master scale has 2 to 30 grades")
        elif not grades or any(low >= high for low, high in pairwise((0, *grades, 1))):
            raise ValueError("the PDs between grades must rise and lie between 0 and 1, such as [0.01, 0.03, 0.1]")
        return grades

    @field_validator("partial_auc")
    @classmethod
    def _rising_rates(cls, rates: tuple[float, float]) -> tuple[float, float]:
        if not 0 <= rates[0] < rates[1] <= 1:
            raise ValueError("give two rising rates between 0 and 1, such as [0.1, 0.3]")
        return rates


class CutoffSettings(Settings):
    """Where the cut-off goes. It is chosen on the training loans; a loan is accepted when score >= cut-off."""

    rule: CutoffRule = Field(
        default="youden",
        description="The rule whose cut-off travels with each card. If you name none, only the first champion gets the "
        "default, and a successor keeps the champion's approval rate.",
    )
    approval_rate: float | None = Field(
        default=None, gt=0, le=1, description="For the rule `approval_rate`: the least share of loans to accept."
    )
    bad_rate: float | None = Field(
        default=None, gt=0, lt=1, description="For the rule `bad_rate`: the highest bad rate among the accepted."
    )
    score: float | None = Field(default=None, allow_inf_nan=False, description="For the rule `score`: a fixed cut-off.")
    cost_of_accepted_bad: float = Field(default=5, gt=0, description="For `least_cost`: the cost of accepting a bad.")
    cost_of_declined_good: float = Field(default=1, gt=0, description="For `least_cost`: the cost of declining a good.")
    loss_given_default: float = Field(
        default=0.45, gt=0, le=1, description="The share of the exposure lost on a bad loan, for the expected loss."
    )

    @property
    def named(self) -> bool:
        return "rule" in self.model_fields_set

    @model_validator(mode="after")
    def _rule_has_its_target(self) -> Self:
        if self.rule in ("approval_rate", "bad_rate", "score") and getattr(self, self.rule) is None:
            raise ValueError(f"the rule {self.rule} needs its target: set cutoff.{self.rule}")
        return self
