"""The gate for a challenger that has learned from all that the champion has, and from newer loans.

A test of significance would wait for years, so the gain to expect is weighed against the cost of a change.
"""

import numpy as np

from scorecard_core.card import Card
from scorecard_core.findings import Check
from scorecard_core.governance.gates import gate
from scorecard_core.governance.settings import PromotionSettings
from scorecard_core.loans import Loans
from scorecard_core.metrics import PairedDeLong, gini

_BELIEVED, _LEAST_DOUBT = 0.9, 0.005


def promised_gain(challenger: Card, champion: Card, newest: Loans) -> float:
    """The Gini that the champion would lose on the newest loans, if the challenger's PDs were true."""
    new, old = (card.total(newest.columns) for card in (challenger, champion))
    pds = challenger.pd_of(new)
    bad, weight = np.repeat([1, 0], len(pds)), np.tile(newest.weight, 2) * np.concatenate([pds, 1 - pds])
    return max(gini(bad, -np.tile(new, 2), weight) - gini(bad, -np.tile(old, 2), weight), 0.0)


def expected_gain(test: PairedDeLong, promised: float, loans: Loans, settings: PromotionSettings) -> Check:
    """The promise and the measured gain, each by its precision. The larger a promise, the less it is relied on."""
    prior = _BELIEVED * promised
    doubt = (_LEAST_DOUBT + prior) ** 2
    expected = prior + (test.difference - prior) * doubt / (doubt + test.se**2)
    detail = (
        f"The gain in Gini to expect is {expected:z.3f}; a change is worth making from {settings.min_gain:g}. "
        f"The challenger's own PDs promise {promised:z.3f}. On {len(loans):,} loans ({loans.bads:,} bad) that the "
        f"champion never saw, each scored by a fit that left it out, it has {test.gini_a:.3f} against the champion's "
        f"{test.gini_b:.3f}, with an error of {test.se:.3f}."
    )
    return gate("Expected gain", expected >= settings.min_gain, detail, expected, settings.min_gain)
