"""The `models:` section of the project file. Everything in it is off until named."""

import re
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any, Self

from pydantic import Field, field_validator, model_validator

from scorecard_core.errors import SettingsError, suggestion
from scorecard_core.models.benchmarks.settings import BenchmarkSettings
from scorecard_core.models.multilevel.settings import GroupSettings, MultilevelSettings
from scorecard_core.models.rejects.settings import RejectSettings
from scorecard_core.models.survival.settings import SurvivalSettings
from scorecard_core.settings import Settings

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    from numpy.typing import NDArray

CARD = "card"
SCREENED = "screened"
_RESERVED = (CARD, SCREENED, "probit", "fuzzy", "parcelling", *BenchmarkSettings.model_fields["models"].default)


class ModelsSettings(Settings):
    """Models beside the ordinary card."""

    groups: dict[str, GroupSettings] = Field(default={}, description="Groupings by name, for the multilevel models.")
    multilevel: dict[str, MultilevelSettings] = Field(
        default={}, description="Multilevel logits by name, simplest first."
    )
    reject_inference: RejectSettings | None = Field(
        default=None, description="Cards for all applicants, rejects included."
    )
    benchmarks: BenchmarkSettings | None = Field(default=None, description="Benchmark models; `true` fits all five.")
    time_to_event: dict[str, SurvivalSettings] = Field(default={}, description="Survival analyses by name.")
    compete: tuple[str, ...] | None = Field(
        default=None,
        min_length=1,
        description="The cards that may become the challenger; the first stands unless another is clearly better. "
        "Default: `card`, then the multilevel cards and `screened`. Name `probit`, `fuzzy` or `parcelling` to use one.",
    )
    folds: int = Field(default=3, ge=2, le=10, description="Folds of the training loans on which those cards compete.")
    min_gain: float = Field(
        default=0.005,
        ge=0,
        description="Gini that a card must gain on the first, besides gaining over one standard error.",
    )

    @field_validator("benchmarks", mode="before")
    @classmethod
    def _switch(cls, given: Any) -> Any:
        return ({} if given else None) if isinstance(given, bool) else given

    @field_validator("multilevel", "time_to_event", mode="before")
    @classmethod
    def _named(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        for name in given:
            if not re.fullmatch(r"[a-z][a-z0-9_]{0,39}", str(name)):
                raise ValueError(f"'{name}' cannot name a model. Use up to 40 small letters, digits and underscores.")
        return {name: {} if each is None else each for name, each in given.items()}

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        for name, model in self.multilevel.items():
            if name in _RESERVED:
                raise ValueError(f"'{name}' is the name of a built-in model. Give the multilevel model another.")
            for grouping in model.intercepts:
                if grouping not in self.groups:
                    hint = suggestion(grouping, self.groups)
                    raise ValueError(f"multilevel.{name} uses '{grouping}', which is not under groups.{hint}")
        for name in self.compete or ():
            if name in self.multilevel and name not in self.promotable:
                raise ValueError(f"'{name}' cannot compete: {self.multilevel[name].why_no_card}, so it is no card.")
            if name not in self.promotable:
                raise ValueError(f"compete names '{name}'; the cards here are: {', '.join(self.promotable)}.")
        self._refuse(self.outcome_columns, "is known only after the decision", ValueError)
        return self

    @property
    def enabled(self) -> bool:
        rejects = self.reject_inference and self.reject_inference.methods
        return bool(self.multilevel or rejects or self.benchmarks or self.time_to_event)

    @property
    def promotable(self) -> tuple[str, ...]:
        """The names of the models that are points cards."""
        multilevel = (name for name, model in self.multilevel.items() if model.why_no_card is None)
        screened = (SCREENED,) if self.benchmarks and self.benchmarks.screen else ()
        return (CARD, *multilevel, *screened, *self._inference_methods)

    @property
    def competitors(self) -> tuple[str, ...]:
        """Accepted loans cannot show how well a card ranks rejects, so inferred cards compete only when named."""
        default = (name for name in self.promotable if name not in self._inference_methods)
        return tuple(dict.fromkeys(self.compete or default))

    @property
    def acceptance_column(self) -> str | None:
        return self.reject_inference.column if self.reject_inference else None

    @property
    def outcome_columns(self) -> tuple[str, ...]:
        """Columns that hold a decision or an outcome, and so are never features."""
        timed = (column for each in self.time_to_event.values() for column in each.outcome_columns)
        return tuple(dict.fromkeys([*filter(None, [self.acceptance_column]), *timed]))

    @property
    def columns(self) -> tuple[str, ...]:
        """Every column named here. Being named does not make it a feature of the ordinary card."""
        return tuple(dict.fromkeys([*self._inputs, *self.outcome_columns]))

    def is_accepted(self, decisions: "pd.Series") -> "NDArray[np.bool_]":
        """Which values of the acceptance column mean accepted."""
        import numpy as np

        from scorecard_core.card.values import holds_any

        if self.reject_inference is None:
            return np.ones(len(decisions), dtype=bool)
        return holds_any(decisions, self.reject_inference.accepted)

    def refuse_protected(self, protected: Collection[str]) -> None:
        """Raise SettingsError if a protected attribute would enter a model or a grouping."""
        self._refuse(protected, "is a protected attribute", SettingsError)

    def _refuse(self, barred: Collection[str], because: str, error: type[ValueError]) -> None:
        for column, place in self._inputs.items():
            if column in barred:
                raise error(f"'{column}' {because}, so it may enter no model. Remove it from models.{place}.")

    @property
    def _inference_methods(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.reject_inference.methods)) if self.reject_inference else ()

    @property
    def _inputs(self) -> dict[str, str]:
        """Each column that enters a model, with a place where it is named."""
        places = {f"groups.{name}": each.columns for name, each in self.groups.items()}
        places |= {f"multilevel.{name}": each.columns for name, each in self.multilevel.items()}
        places |= {f"time_to_event.{name}": each.columns for name, each in self.time_to_event.items()}
        if self.reject_inference:
            places["reject_inference"] = self.reject_inference.variables + self.reject_inference.acceptance_only
        if self.benchmarks:
            places["benchmarks"] = tuple(column for pair in self.benchmarks.interactions for column in pair)
        return {column: place for place, columns in places.items() for column in columns}
