"""What a card learned from, and what was validated in its place."""

from dataclasses import replace

import numpy as np
import pandas as pd

from scorecard_core.card import Card
from scorecard_core.findings import Findings
from scorecard_core.learning.fit import Fit
from scorecard_core.loans import Loans, Sample
from scorecard_core.monitoring.lights import listing
from scorecard_core.months import month_label
from scorecard_core.selection.inference import declined_in_training, has_inferred_counts, inferred_weight
from scorecard_core.validation.population import LEARNED_FROM

VALIDATED, SERVES = "Validation fit", "Card that would serve"


def learning_findings(fit: Fit, sample: Sample, newest: Loans) -> Findings | None:
    """None for a card that learned from its training loans as they are, and from nothing else."""
    declined = declined_in_training(sample.trained_as(fit.training))
    if fit.training is None and declined is None:
        return None
    cards = {VALIDATED: fit.validation_fit, SERVES: fit} if fit.validation_fit else {SERVES: fit}
    table = pd.DataFrame([{"card": name, **_learned_from(each, sample)} for name, each in cards.items()])
    table = table.dropna(axis="columns", how="all")
    said = _two_cards(fit, fit.validation_fit.card, sample, newest) if fit.validation_fit else []
    if fit.training and fit.training.young.any():
        said.append(
            "A young loan that has gone bad counts as a bad. One that has not counts as a part of a good: the share of "
            "the mature bads that had come by its age."
        )
    if fit.half_life:
        said.append(f"It has time-decay weights: a loan's weight halves every {fit.half_life:g} months.")
    if fit.level_shift:
        said.append(
            f"The recent bad rate differs from the average, so every score moved by {fit.level_shift:+g} points."
        )
    tables = {"cards": table}
    if declined is not None and not has_inferred_counts(fit.card, sample.trained_as(fit.training)):
        tables["bins_that_rest_on_the_declined"] = resting = _resting_bins(fit.card, declined)
        said.append(
            f"It has also learned from {len(declined):,} applicants whom earlier versions declined, each as part bad "
            "and part good by the PD that declined them. Those outcomes are inferred, and are in no count, test or "
            f"interval. They are over half of the bads in {len(resting)} of its bins."
        )
    title = "What was validated, and what would serve" if fit.validation_fit else "What the card learned from"
    found = Findings(title, " ".join(said), tables={name: each for name, each in tables.items() if len(each)})
    learned_from = sample.trained_as(fit.training).train.basis("card", LEARNED_FROM, seen=True)
    return found.on(replace(learned_from, weighted=False), bins_that_rest_on_the_declined=learned_from)


def _resting_bins(card: Card, declined: Loans) -> pd.DataFrame:
    """The bins whose points owe more to inferred bads than to observed ones. Both are weighted as in the fit."""
    rows, chance = [], declined.facts["pd"].to_numpy() * inferred_weight(card.method)
    for each, codes in zip(card.characteristics, declined.bins(card.characteristics), strict=True):
        people, bads = (np.bincount(codes, weight, len(each.bins)) for weight in (None, declined.weight * chance))
        for label, own, count, inferred in zip(each.bin_titles, each.bins, people, bads, strict=True):
            if inferred > own.bads:
                rows.append(
                    (each.title, label, own.points, own.bads, count, inferred, inferred / (inferred + own.bads))
                )
    names = [
        "characteristic",
        "bin",
        "points",
        "observed_bads",
        "declined_applicants",
        "inferred_bads",
        "inferred_share",
    ]
    return pd.DataFrame(rows, columns=names).sort_values("inferred_share", ascending=False, ignore_index=True)


def _learned_from(fit: Fit, sample: Sample) -> dict[str, object]:
    loans = sample.trained_as(fit.training).train
    months = [month_label(int(end(loans.month))) for end in (np.nanmin, np.nanmax) if not np.isnan(loans.month).all()]
    return {
        "loans_made": " to ".join(months) or None,
        "loans": len(loans),
        "young_loans": int(fit.training.young.sum()) if fit.training else 0,
        "bads": loans.bads,
        "half_life_in_months": fit.half_life,
        "characteristics": len(fit.card.characteristics),
    }


def _two_cards(fit: Fit, validated: Card, sample: Sample, newest: Loans) -> list[str]:
    likeness = pd.Series(fit.card.points.total(newest.columns)).corr(pd.Series(validated.points.total(newest.columns)))
    return [
        "The card that would serve has learned from the holdout too, so the holdout cannot validate it. Ranking and "
        "calibration are those of a validation fit: the same method, fitted afresh to the loans "
        f"{'before' if sample.out_of_time else 'outside'} the holdout. They measure the method, not these very points.",
        f"On the newest {len(newest):,} loans the two cards' scores correlate at {likeness:.2f}.",
    ]


def validation_fit_findings(fit: Fit) -> Findings | None:
    """For whoever signs: how the card that was validated differs from the one that would serve."""
    if fit.validation_fit is None:
        return None
    ours, theirs = ({each.title for each in own.card.characteristics} for own in (fit, fit.validation_fit))
    said = [
        "The new card has learned from the latest loans too, so it is tested through fits of the same method that "
        "left them out. The validation fit left out the holdout."
    ]
    if ours == theirs:
        said.append(f"Both have the same {len(ours)} characteristics, and differ in their bins and points.")
    else:
        said.append(f"It has {len(theirs)} characteristics, and the new card {len(ours)}.")
    for whose, own in (("the validation fit", theirs - ours), ("the new card", ours - theirs)):
        if own:
            said.append(f"Only {whose} uses: {listing(sorted(own), 4)}.")
    return Findings("The validation fit", " ".join(said))
