"""The monthly decision, replayed month after month with a registry that lives only in memory."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scorecard_core.card import Card
from scorecard_core.errors import FitError, TooFewLoans
from scorecard_core.governance.history import Change, History
from scorecard_core.governance.policy import Champion, Decision, Policy, decide, require_enough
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
    """Approvals are taken as given, since nobody can be asked about the past."""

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
            outcome = "failed" if not isinstance(error, TooFewLoans) else "kept" if champion else "no_model"
            month = Month(sample.as_of, outcome, str(error), light, None, None, self.history.champion, None)
        else:
            decision = decide(card, sample, champion, self.history, self.policy)
            version, reason, gini = (
                self._register(sample, decision),
                " ".join(decision.reasons),
                decision.figures["gini"],
            )
            month = Month(sample.as_of, decision.outcome, reason, light, version, gini, self.history.champion, card)
        self.months.append(month)
        return month

    def _trained(self, sample: Sample) -> NDArray[np.bool_]:
        return np.asarray(sample.book.facts["id"].isin(self._trained_ids))

    def _register(self, sample: Sample, decision: Decision) -> int:
        assert decision.card is not None and sample.as_of is not None
        if decision.card not in self.cards:
            self.cards.append(decision.card)
        version = self.cards.index(decision.card) + 1
        if decision.outcome == "promoted":
            change = Change("promote", version, month_label(sample.as_of), "backtest", " ".join(decision.reasons))
            self.history = self.history.then(change)
            self._trained_ids = sample.book.facts["id"][decision.trained]
        return version
