"""A card with the way in which it was trained."""

from collections.abc import Callable
from dataclasses import dataclass

from scorecard_core.card import Card
from scorecard_core.learning.fading import faded, half_life_of
from scorecard_core.learning.unseen import Unseen
from scorecard_core.loans import Sample, Training


@dataclass(frozen=True, eq=False)
class Fit:
    """With no ``training``, the card learned from the sample's training loans as they are.

    One that learned from the holdout too has a ``trial``: the same recipe without the holdout, on which that is
    validated. Against a champion it also has ``unseen``. ``level_shift`` is in points.
    """

    card: Card
    training: Training | None = None
    half_life: float | None = None
    level_shift: float = 0.0
    trial: "Fit | None" = None
    unseen: Unseen | None = None

    @property
    def validated(self) -> "Fit":
        return self.trial or self


def fit_with_fading(
    fit: Callable[[Sample], Card], sample: Sample, training: Training | None, fading: float | str
) -> Fit:
    """``fading`` is a half-life in months, ``on_drift`` or ``never``."""
    half_life = None if isinstance(fading, str) else fading
    if half_life is None:
        own = sample.trained_as(training)
        card = fit(own)
        if fading == "never" or (half_life := half_life_of(card, own.train)) is None:
            return Fit(card, training)
    training = faded(training or Training.on(sample.book, sample.in_train), sample.book, half_life)
    return Fit(fit(sample.trained_as(training)), training, half_life)
