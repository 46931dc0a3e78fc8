"""What the report says of a card's segments: how they came about, or what a card of one table would gain by some."""

import numpy as np
import pandas as pd

from scorecard_core.card import Card
from scorecard_core.card.segments import SEGMENTS, own_table
from scorecard_core.errors import FitError
from scorecard_core.findings import Check, Findings
from scorecard_core.fitting import CardSettings
from scorecard_core.fitting.segmenting import promise_of_segments
from scorecard_core.loans import Loans

TITLE = "The card's segments"
WORTH_SEGMENTS = 0.01
"""The gain in Gini from which the report suggests them."""
_MOST_OF_A_CLASS = 10_000


def segmentation_findings(card: Card, train: Loans, settings: CardSettings) -> Findings | None:
    """None for a card of one table that segments would not much improve."""
    if card.points.segments:
        return _described(card)
    refused = next((each for each in card.verdicts if each.variable == SEGMENTS), None)
    if refused:
        detail = f"The card has one table. Segments were {refused.reason}"
        return Findings(TITLE, checks=(Check("Segments", "warn", detail, id="segment_tables"),))
    return None if settings.segments or card.is_chance or card.imported else _hint(card, train, settings)


def _described(card: Card) -> Findings:
    base, axis, reasons = card.characteristics[0], card.points.segments, {e.variable: e.reason for e in card.verdicts}
    assert axis is not None
    table = pd.DataFrame(
        {
            "segment": axis.names,
            "condition": [*(each.text for each in axis.conditions), "All others"],
            "base_points": base.points.astype(card.points.dtype),
            "characteristics": [len(card.points.of_segment(name)) for name in axis.names],
            "loans": base.counts,
            "share": base.counts / (base.counts.sum() or 1),
            "bads": base.bads,
        }
    )
    table["bad_rate"] = table["bads"] / table["loans"]
    summary = (
        "An applicant belongs to the first segment whose condition holds; one that a gap leaves open does not hold. "
        "All segments share one score scale and one cut-off, and reasons compare an applicant with their own segment."
    )
    if SEGMENTS in reasons:
        summary += f" The segments were {reasons[SEGMENTS]}."
    borrowed = " ".join(reasons[own_table(name)] for name in axis.names if own_table(name) in reasons)
    checks = (Check("A table for each segment", "warn", borrowed, id="segment_tables"),) if borrowed else ()
    return Findings(TITLE, summary, tables={"card_segments": table}, checks=checks)


def _hint(card: Card, train: Loans, settings: CardSettings) -> Findings | None:
    """Of a large book it takes some of the goods and some of the bads, which leaves the Gini as it is."""
    classes = (np.flatnonzero((train.bad == outcome) & (train.weight > 0)) for outcome in (0, 1))
    rows = np.sort(np.concatenate([own[:: len(own) // _MOST_OF_A_CLASS + 1] for own in classes]))
    X = pd.DataFrame({name: train.columns[name].take(rows) for name in card.variables if name in train.columns})
    try:
        promise = promise_of_segments(card, X, train.bad[rows], train.weight[rows], settings)
    except FitError:
        return None
    if promise is None or promise.gain < WORTH_SEGMENTS:
        return None
    summary = (
        f"Segments would gain about {promise.gain:.3f} of Gini, since the characteristics weigh differently for "
        f"{'; '.join(promise.conditions)}; and the rest. To see such a card: scorecard try --set card.segments=auto"
    )
    return Findings("Segments would help", summary, figures={"gain_in_gini": promise.gain})
