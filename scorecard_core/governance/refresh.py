"""A refresh: a challenger that is the champion, or nearly, on many more bads.

Until enough loans are new to both cards they cannot be compared. A comparison on so few bads would move the expected
gain very little, so a refresh need not wait for one. The limits keep out what a broken delivery would bring.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from scorecard_core.card import Card
from scorecard_core.findings import Check
from scorecard_core.governance.approvals import newest_applicants
from scorecard_core.governance.champion import Champion
from scorecard_core.governance.expected_gain import BELIEVED, promised_gain
from scorecard_core.governance.gates import gate
from scorecard_core.governance.settings import PromotionSettings
from scorecard_core.learning.fit import Fit
from scorecard_core.loans import Loans, Sample
from scorecard_core.metrics import GiniInterval, gini_interval
from scorecard_core.validation.level import level_error
from scorecard_core.validation.scored import Scored

LEAST_CORRELATION, MOST_LEVEL_SHIFT = 0.9, 0.15


@dataclass(frozen=True)
class Likeness:
    """The challenger beside the champion. The two are not compared on outcomes.

    ``correlation`` is of their scores, ``level`` the ratio of their mean PDs and ``gain`` the Gini to expect, all on
    the newest applicants or loans. Variables are ``dropped`` from the champion's, or ``added`` to them; of those, the
    ``late`` ones rank the loans that were mature when the champion was built much worse than the later ones.
    """

    bads_then: int
    bads_now: int
    correlation: float
    level: float
    gain: float
    dropped: tuple[str, ...] = ()
    added: tuple[str, ...] = ()
    late: tuple[str, ...] = ()

    @classmethod
    def of(cls, fit: Fit, sample: Sample, champion: Champion) -> "Likeness":
        card, mature = fit.card, sample.book.where(champion.knew_outcome & ~np.isnan(sample.book.bad))
        own = sample.trained_as(fit.training)
        later = own.book.where(own.in_train & ~champion.knew_outcome)
        newest = newest_applicants(sample, champion, card).loans
        new, old = Scored.of(card, newest), Scored.of(champion.card, newest)
        added = tuple(name for name in card.variables if name not in champion.card.variables)
        return cls(
            _bads_learned(champion, own.book),
            own.train.bads,
            float(np.corrcoef(new.score, old.score)[0, 1]) if np.ptp(new.score) and np.ptp(old.score) else 0.0,
            new.mean(new.pds) / old.mean(old.pds),
            BELIEVED * promised_gain(card, champion.card, newest),
            tuple(name for name in champion.card.variables if name not in card.variables),
            added,
            tuple(name for name in added if _began_late(name, card, mature, later)),
        )


def _bads_learned(champion: Champion, book: Loans) -> int:
    """A young loan counts as it stood then. A recalibration does not record that, so there it counts as today."""
    bad = book.bad
    if training := champion.training:
        bad = np.where(training.young & training.used, training.bad, bad)
    return int(np.count_nonzero(bad[champion.trained] == 1))


def _began_late(variable: str, card: Card, mature: Loans, later: Loans) -> bool:
    """As a leak does. One that is too weak for the screen is no reason to hold a card, but it is one to wait."""
    old, new = (_gini_alone(variable, card, loans) for loans in (mature, later))
    return not new.gini - old.gini <= 2 * np.hypot(old.se, new.se)


def _gini_alone(variable: str, card: Card, loans: Loans) -> GiniInterval:
    return gini_interval(loans.bad, -Scored.of(card, loans).points_of(variable), loans.weight)


def may_be_a_refresh(fit: Fit, champion: Champion, settings: PromotionSettings) -> bool:
    """The challenger must have learned from all that the champion has, which is not known of an imported card."""
    return settings.refresh_growth is not None and fit.validation_fit is not None and not champion.card.imported


def refresh_gate(likeness: Likeness, settings: PromotionSettings, cures: bool) -> Check:
    """Its detail is the merit of a refresh, or else the first reason why the challenger is none.

    A red champion gives way to a card that is no worse and ``cures`` a red light. Such a refresh need promise no gain.
    """
    gains = likeness.gain >= settings.min_gain
    fault = next(_faults(likeness, settings.refresh_growth or 0), None)
    if not (fault or gains or cures):
        fault = f"it is expected to gain only {likeness.gain:.3f} of Gini, where it takes {settings.min_gain:g}"
    if fault:
        return gate("Refresh", False, f"It cannot go ahead as a refresh: {fault}.", id="refresh")
    added = f" and adds {', '.join(likeness.added)}" if likeness.added else ""
    why = f"It is expected to gain {likeness.gain:.3f} of Gini" if gains else "It has fewer red lights"
    detail = (
        f"The challenger is a refresh: it has learned from {likeness.bads_now:,} bads, and the champion from "
        f"{likeness.bads_then:,}. It keeps all the champion's variables{added}, and their scores correlate at "
        f"{likeness.correlation:.2f}. {why}, so the change does not wait for loans to compare the two on."
    )
    return gate("Refresh", True, detail, id="refresh")


def _faults(likeness: Likeness, growth: float) -> Iterator[str]:
    then, now, level = likeness.bads_then, likeness.bads_now, likeness.level
    if not then or now < (1 + growth) * then:
        yield f"it has learned from {now:,} bads and the champion from {then:,}, where it takes {growth:.0%} more"
    if level_error(level) > MOST_LEVEL_SHIFT:
        yield f"its mean PD is {level:.2f} times the champion's"
    if now / level < (1 + growth) * then:
        yield f"too many of its further bads come from a higher bad rate ({level:.2f} times), and not from more loans"
    if likeness.dropped:
        yield f"it drops {', '.join(likeness.dropped)}"
    if likeness.late:
        yield f"it adds {', '.join(likeness.late)}, which the older loans do not bear out"
    if likeness.correlation < LEAST_CORRELATION:
        yield f"the two cards' scores correlate at only {likeness.correlation:.2f}"
