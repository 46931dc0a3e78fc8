"""The serving card as a month finds it, and the project's policy."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from scorecard_core.card import Card
from scorecard_core.governance.settings import PromotionSettings
from scorecard_core.loans import Loans, Sample, Training
from scorecard_core.monitoring import MonitoringSettings
from scorecard_core.monitoring.performance import Approved
from scorecard_core.validation import CutoffSettings, ValidationSettings


@dataclass(frozen=True)
class Policy:
    """The settings that the decision depends on. ``chosen`` are the columns that the project asks for by name."""

    promotion: PromotionSettings = field(default_factory=PromotionSettings)
    validation: ValidationSettings = field(default_factory=ValidationSettings)
    cutoff: CutoffSettings = field(default_factory=CutoffSettings)
    monitoring: MonitoringSettings = field(default_factory=MonitoringSettings)
    chosen: frozenset[str] = frozenset()
    protected: tuple[str, ...] = ()
    titles: dict[str, str] = field(default_factory=dict)
    """Business names, by column."""


@dataclass(frozen=True, eq=False)
class Champion:
    """``trained`` marks its training loans in this month's book; ``red`` has a sentence for each red light.

    ``unfit`` says why it should serve no longer. If it cannot even score the book, its ``last_approval_rate`` stands in
    for today's. ``training`` says how it counted its loans, unless each was mature and counted in full. Its
    ``master_scale`` passes to a successor, unless the project has asked for another since. ``redefined`` says how
    the definition of bad has changed since it was built.
    """

    version: int
    card: Card
    trained: NDArray[np.bool_]
    red: tuple[str, ...] = ()
    approved: Approved | None = None
    unfit: str = ""
    can_score: bool = True
    last_approval_rate: float | None = None
    training: Training | None = None
    master_scale: bool = True
    redefined: str = ""

    @property
    def comparable(self) -> NDArray[np.bool_] | None:
        """Its training loans, if a challenger is to be compared with it."""
        return self.trained if self.can_score and not self.unfit else None

    @property
    def knew_outcome(self) -> NDArray[np.bool_]:
        """Its training loans but for the young. Those must count for its lights, or it would have none for a window."""
        return self.trained if self.training is None else self.trained & ~self.training.young

    def is_observed_again(self, sample: Sample) -> bool:
        """Whether its training accounts stand in the sample with a later window than it learned from.

        The other accounts are then no fair draw: many were left out for being late or indeterminate. So the holdout
        stands in for the loans that are new to it.
        """
        return bool(self.approved and self.approved.precedes(sample.book.month[self.trained]))

    def not_new(self, sample: Sample) -> NDArray[np.bool_]:
        """The loans that a comparison with a challenger leaves out."""
        return ~sample.in_holdout if self.is_observed_again(sample) else self.trained

    def newly_mature(self, sample: Sample) -> NDArray[np.bool_]:
        """The holdout loans whose outcomes it did not learn from."""
        return sample.in_holdout if self.is_observed_again(sample) else sample.in_holdout & ~self.knew_outcome

    def training_loans(self, sample: Sample) -> Loans:
        """With the weights and outcomes that it learned from."""
        return sample.trained_as(self.training).train if self.training else sample.book.where(self.trained)
