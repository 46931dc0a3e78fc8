"""Settings of reject inference."""

from typing import Literal

from pydantic import Field

from scorecard_core.settings import Settings

Method = Literal["probit", "fuzzy", "parcelling"]


class InferenceSettings(Settings):
    """How outcomes are inferred for rejected applicants."""

    variables: tuple[str, ...] = Field(
        default=(), description="Columns in both probit equations. Default: all features."
    )
    acceptance_only: tuple[str, ...] = Field(
        default=(), description="Columns that moved the decision but not default. They identify the probit's rho."
    )
    fuzzy_odds: float = Field(
        default=1,
        gt=0,
        description="Fuzzy augmentation: a reject's odds of bad, as a multiple of the accepts-only card's.",
    )
    parcelling_odds: float = Field(
        default=2,
        gt=0,
        description="Parcelling: the rejects' odds of bad, as a multiple of the accepts' in their score band.",
    )
    parcelling_bands: int = Field(default=10, ge=2, le=100, description="Score bands for parcelling.")


class RejectSettings(InferenceSettings):
    """Which applicants were rejected, and which cards to build for all applicants."""

    column: str | None = Field(
        default=None, description="The column that holds the lender's decision, if `data.decision` does not name it."
    )
    accepted: tuple[bool | int | float | str, ...] = Field(
        default=(1, True), min_length=1, description="Its values that mean accepted. Anything else is a reject."
    )
    methods: tuple[Method, ...] = Field(
        default=("probit", "fuzzy", "parcelling"),
        description="Each gives a card. With none, rejects are only left out.",
    )
