"""What the report says of a card's segments: how they came about, or what a card of one table would gain by some."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from scorecard_core.card import Card, SegmentAxis
from scorecard_core.card.segments import SEGMENTS, own_table
from scorecard_core.errors import ScorecardError
from scorecard_core.findings import Check, Findings
from scorecard_core.fitting import CardSettings
from scorecard_core.fitting.segmenting import promise_of_segments
from scorecard_core.loans import Loans

TITLE = "The card's segments"
WORTH_SEGMENTS = 0.01
"""The gain in Gini from which the report suggests them."""
_MOST_OF_A_CLASS, _MOST_OTHERS = 10_000, 20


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
    return Findings(TITLE, summary, tables={"card_segments": table}, checks=(*checks, *_untold_reason(card, axis)))


def _untold_reason(card: Card, axis: SegmentAxis) -> Iterator[Check]:
    """Against their segment's mean, an applicant can be declined who has lost no points."""
    if card.cutoff is None or card.strategy.reason_method != "mean":
        return
    low = card.characteristics[0].points < card.cutoff - card.scaling.pdo / 2
    if named := "; ".join(label for label, is_low in zip(axis.labels, low, strict=True) if is_low):
        detail = (
            f"The mean score lies well under the cut-off in {named}. Reasons compare within a segment, so they do not "
            "say that belonging to it counts, and some of its declined may get none. Set scoring.reason_method to "
            "cutoff, or write a rule with that reason."
        )
        yield Check("Reasons in a weak segment", "warn", detail, id="reasons_in_a_weak_segment")


def _hint(card: Card, train: Loans, settings: CardSettings) -> Findings | None:
    """Of a large book it takes some of the goods and some of the bads, which leaves the Gini as it is."""
    classes = (np.flatnonzero((train.bad == outcome) & (train.weight > 0)) for outcome in (0, 1))
    rows = np.sort(np.concatenate([own[:: len(own) // _MOST_OF_A_CLASS + 1] for own in classes]))
    # A variable that tells the kinds apart need not tell their risk, and so may be outside the card.
    others = sorted(
        (each for each in card.verdicts if not each.kept and each.iv is not None), key=lambda e: -(e.iv or 0)
    )
    names = [*card.variables, *(each.variable for each in others[:_MOST_OTHERS])]
    X = pd.DataFrame({name: train.columns[name].take(rows) for name in names if name in train.columns})
    try:
        promise = promise_of_segments(card, X, train.bad[rows], train.weight[rows], settings)
    except ScorecardError:  # The loans drawn may not bear the settings, and a hint must stop no run.
        return None
    if promise is None or promise.gain < WORTH_SEGMENTS:
        return None
    summary = (
        f"Segments would gain about {promise.gain:.3f} of Gini, since the characteristics weigh differently for "
        f"{'; '.join(promise.conditions)}; and the rest. To see such a card: scorecard try --set card.segments=auto"
    )
    return Findings("Segments would help", summary, figures={"gain_in_gini": promise.gain})
