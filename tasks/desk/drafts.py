"""The card that a retrain would give under some settings, on the sample that it would draw under them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

from scorecard_core.card import Card
from scorecard_core.card.wording import labelled
from scorecard_core.editing.tables import PointsTable, tables_of
from scorecard_core.fitting import CardSettings
from scorecard_core.learning.declined import fit_with_declined
from scorecard_core.learning.fit import Fit
from scorecard_core.learning.intercept import intercept_recalibrated
from scorecard_core.loans import Sample
from scorecard_core.metrics import gini
from tasks.project import Project
from tasks.registry.state import Registry
from tasks.retraining.challenger import starting_point
from tasks.retraining.month import Month, open_month, policy_of
from tasks.retraining.pipeline import Steps, fit_challenger, review_champion
from tasks.warehouse.sampling.preparing import card_settings
from tasks.warehouse.storage.origins import Origins

_NO_OTHER_MODEL = Steps(choose_model=lambda project, sample, fit: fit)


@dataclass(frozen=True, eq=False)
class Basis:
    """A month as a retrain opens it. ``project`` has a short holdout if the champion is failing."""

    project: Project
    month: Month

    @classmethod
    def of(cls, project: Project, as_of: int | None) -> Self:
        month = open_month(project, Registry.read(project), as_of)
        return cls(*review_champion(project, month, policy_of(project)))

    def with_card(self, settings: CardSettings) -> Project:
        return self.project.model_copy(update={"card": settings})

    def holds_for(self, settings: CardSettings) -> bool:
        """Formulas, summaries and history pass over special values, so other ones make another sample."""
        project = self.project
        if not (project.data.derive or project.data.join or project.features.history):
            return True
        drawn, wanted = Origins(project), Origins(self.with_card(settings))
        names = {*project.card.variables, *settings.variables}
        return all(drawn.declared_codes(name) == wanted.declared_codes(name) for name in names)

    def fit(self, settings: CardSettings) -> Fit:
        """The retrain's own fit. Only the scorecard can be edited, so no other model competes."""
        start = starting_point(settings, self.month.sample, self.month.champion)
        return fit_challenger(self.with_card(settings), self.month.sample, start, steps=_NO_OTHER_MODEL)


@dataclass(frozen=True, eq=False)
class Draft:
    """The card that would serve has ``learned`` from one sample. The Ginis are of a card ``tested`` on the holdout."""

    basis: Basis
    learned: Sample
    tested: Sample
    settings: CardSettings
    card: Card
    train_gini: float
    holdout_gini: float

    @classmethod
    def exact(cls, basis: Basis, settings: CardSettings) -> "Draft":
        fit, sample = basis.fit(settings), basis.month.sample
        learned, tested = (sample.trained_as(each.training) for each in (fit, fit.validated))
        return cls._of(basis, learned, tested, settings, fit.card, fit.validated.card)

    @cached_property
    def tables(self) -> list[PointsTable]:
        return tables_of(self.card, self.learned.train)

    def with_settings(self, settings: CardSettings) -> "Draft":
        """Quicker than ``exact``, for it keeps this draft's time-decay weights."""
        sample = self.basis.month.sample
        in_full = card_settings(self.basis.with_card(settings), sample)
        card = validated = fit_with_declined(in_full, None, self.learned)
        if sample.learnable:
            card = intercept_recalibrated(card, sample, sample.learnable)[0]
            validated = fit_with_declined(in_full, None, self.tested)
        return self._of(self.basis, self.learned, self.tested, settings, card, validated)

    @classmethod
    def _of(
        cls, basis: Basis, learned: Sample, tested: Sample, settings: CardSettings, card: Card, validated: Card
    ) -> "Draft":
        parts = (tested.train, basis.month.sample.holdout)
        ginis = (gini(each.bad, -validated.points.total(each.columns), each.weight) for each in parts)
        card = labelled(card, basis.project.features.labels, learned.train.columns)
        return cls(basis, learned, tested, settings, card, *ginis)
