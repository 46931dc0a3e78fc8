"""Loans on which two cards may be compared, and the challenger's scores of them from fits that never saw them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scorecard_core.card import Card
from scorecard_core.loans import Loans, Sample
from scorecard_core.metrics.inputs import Floats
from scorecard_core.validation.scored import Mask, Scored

FOLDS = 3
_AMPLE_BADS = 2_000


@dataclass(frozen=True, eq=False)
class Unseen:
    """The champion was trained on none of ``loans``. Nor was ``cards[n]`` on those of fold n.

    With no ``cards``, the challenger itself has seen none of them.
    """

    loans: Loans
    cards: tuple[Card, ...] = ()
    folds: NDArray[np.intp] | None = None

    def where(self, mask: Mask) -> "Unseen":
        if mask.all():
            return self
        return Unseen(self.loans.where(mask), self.cards, None if self.folds is None else self.folds[mask])

    def scores(self, challenger: Card, scoring: Callable[[Card], Floats] | None = None) -> Floats:
        """The folds' cards are set on one level, so that loans of two folds can be ranked together."""
        scoring = scoring or (lambda card: card.points.total(self.loans.columns))
        if self.folds is None:
            return scoring(challenger)
        scores = np.array([scoring(card) for card in self.cards])
        scores += scores.mean() - scores.mean(axis=1, keepdims=True)
        return np.asarray(scores[self.folds, np.arange(len(self.loans))])

    def scored(self, challenger: Card) -> Scored:
        own = Scored.of(challenger, self.loans)
        return replace(own, score=self.scores(challenger), own_score=own.score)


def has_enough(loans: Loans, bads: int) -> bool:
    return min(loans.bads, len(loans) - loans.bads) >= bads


def cross_fitted(sample: Sample, seen: Mask, fit_without: Callable[[Mask], Card], least_bads: int) -> Unseen:
    """The recent loans that the champion has not ``seen``, young ones by their exposure. Too few get no fits."""
    assert sample.learnable is not None
    new = sample.learnable.used & ~seen & ~(sample.in_train & sample.out_of_time)
    book = sample.trained_as(sample.learnable).book
    if not has_enough(book.where(new), least_bads):
        return Unseen(book.where(new))
    folds = np.full(len(book), FOLDS)
    folds[new] = pd.util.hash_array(book.facts["id"][new].to_numpy(dtype=object)) % np.uint64(FOLDS)
    bads = np.bincount(folds, book.bad == 1, FOLDS)[:FOLDS].cumsum()
    needed = min(int(np.searchsorted(bads, _AMPLE_BADS)) + 1, FOLDS)
    cards = tuple(fit_without(folds == fold) for fold in range(needed))
    return Unseen(book.where(folds < needed), cards, folds[folds < needed])
