"""The registry of a backtest, which lives only in memory."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scorecard_core.card import Card
from scorecard_core.governance.champion import Champion, Policy
from scorecard_core.governance.decision import Decision
from scorecard_core.governance.history import Change, History
from scorecard_core.loans import Sample, Training
from scorecard_core.monitoring.performance import Approved
from scorecard_core.months import month_label


@dataclass(frozen=True)
class ReplayedMonth:
    """One replayed month. ``fitted`` is the card that was built; ``champion`` is the version that serves after it.

    ``decision`` is that of a live run, or ``failed`` where a live run would have stopped on a fit that failed.
    """

    as_of: int
    decision: str
    reason: str
    light: str | None
    challenger: int | None
    gini: float | None
    champion: int | None
    fitted: Card | None


@dataclass
class Replay:
    """Routine approvals are taken as given, since nobody can be asked about the past. What is held stays held."""

    policy: Policy
    months: list[ReplayedMonth] = field(default_factory=list)
    cards: list[Card] = field(default_factory=list)
    history: History = field(default_factory=History)
    _trained_ids: pd.Series | None = None
    _training: pd.DataFrame | None = None
    _approved: Approved | None = None
    _approval_rate: float | None = None

    def __post_init__(self) -> None:
        self.policy = replace(self.policy, promotion=self.policy.promotion.model_copy(update={"approval": "automatic"}))

    def card_of(self, version: int | None) -> Card | None:
        return None if version is None else self.cards[version - 1]

    def champion_in(self, sample: Sample) -> Champion | None:
        """The champion as the next month's sample finds it."""
        if (version := self.history.champion) is None:
            return None
        card, trained = self.cards[version - 1], self.trained_in(sample)
        training = None if self._training is None else Training.recalled(sample.book, self._training)
        return Champion(
            version, card, trained, approved=self._approved, last_approval_rate=self._approval_rate, training=training
        )

    def trained_in(self, sample: Sample) -> NDArray[np.bool_]:
        return np.asarray(sample.book.facts["id"].isin(self._trained_ids))

    def number_of(self, card: Card) -> int:
        """The card's version. A new card gets the next."""
        if card not in self.cards:
            self.cards.append(card)
        return self.cards.index(card) + 1

    def record(
        self, sample: Sample, light: str | None, decision: Decision, fitted: Card | None, failed: bool = False
    ) -> ReplayedMonth:
        """Carry out the next month's decision. ``fitted`` is the card that was built, if one was."""
        assert sample.as_of is not None
        reason, gini = " ".join(decision.reasons), decision.figures.get("gini")
        version = self.number_of(decision.card) if decision.card else None
        if decision.approval:
            self._approval_rate = decision.approval.before
        if decision.outcome == "promoted":
            self._promote(sample, decision, reason)
        outcome = "failed" if failed else decision.outcome
        month = ReplayedMonth(sample.as_of, outcome, reason, light, version, gini, self.history.champion, fitted)
        self.months.append(month)
        return month

    def _promote(self, sample: Sample, decision: Decision, reason: str) -> None:
        assert sample.as_of is not None and decision.card and decision.approval
        version, label = self.number_of(decision.card), month_label(sample.as_of)
        change = Change("promote", version, label, "backtest", reason, approval_shift=decision.approval.shift)
        self.history = self.history.then(change)
        self._trained_ids = sample.book.facts["id"][decision.trained]
        self._training = decision.training.records(sample.book) if decision.training else None
        self._approved = Approved.on(sample.holdout, decision.figures["gini"])
        self._approval_rate = decision.approval.after
