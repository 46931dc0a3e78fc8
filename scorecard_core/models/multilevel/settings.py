"""Settings of groupings and multilevel scorecards."""

from importlib.util import find_spec
from typing import Literal, Self

from pydantic import Field, model_validator

from scorecard_core.settings import Settings


class GroupSettings(Settings):
    """A way to place every applicant in a group. Give one of `column`, `clusters` and `crossed`."""

    column: str | None = Field(default=None, description="A group for each value of this column.")
    clusters: tuple[str, ...] = Field(
        default=(), description="k-means on these numeric columns, standardised. The first orders the starting slices."
    )
    crossed: tuple[str, ...] = Field(default=(), description="A group for each combination of these columns' bands.")
    count: int = Field(default=30, ge=2, le=1000, description="Clusters to start from.")
    min_loans: int | None = Field(
        default=None,
        ge=1,
        description="Smaller clusters merge into the nearest (default 30); rarer values of a column are pooled "
        "(default 1).",
    )
    bands: int = Field(default=4, ge=2, le=50, description="Bands of about equal size for each crossed numeric column.")
    cuts: dict[str, tuple[float, ...]] = Field(default={}, description="Your own band limits for crossed columns.")

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if sum(map(bool, (self.column, self.clusters, self.crossed))) != 1:
            raise ValueError("give exactly one of column, clusters and crossed.")
        if stray := set(self.cuts) - set(self.crossed):
            raise ValueError(f"cuts are given for '{min(stray)}', which is not among the crossed columns.")
        return self

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.column,) if self.column else self.clusters + self.crossed


class McmcSettings(Settings):
    """How the posterior is sampled."""

    chains: int = Field(default=2, ge=2, description="Chains, each from its own dispersed start.")
    warmup: int = Field(default=500, ge=20, description="Sweeps per chain that tune the sampler and are discarded.")
    draws: int = Field(default=3000, ge=20, description="Sweeps per chain that are kept.")
    prior: Literal["half_cauchy", "uniform"] = Field(
        default="half_cauchy", description="Prior of each standard deviation."
    )
    prior_scale: float = Field(default=25, gt=0, description="The half-Cauchy's scale, or the uniform's upper end.")
    seed: int = Field(default=0, ge=0, description="Seed of the chains.")


class MultilevelSettings(Settings):
    """One multilevel logit. With no grouping it is the plain logit, the first rung of a ladder."""

    intercepts: tuple[str, ...] = Field(
        default=(), description="Groupings with a random intercept; several are crossed."
    )
    variables: tuple[str, ...] = Field(
        default=(),
        description="Applicant-level columns, entered raw (text as dummies). Such a model is only compared. "
        "Left empty, the card's characteristics are used and the model can become a card.",
    )
    group_variables: dict[str, tuple[str, ...]] = Field(
        default={}, description="Per grouping, numeric columns whose group mean explains part of the group's effect."
    )
    slopes: dict[str, tuple[str, ...]] = Field(
        default={}, description="Per grouping, numeric columns with a random slope."
    )
    correlated: bool = Field(default=True, description="Whether a grouping's intercept and slopes may correlate.")
    interactions: tuple[tuple[str, str], ...] = Field(
        default=(), description="Cross-level pairs: an applicant's numeric column, then one of the group_variables."
    )
    method: Literal["laplace", "quadrature", "mcmc"] = Field(
        default="laplace", description="Maximum likelihood by Laplace or adaptive quadrature (one intercept), or MCMC."
    )
    quadrature_points: int = Field(default=15, ge=5, le=101, description="Nodes per group.")
    mcmc: McmcSettings = Field(default_factory=McmcSettings, description="The sampler, when method is mcmc.")

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if len(set(self.intercepts)) < len(self.intercepts):
            raise ValueError("a grouping is listed twice under intercepts.")
        if stray := {*self.slopes, *self.group_variables} - set(self.intercepts):
            raise ValueError(f"'{min(stray)}' has slopes or group variables, so list it under intercepts too.")
        of_groups = {column for columns in self.group_variables.values() for column in columns}
        if stray := {second for _, second in self.interactions} - of_groups:
            raise ValueError(f"'{min(stray)}' is the second of an interaction, so list it under group_variables.")
        if self.method == "quadrature" and (len(self.intercepts) != 1 or any(self.slopes.values())):
            raise ValueError("quadrature serves one random intercept and no slopes. Use laplace or mcmc.")
        if self.method == "mcmc" and not self.intercepts:
            raise ValueError("mcmc needs at least one grouping under intercepts.")
        if self.method == "mcmc" and not find_spec("polyagamma"):
            raise ValueError(
                "mcmc needs polyagamma, which is not installed. Run `pip install polyagamma` (the extra `mcmc`; on "
                "Apple Silicon it needs a C compiler), or use method laplace."
            )
        return self

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns named here, apart from those that define the groupings."""
        lists = (self.variables, *self.group_variables.values(), *self.slopes.values(), *self.interactions)
        return tuple(dict.fromkeys(column for columns in lists for column in columns))

    @property
    def why_no_card(self) -> str | None:
        """Why this model cannot be written as points; `None` when it can."""
        if any(self.slopes.values()) or self.interactions:
            return "its slopes differ by group"
        if self.variables:
            return "its variables are not binned"
        return None
