"""A card with the way in which it was trained."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from scorecard_core.card import Card
from scorecard_core.findings import Findings
from scorecard_core.learning.time_decay import decayed, half_life_of
from scorecard_core.learning.unseen import Unseen
from scorecard_core.loans import Sample, Training


@dataclass(frozen=True, eq=False)
class Fit:
    """With no ``training``, the card learned from the sample's training loans as they are.

    One that learned from the holdout too has a ``validation_fit``: the same method without the holdout, which is
    validated in its place. Against a champion it also has ``unseen``. ``level_shift`` is in points.

    ``other_models`` are the findings of the models that were fitted beside it. ``cutoff_basis`` says how its cut-off
    was set, unless by the project's rule on the training loans.
    """

    card: Card
    training: Training | None = None
    half_life: float | None = None
    level_shift: float = 0.0
    validation_fit: "Fit | None" = None
    unseen: Unseen | None = None
    other_models: Mapping[str, Findings] = field(default_factory=dict)
    cutoff_basis: str = ""

    @property
    def validated(self) -> "Fit":
        return self.validation_fit or self


def fit_with_time_decay(
    fit: Callable[[Sample], Card], sample: Sample, training: Training | None, decay: float | str
) -> Fit:
    """``decay`` is a half-life in months, ``on_drift`` or ``never``."""
    half_life = None if isinstance(decay, str) else decay
    if half_life is None:
        own = sample.trained_as(training)
        card = fit(own)
        if decay == "never" or (half_life := half_life_of(card, own.train)) is None:
            return Fit(card, training)
    training = decayed(training or Training.on(sample.book, sample.in_train), sample.book, half_life)
    return Fit(fit(sample.trained_as(training)), training, half_life)
