"""The gate for a challenger that has learned from all that the champion has, and from newer loans.

A test of significance would wait for years, so the expected gain is held against the cost of a change.
"""

from scorecard_core.card import Card
from scorecard_core.findings import Check
from scorecard_core.governance.gates import falls_short, gate, side_by_side
from scorecard_core.governance.settings import PromotionSettings
from scorecard_core.loans import Loans
from scorecard_core.metrics import PairedDeLong
from scorecard_core.validation.scored import Scored

BELIEVED, _LEAST_ERROR = 0.9, 0.005


def promised_gain(challenger: Card, champion: Card, newest: Loans) -> float:
    """The Gini that the champion would lose on the newest loans, if the challenger's PDs were true."""
    believed, old = Scored.of(challenger, newest), champion.points.total(newest.columns)
    return max(believed.implied_gini() - believed.implied_gini(old), 0.0)


def expected_gain(test: PairedDeLong, promised: float, loans: Loans, settings: PromotionSettings) -> tuple[Check, str]:
    """The gate, and its working for the report's appendix.

    The promise and the measured gain each count by their precision. The larger a promise, the less it is relied on.
    """
    prior = BELIEVED * promised
    variance = (_LEAST_ERROR + prior) ** 2
    expected = prior + (test.difference - prior) * variance / (variance + test.se**2)
    passed = expected >= settings.min_gain
    if not passed:
        found = falls_short(test)
    elif test.difference > 0:
        found = "The challenger ranks better"
    else:
        found = "The challenger is expected to rank better, but has yet to show it"
    detail = f"{found}: {side_by_side(test, loans)}."
    working = (
        f"Each of these {len(loans):,} loans was scored by a fit of the challenger that left it out. "
        f"The gain in Gini on them is {test.difference:z.3f}, with a standard error of {test.se:.3f}. If the "
        f"challenger's PDs are true, it gains {promised:z.3f} on the newest loans. Weighted by their precision, the "
        f"two give an expected gain of {expected:z.3f}; promotion.min_gain asks for {settings.min_gain:g}."
    )
    return gate("Expected gain", passed, detail, expected, settings.min_gain, id="expected_gain"), working
