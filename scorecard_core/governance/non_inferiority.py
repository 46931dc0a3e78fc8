"""The non-inferiority gates, on which a challenger may replace a red champion that it has not beaten."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from scorecard_core.card import Card
from scorecard_core.findings import Check
from scorecard_core.governance.approvals import newest_loans
from scorecard_core.governance.champion import Champion, Policy
from scorecard_core.governance.gates import gate
from scorecard_core.governance.watching import watch
from scorecard_core.learning.fit import Fit
from scorecard_core.learning.unseen import Unseen
from scorecard_core.loans import Loans, Sample
from scorecard_core.metrics import gini
from scorecard_core.monitoring import Monitoring

_BECOME_UNREADABLE = 0.05


def non_inferiority_gates(fit: Fit, sample: Sample, champion: Champion, unseen: Unseen, policy: Policy) -> list[Check]:
    newest, margin = newest_loans(sample), policy.promotion.no_worse_margin
    loans, today = unseen.loans, partial(_scores_today, loans=unseen.loans, newest=newest)
    new, old = (gini(loans.bad, -each, loans.weight) for each in (unseen.scores(fit.card, today), today(champion.card)))
    compared = f"On loans like today's its Gini is {new:.3f} and the red champion's {old:.3f}; it may lose {margin:g}."
    gist = "On loans like today's, the challenger ranks worse than the champion, although that is red."
    no_worse = gate("No worse", new - old >= -margin, compared, new - old, -margin, id="no_worse", gist=gist)
    return [no_worse, fewer_red_lights(fit, sample, champion, policy)]


def fewer_red_lights(fit: Fit, sample: Sample, champion: Champion, policy: Policy) -> Check:
    """Without this gate, a drift that no card has yet learned would change the champion every month."""
    trained = sample.trained_as(fit.training).in_train
    successor = Champion(0, fit.card, trained, approved=champion.approved, training=fit.training)
    in_its_place, monitoring = watch(successor, sample, policy)
    reds, had = len(in_its_place.red), len(champion.red)
    reds += len(_just_short_of_red(monitoring) - _just_short_of_red(watch(champion, sample, policy)[1]))
    lights = f"Red lights: {had} for the champion, and {reds} for the challenger in its place, or nearly so."
    gist = "In the champion's place, the challenger would have no fewer red lights."
    return gate("Fewer red lights", reds < had, lights, reds, had - 1, id="fewer_red_lights", gist=gist)


def _just_short_of_red(found: Monitoring) -> set[str]:
    """Amber lights whose figure is past the red limit. A point more or less can turn one red, so that is no cure."""
    amber = (each for each in found.lights if each.colour == "amber" and not each.advisory)
    return {each.id for each in amber if each.thresholds and each.value >= each.thresholds.red}


def _scores_today(card: Card, loans: Loans, newest: Loans) -> NDArray[np.float64]:
    """The scores that these loans would get if their values came as today's do.

    Mature loans predate a recoding or a lost feed, and so flatter a card that can no longer read the column. Where
    more of today's values are missing or unseen, as many of these loans move there, from the bins that have shrunk.
    """
    total, draws = np.full(len(loans), card.points.base), np.random.default_rng(0).random(len(loans))
    for each in card.characteristics:
        codes = each.codes(loans.columns)
        then, now = (
            np.bincount(places, book.weight, len(each.bins)) / book.weight.sum()
            for places, book in ((codes, loans), (each.codes(newest.columns), newest))
        )
        if each.segment:  # More loans in a segment where gaps are usual is no lost feed.
            now = np.append(now[:-1] * then[:-1].sum() / max(now[:-1].sum(), 1e-12), then[-1])
        grown = (now - then) * np.isin(each.kinds, ("missing", "unseen"))
        if grown.max() >= _BECOME_UNREADABLE:
            shrunk = np.maximum(then - now, 0)
            chance = shrunk / np.maximum(then, 1e-12) * grown.max() / shrunk.sum()
            codes = np.where(draws < chance[codes], grown.argmax(), codes)
        total += each.earned(codes, loans.columns)
    return total
