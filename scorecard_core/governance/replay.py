"""The monthly decision, replayed month after month with a registry that lives only in memory."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scorecard_core.card import Card
from scorecard_core.errors import FitError, TooFewLoans
from scorecard_core.governance.champion import Champion, Policy
from scorecard_core.governance.contest import require_enough
from scorecard_core.governance.decision import verdict, weigh, without_challenger
from scorecard_core.governance.history import Change, History
from scorecard_core.learning.fit import Fit
from scorecard_core.loans import Sample, Training
from scorecard_core.monitoring.performance import Approved
from scorecard_core.months import month_label


@dataclass(frozen=True)
class Month:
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
    months: list[Month] = field(default_factory=list)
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

    def advance(
        self, sample: Sample, champion: Champion | None, light: str | None, build: Callable[[], Card | Fit]
    ) -> Month:
        """Decide the next month. ``build`` gives its challenger."""
        assert sample.as_of is not None
        try:
            require_enough(sample, self.policy.promotion)
            fit = build()
            evidence = weigh(fit, sample, champion, self.history, self.policy)
        except FitError as error:
            outcome = without_challenger("", self.history).outcome if isinstance(error, TooFewLoans) else "failed"
            month = Month(sample.as_of, outcome, str(error), light, None, None, self.history.champion, None)
        else:
            version = self._number(evidence.candidate.card)
            decision = verdict(replace(evidence, version=version), self.policy)
            reason, gini, approval = " ".join(decision.reasons), decision.figures["gini"], evidence.approval
            self._approval_rate = approval.before
            if decision.outcome == "promoted":
                label = month_label(sample.as_of)
                change = Change("promote", version, label, "backtest", reason, approval_shift=approval.shift)
                self.history, self._trained_ids = self.history.then(change), sample.book.facts["id"][decision.trained]
                self._training = decision.training.records(sample.book) if decision.training else None
                self._approved, self._approval_rate = Approved(gini, sample.holdout.bads), approval.after
            card = fit.card if isinstance(fit, Fit) else fit
            month = Month(sample.as_of, decision.outcome, reason, light, version, gini, self.history.champion, card)
        self.months.append(month)
        return month

    def _number(self, card: Card) -> int:
        if card not in self.cards:
            self.cards.append(card)
        return self.cards.index(card) + 1
