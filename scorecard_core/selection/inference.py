"""Outcomes for applicants who got no loan. Reject inference and the memory of past declines both go through here.

An inferred outcome keeps old knowledge and adds none, so it shapes points and never counts as evidence.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from scorecard_core.card import Card, ScoreBands
from scorecard_core.loans import Loans, Sample, stacked
from scorecard_core.metrics.inputs import Floats
from scorecard_core.selection.applicants import month_keys
from scorecard_core.validation.scored import Scored

_PRIOR_BADS = 10


def inferred_weight(method: str) -> float:
    """What a declined applicant weighs in a fit, beside a loan whose outcome was seen.

    The WoE fit asks 5% of the weight of every bin. At half weight it would lose a rare bin that a card declines whole.
    """
    return 1.0 if method == "woe" else 0.5


def training_shares(sample: Sample, months: Floats) -> Floats:
    """How much an applicant of each of these months counts: as much as that month's loans do in training, on average.

    Loans are held out, young, old or without a clear outcome. With these shares the acceptance rate stays what it was.
    """
    book = sample.book
    full = book.facts.get("full_weight", book.facts["weight"]).to_numpy(dtype=float)
    sums = pd.DataFrame({"trained": book.weight * sample.in_train, "made": full * (book.made & book.in_scope)})
    sums = sums.groupby(month_keys(book)).sum()
    shares = sums["trained"] / np.maximum(sums["made"], 1e-300)
    return np.asarray(shares.reindex(np.nan_to_num(months), fill_value=0.0).to_numpy())


def as_bad_and_good(declined: Loans, chance: Floats) -> Loans:
    """Each applicant once as a bad and once as a good, weighted by the chance of each."""
    twins = [
        replace(declined, facts=declined.facts.assign(bad=bad, weight=declined.weight * share))
        for bad, share in ((1.0, chance), (0.0, 1 - chance))
    ]
    both = stacked(twins)
    return both.where(both.weight > 0)


def unbooked_in_training(sample: Sample) -> Loans | None:
    """The applicants of the training months who got no loan, weighted as those months are."""
    if sample.unbooked is None:
        return None
    rows = sample.unbooked.rows
    weight = rows.weight * training_shares(sample, rows.month)
    return replace(rows, facts=rows.facts.assign(weight=weight)).where(weight > 0) if weight.any() else None


def declined_in_training(sample: Sample) -> Loans | None:
    """Those of them whom a version declined. The fact ``pd`` is that version's, raised if its loans did worse."""
    unbooked = unbooked_in_training(sample)
    if unbooked is None or not unbooked.facts["pd"].notna().any():
        return None
    declined = unbooked.where(unbooked.facts["pd"].notna().to_numpy())
    excess = declined.facts["version"].map(_excess_risk(sample.train)).fillna(1.0).to_numpy()
    odds = excess * declined.facts["pd"] / np.maximum(1 - declined.facts["pd"], 1e-9)
    return replace(declined, facts=declined.facts.assign(pd=odds / (1 + odds)))


def _excess_risk(train: Loans) -> pd.Series:
    """By version, observed over predicted bads among its loans, and at least 1.

    When risk has risen, it has for the declined too. A fall may only be the work of underwriters who know more.
    """
    if "pd" not in train.facts:
        return pd.Series(dtype=float)
    known = train.where(train.facts["pd"].notna().to_numpy())
    bads = pd.DataFrame({"observed": known.weight * known.bad, "predicted": known.weight * known.facts["pd"]})
    sums = bads.groupby(known.facts["version"]).sum() + _PRIOR_BADS
    return (sums["observed"] / sums["predicted"]).clip(lower=1)


def with_declined(sample: Sample, columns: Sequence[str], weight: float = 1.0) -> Loans:
    """The training loans and, with inferred outcomes and this weight, the declined of their months.

    An inferred bad or good has the mean exposure and surplus of the observed ones.
    """
    train, declined = sample.train, declined_in_training(sample)
    if declined is None:
        return train
    facts = declined.facts.assign(weight=declined.weight * weight)
    inferred = as_bad_and_good(Loans(declined.columns[list(columns)], facts), facts["pd"].to_numpy())
    for name in ("exposure", "surplus"):
        if name in train.facts:
            inferred.facts[name] = inferred.facts["bad"].map(train.facts.groupby("bad")[name].mean())
    return stacked([Loans(train.columns[list(columns)], train.facts), inferred])


def has_inferred_counts(card: Card, sample: Sample) -> bool:
    """Whether it is a card of reject inference, whose table counts the rejects among its loans."""
    return bool(card.characteristics[0].counts.sum() > 1.001 * sample.train.weight.sum())


def with_unbooked_bins(card: Card, sample: Sample) -> Card:
    """The card with the applicants in each bin who got no loan. Its counts must be of this sample's training loans."""
    unbooked = unbooked_in_training(sample)
    if unbooked is None or has_inferred_counts(card, sample):
        return card
    characteristics = []
    for each, codes in zip(card.characteristics, unbooked.bins(card.characteristics), strict=True):
        counts = np.bincount(codes, unbooked.weight, len(each.bins)).round(6)
        bins = tuple(replace(own, unbooked=count) for own, count in zip(each.bins, counts, strict=True))
        characteristics.append(replace(each, bins=bins))
    return card.replace(characteristics=characteristics)


def with_unbooked_bands(card: Card, sample: Sample) -> Card:
    """The card with its score bands counted anew: the training loans, and apart from them those who got no loan."""
    unbooked = unbooked_in_training(sample)
    if unbooked is None or card.score_bands is None:
        return card
    cuts = card.score_bands.cuts
    loans, others = (
        tuple(np.bincount(Scored.of(card, each).bands, each.weight, len(cuts) + 1).round(6))
        for each in (sample.train, unbooked)
    )
    return card.replace(score_bands=ScoreBands(cuts, loans, others))
