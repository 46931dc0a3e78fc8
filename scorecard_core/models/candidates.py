"""Each model of the project file, fitted to a sample's training loans."""

import traceback
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import cast

import pandas as pd

from scorecard_core.card import Card
from scorecard_core.errors import FitError, ScorecardError
from scorecard_core.fitting import CardSettings, fit_card
from scorecard_core.loans import Sample
from scorecard_core.models.benchmarks.model import Benchmark, fit_benchmark
from scorecard_core.models.benchmarks.settings import BenchmarkSettings, Kind
from scorecard_core.models.multilevel.groups import Grouping, fit_grouping
from scorecard_core.models.multilevel.model import fit_multilevel
from scorecard_core.models.multilevel.result import MultilevelFit
from scorecard_core.models.rejects.applicants import Applicants, training_applicants
from scorecard_core.models.rejects.inference import RejectInference, infer_rejects
from scorecard_core.models.rejects.settings import Method
from scorecard_core.models.settings import CARD, SCREENED, ModelsSettings
from scorecard_core.validation import CutoffSettings, ValidationSettings


@dataclass(frozen=True, eq=False)
class Candidates:
    """`card` is the ordinary card of the sample's training loans. Nothing here reads the holdout."""

    sample: Sample
    card: Card
    card_settings: CardSettings
    settings: ModelsSettings
    protected: Collection[str] = ()
    validation: ValidationSettings | None = None
    cutoff: CutoffSettings | None = None
    _groupings: dict[str, Grouping] = field(default_factory=dict, init=False)
    _inferences: dict[str, RejectInference] = field(default_factory=dict, init=False)
    _benchmarks: dict[str, Benchmark] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        self.settings.refuse_protected(self.protected)

    @property
    def features(self) -> list[str]:
        barred = {*self.protected, *self.settings.outcome_columns}
        return [name for name in self.sample.features if name not in barred]

    @property
    def variables(self) -> list[str]:
        """The features that the card was free to use: all that a benchmark gets too."""
        return [name for name in self.features if name not in self.card_settings.bar]

    @cached_property
    def applicants(self) -> Applicants:
        return training_applicants(self.sample)

    def card_of(self, name: str) -> Card:
        """The card of a promotable model."""
        if name == CARD:
            return self.card
        if name == SCREENED:
            return self._screened()
        card = (self.multilevel(name) if name in self.settings.multilevel else self.rejects(cast(Method, name))).card
        assert card is not None
        return card

    @cached_property
    def _one_table(self) -> Card:
        """A multilevel model is an alternative to segments, and builds on the card without them."""
        if not self.card.points.segments:
            return self.card
        train, settings = self.sample.train, self.card_settings.model_copy(update={"segments": None})
        return fit_card(train.columns[self.features], train.bad, train.weight, settings, period=train.facts["month"])

    def multilevel(self, name: str) -> MultilevelFit:
        train, settings = self.sample.train, self.settings.multilevel[name]
        for grouping in set(settings.intercepts) - set(self._groupings):
            self._groupings[grouping] = fit_grouping(train.columns, self.settings.groups[grouping], train.weight)
        fit = fit_multilevel(
            train.columns, train.bad, train.weight, settings=settings, groups=self._groupings, card=self._one_table
        )
        if fit.card and (lost := set(self.card_settings.force) - set(fit.card.columns)):
            raise FitError(f"'{min(lost)}' is forced into the card, but beside the group points it has the wrong sign.")
        return fit

    def rejects(self, method: Method) -> RejectInference:
        if method not in self._inferences:
            self._inferences[method] = self._inferred(method)
        return self._inferences[method]

    def _inferred(self, method: Method) -> RejectInference:
        every, settings = self.applicants, self.settings.reject_inference
        assert settings is not None
        return infer_rejects(
            method,
            every.X,
            every.bad,
            every.accepted,
            every.weight,
            settings=settings.model_copy(update={"variables": settings.variables or tuple(self.variables)}),
            card_settings=self.card_settings,
            accepts_only=self.card,
            features=self.features,
            period=every.month,
        )

    def benchmark(self, kind: Kind) -> Benchmark:
        if kind not in self._benchmarks:
            train, settings = self.sample.train, self.settings.benchmarks or BenchmarkSettings()
            columns = list(self.variables)
            if kind == "logit":
                columns += [column for pair in settings.interactions for column in pair if column in train.columns]
            X = train.columns[list(dict.fromkeys(columns))]
            self._benchmarks[kind] = fit_benchmark(kind, X, train.bad, train.weight, settings)
        return self._benchmarks[kind]

    def _screened(self) -> Card:
        importance, benchmarks, own = self.benchmark("forest").importance, self.settings.benchmarks, self.card_settings
        assert isinstance(importance, pd.DataFrame) and benchmarks is not None
        wanted = {*own.force, *(name for pair in own.interactions.pairs for name in pair)}
        weak = [name for name in importance["variable"].iloc[benchmarks.screen :] if name not in wanted]
        train, settings = self.sample.train, own.model_copy(update={"bar": (*own.bar, *weak)})
        card = fit_card(train.columns[self.features], train.bad, train.weight, settings, period=train.facts["month"])
        reason = f"Not among the forest's top {benchmarks.screen} variables."
        selections = (replace(each, reason=reason) if each.variable in weak else each for each in card.verdicts)
        return card.replace(verdicts=tuple(selections))


def why_failed(error: Exception) -> str:
    """Our own errors are worded for the reader. Any other may quote a borrower's value, so only its place is given."""
    if isinstance(error, ScorecardError):
        return str(error)
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"It stopped on an unexpected {type(error).__name__} in {Path(place.filename).name}, line {place.lineno}."
