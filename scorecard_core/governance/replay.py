"""The monthly decision, replayed month after month with a registry that lives only in memory."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import pandas as pd

from scorecard_core.card import Card
from scorecard_core.errors import FitError, TooFewLoans
from scorecard_core.governance.history import Change, History
from scorecard_core.governance.policy import Champion, Decision, Policy, decide, require_enough
from scorecard_core.loans import Sample
from scorecard_core.monitoring import current_light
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

    def advance(self, sample: Sample, build: Callable[[Card | None], Card]) -> Month:
        """Decide the next month. ``build`` gives its challenger from the champion's card."""
        assert sample.as_of is not None
        champion, light = self._watch(sample)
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

    def _watch(self, sample: Sample) -> tuple[Champion | None, str | None]:
        version = self.history.champion
        if version is None:
            return None, None
        card, trained = self.cards[version - 1], sample.book.facts["id"].isin(self._trained_ids).to_numpy()
        found = current_light(
            card, sample.book, sample.as_of, self.policy.monitoring, trained=trained, snapshot=sample.snapshot
        )
        return Champion(version, card, trained, found.red), found.light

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
