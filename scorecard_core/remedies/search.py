"""The search for remedies. Every change gets a first guess from the card's points, and the best few a real fit."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from scorecard_core.card import Card
from scorecard_core.card.strategy import Strategy
from scorecard_core.errors import FitError, SettingsError
from scorecard_core.metrics.inputs import Floats
from scorecard_core.remedies.changes import Change, changes_to, dropping, is_plain
from scorecard_core.remedies.ratios import Audience, Gain
from scorecard_core.remedies.refits import Refits
from scorecard_core.validation.scored import Scored

MOST_FITTED, MOST_LISTED = 5, 3
_TAKEN_OVER = 0.25


@dataclass(frozen=True, eq=False)
class Remedy:
    """``card`` was fitted under the change."""

    change: Change
    card: Card
    gain: Gain


def remedies_for(audience: Audience, refits: Refits) -> list[Remedy]:
    """The changes that clearly raise the lowest approval ratio, the best first."""
    found = []
    for change in _shortlist(audience, changes_to(audience.card, refits.settings, refits.sample.features)):
        before = audience.approved_by(refits.unchanged)
        with suppress(FitError, SettingsError):  # A change that leaves no card is no remedy.
            found.append(_tried(change, before, audience, refits))
    clear: dict[str, Remedy] = {}
    for each in found:
        if each.gain.is_clear and not each.card.is_chance:
            clear.setdefault(each.card.digest, each)
    return sorted(clear.values(), key=lambda each: -each.gain.size)[:MOST_LISTED]


def _tried(change: Change, before: Floats, audience: Audience, refits: Refits) -> Remedy:
    """What a dropped variable said may pass to others. Those are then dropped too, if that helps."""
    remedy = _fitted(change, before, audience, refits)
    if not change.drops or not (stand_ins := _stand_ins(change.subject, refits.unchanged, remedy.card, audience)):
        return remedy
    with suppress(FitError, SettingsError):
        both = dropping([change.subject, *stand_ins], audience.card, refits.settings)
        wider = _fitted(both, before, audience, refits)
        if audience.gain(audience.approved_by(remedy.card), audience.approved_by(wider.card)).is_clear:
            return wider
    return remedy


def _stand_ins(dropped: str, before: Card, after: Card, audience: Audience) -> list[str]:
    """The variables whose points have taken over a good part of the dropped one's."""
    old, new = (Scored.of(card, audience.people) for card in (before, after))
    lost = old.points_of(dropped)
    taken = {name: np.cov(new.points_of(name) - old.points_of(name), lost)[0, 1] for name in after.variables}
    return [name for name, part in taken.items() if part > _TAKEN_OVER * lost.var() > 0]


def _fitted(change: Change, before: Floats, audience: Audience, refits: Refits) -> Remedy:
    card = refits.changed(change)
    return Remedy(change, card, audience.gain(before, audience.approved_by(card)))


@dataclass(frozen=True, eq=False)
class _Guess:
    """``disturbance`` is the variance of the points that the change moves. The loss of Gini grows with it."""

    change: Change
    gain: float
    disturbance: float


def _shortlist(audience: Audience, changes: Sequence[Change]) -> list[Change]:
    """Of each variable its drop, and the coarsening that gains most for its cost among those that gain much."""
    guesses = list(_guesses(audience, changes))
    chosen = [each for each in guesses if each.change.drops]
    for subject in dict.fromkeys(each.change.subject for each in guesses):
        if own := [each for each in guesses if each.change.subject == subject and not each.change.drops]:
            much = max(each.gain for each in own) / 2
            chosen.append(max((each for each in own if each.gain >= much), key=lambda e: e.gain / e.disturbance))
    return [each.change for each in sorted(chosen, key=lambda each: -each.gain)[:MOST_FITTED]]


def _guesses(audience: Audience, changes: Sequence[Change]) -> Iterator[_Guess]:
    scored = audience.scored
    before = audience.approved(scored.score)
    for change in changes:
        moved: Floats = np.zeros(len(scored))
        for name, moves in change.moves.items():
            moved += moves[scored.codes[name]]
        if moved.any() and (gain := audience.gain(before, audience.approved(scored.score + moved))).is_clear:
            yield _Guess(change, gain.size, float(moved.var()))


def other_causes(audience: Audience, features: Sequence[str]) -> list[tuple[str, Gain]]:
    """What no setting of ``card`` can mend: each part of the strategy, or of ``models``, that lowers the ratio."""
    scored, card = audience.scored, audience.card
    without = [(name, audience.approved(scored.score, strategy)) for name, strategy in _strategies(card.strategy)]
    for each in card.characteristics:
        if not is_plain(each, features):
            score = scored.score - each.points[scored.codes[each.name]]
            without.append((f"{each.title}, which comes from `models`", audience.approved(score)))
    before = audience.approved(scored.score)
    gains = ((name, audience.gain(before, after)) for name, after in without)
    return sorted((each for each in gains if each[1].is_clear), key=lambda each: -each[1].size)[:MOST_LISTED]


def _strategies(strategy: Strategy) -> Iterator[tuple[str, Strategy]]:
    """The strategy without each of its parts."""
    for rule in strategy.rules:
        rest = tuple(each for each in strategy.rules if each is not rule)
        yield f'the rule "{rule.reason}" of the lender\'s strategy', replace(strategy, rules=rest)
    for cutoff in strategy.cutoffs:
        others = tuple(each for each in strategy.cutoffs if each is not cutoff)
        yield f"the strategy's own cut-off for {cutoff.when.text}", replace(strategy, cutoffs=others)
    if len(strategy.rules) + len(strategy.cutoffs) > 1:
        yield "all of the strategy's rules and cut-offs by segment", replace(strategy, rules=(), cutoffs=())
    if strategy.scope:
        yield "the card's limits on whom it scores", replace(strategy, scope=())
