"""The monthly decision, replayed month after month with a registry that lives only in memory."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scorecard_core.card import Card
from scorecard_core.errors import FitError, TooFewLoans
from scorecard_core.governance.contest import Champion, Policy, require_enough
from scorecard_core.governance.decision import verdict, weigh, without_challenger
from scorecard_core.governance.history import Change, History
from scorecard_core.loans import Sample
from scorecard_core.monitoring import Monitoring, current_light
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

    def __post_init__(self) -> None:
        self.policy = replace(self.policy, promotion=self.policy.promotion.model_copy(update={"approval": "automatic"}))

    def card_of(self, version: int | None) -> Card | None:
        return None if version is None else self.cards[version - 1]

    def watch(self, sample: Sample) -> Monitoring | None:
        """The champion's lights in the next month, if there is a champion."""
        if (card := self.card_of(self.history.champion)) is None:
            return None
        trained, settings = self._trained(sample), self.policy.monitoring
        return current_light(card, sample.book, sample.as_of, settings, trained=trained, snapshot=sample.snapshot)

    def advance(self, sample: Sample, monitoring: Monitoring | None, build: Callable[[Card | None], Card]) -> Month:
        """Decide the next month. ``build`` gives its challenger from the champion's card."""
        assert sample.as_of is not None
        champion, light = None, None
        if monitoring and (serving := self.history.champion):
            champion = Champion(serving, self.cards[serving - 1], self._trained(sample), monitoring.red)
            light = monitoring.light
        try:
            require_enough(sample, self.policy.promotion)
            card = build(champion.card if champion else None)
        except FitError as error:
            outcome = without_challenger("", self.history).outcome if isinstance(error, TooFewLoans) else "failed"
            month = Month(sample.as_of, outcome, str(error), light, None, None, self.history.champion, None)
        else:
            evidence = weigh(card, sample, champion, self.history, self.policy)
            version = self._number(evidence.candidate.card)
            decision = verdict(replace(evidence, version=version), self.policy)
            reason, gini = " ".join(decision.reasons), decision.figures["gini"]
            if decision.outcome == "promoted":
                change = Change("promote", version, month_label(sample.as_of), "backtest", reason)
                self.history, self._trained_ids = self.history.then(change), sample.book.facts["id"][decision.trained]
            month = Month(sample.as_of, decision.outcome, reason, light, version, gini, self.history.champion, card)
        self.months.append(month)
        return month

    def _trained(self, sample: Sample) -> NDArray[np.bool_]:
        return np.asarray(sample.book.facts["id"].isin(self._trained_ids))

    def _number(self, card: Card) -> int:
        if card not in self.cards:
            self.cards.append(card)
        return self.cards.index(card) + 1
