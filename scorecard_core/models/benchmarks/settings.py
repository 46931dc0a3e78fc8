"""Settings of the benchmark models."""

from typing import Literal

from pydantic import Field

from scorecard_core.settings import Settings

Kind = Literal["forest", "boosting", "discriminant", "logit", "network"]


class BenchmarkSettings(Settings):
    """Models that are not points cards, fitted to the same loans to show what the points table costs."""

    models: tuple[Kind, ...] = Field(
        default=("forest", "boosting", "discriminant", "logit", "network"), description="The benchmarks to fit."
    )
    interactions: tuple[tuple[str, str], ...] = Field(
        default=(), description="Pairs of columns that the logit multiplies."
    )
    trim: bool = Field(
        default=True,
        description="Hold numbers within their 1st and 99th percentiles for discriminant, logit and network.",
    )
    hidden_units: int = Field(default=2, ge=1, le=20, description="Logistic units in the network's one hidden layer.")
    trees: int = Field(default=200, ge=10, description="Trees in the forest.")
    screen: int | None = Field(
        default=None,
        ge=1,
        description="Adds the candidate card `screened`, fitted to this many of the forest's top variables.",
    )
    max_loans: int = Field(
        default=200_000,
        ge=100,
        description="A larger training set is thinned to this size, goods first, and reweighted.",
    )
    seed: int = Field(default=0, ge=0, description="Seed of the forest, the boosting and the network.")
