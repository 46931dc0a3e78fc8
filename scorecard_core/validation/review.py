"""The whole validation of a new card, as the sections of its report."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from scorecard_core.card import Card
from scorecard_core.errors import DataError, TooFewLoans
from scorecard_core.findings import Findings
from scorecard_core.loans import Loans, Sample
from scorecard_core.validation.calibration import calibration_findings, grade_findings
from scorecard_core.validation.comparisons import benchmark_findings, segment_findings
from scorecard_core.validation.completion import complete_card
from scorecard_core.validation.discrimination import HOLDOUT, TRAINING, discrimination_findings
from scorecard_core.validation.fairness import fairness_findings
from scorecard_core.validation.policy import policy_findings
from scorecard_core.validation.population import recent_applicants, was_selected
from scorecard_core.validation.regression import SIGNS, regression_findings, signs_on
from scorecard_core.validation.scored import Mask, Scored
from scorecard_core.validation.settings import CutoffSettings, ValidationSettings
from scorecard_core.validation.strategy import Lending, cutoff_findings
from scorecard_core.validation.swaps import no_swaps, swap_findings


def validate(
    card: Card,
    sample: Sample,
    validation: ValidationSettings | None = None,
    cutoff: CutoffSettings | None = None,
    *,
    protected: Sequence[str] = (),
    champion: Card | None = None,
    champion_trained: Mask | None = None,
    by_group: Mapping[str, Findings] | None = None,
    cutoff_basis: str = "",
    trial: tuple[Card, Sample] | None = None,
    with_declined: Loans | None = None,
) -> dict[str, Findings]:
    """Test a card on its training loans and holdout. A card that lacks its cut-off, grades or bands is completed first.

    The result has ``ranking``, ``calibration``, ``grades``, ``regression``, ``policy``, ``cutoff`` and ``limits``, and
    where they apply ``segments``, ``benchmark``, ``swaps`` and ``fairness``. ``champion_trained`` marks the loans of
    the book that the champion was fitted to; the two cards are never compared on those. ``by_group`` is the result
    of ``group_findings``, if the caller has it, and ``cutoff_basis`` says how a cut-off was set that no rule chose.
    Rules choose on the training loans, or on ``with_declined``, which adds the declined with inferred outcomes.

    A card that has learned from its holdout has a validation fit, ``trial``: a card that has not, with its own sample.
    Ranking, calibration and the benchmark are then that card's, and every other section says what its holdout is worth.
    """
    validation, cutoff = validation or ValidationSettings(), cutoff or CutoffSettings()
    if card.cutoff is None or card.score_bands is None or not card.grades:
        card = complete_card(card, sample.train, validation, cutoff)
        assert card.cutoff is not None
    book, masks = Scored.of(card, sample.book), _masks(sample)
    samples = {name: book.where(mask) for name, mask in masks.items()}
    if not samples[TRAINING].ranking.has_both_classes:
        raise TooFewLoans("Validation needs both good and bad training loans.")
    tried, its_sample = (Scored.of(trial[0], trial[1].book), trial[1]) if trial else (book, sample)
    tests = {name: tried.where(mask) for name, mask in _masks(its_sample).items()} if trial else samples
    sections = {
        "ranking": discrimination_findings(tests, validation, was_selected(its_sample, its_sample.in_holdout)),
        "calibration": calibration_findings(tests, validation),
        "grades": grade_findings(samples, validation),
        "regression": regression_findings(card, sample.train, validation, None if trial else sample.holdout),
        "policy": policy_findings(samples[TRAINING], validation.policy),
    }
    sections |= group_findings(book, sample, validation, protected) if by_group is None else by_group
    if validation.benchmark:
        sections["benchmark"] = benchmark_findings(
            tried, its_sample, _masks(its_sample), validation.benchmark, validation.confidence
        )
    lending = Lending(recent_applicants(sample, card), was_selected(sample, list(masks.values())[-1]), with_declined)
    sections["cutoff"] = cutoff_findings(samples, card.cutoff, cutoff, cutoff_basis, lending)
    if champion is not None:
        sections["swaps"] = _swaps(book, sample, champion, champion_trained)
    if trial:
        sections = {key: _labelled(key, each) for key, each in sections.items()}
        signs = signs_on(trial[0], its_sample.holdout, validation.significance)
        own = sections["regression"]
        checks = (
            replace(signs, detail=f"Of the validation fit. {signs.detail}"),
            *(check for check in own.checks if check.id != SIGNS),
        )
        sections["regression"] = replace(own, checks=checks)
    known = {TRAINING: samples[TRAINING]} | ({HOLDOUT: tests[HOLDOUT]} if HOLDOUT in tests else {})
    limits = pd.DataFrame({"limit": list(_limits(sample, known, bool(protected), validation.confidence))})
    return sections | {"limits": Findings("What this report cannot show", tables={"limits": limits})}


def group_findings(
    book: Scored, sample: Sample, validation: ValidationSettings, protected: Sequence[str]
) -> dict[str, Findings]:
    """``segments`` and ``fairness``, where they apply. The decision needs these before the rest."""
    masks, sections = _masks(sample), {}
    if validation.segments or book.card.points.segments:
        sections["segments"] = segment_findings(book, sample, masks, validation)
    if protected:
        sections["fairness"] = fairness_findings(book, sample, list(masks.values())[-1], protected, validation)
    return sections


def _labelled(key: str, findings: Findings) -> Findings:
    if key in ("ranking", "calibration", "benchmark"):
        title = f"Validation fit: {findings.title[0].lower()}{findings.title[1:]}"
        return replace(findings, title=title, of_validation_fit=True)
    if key in ("regression", "policy"):
        return findings
    flattered = "This card has learned from the holdout too, so its figures there flatter it a little."
    return replace(findings, summary=f"{findings.summary} {flattered}".strip())


def _masks(sample: Sample) -> dict[str, Mask]:
    return {TRAINING: sample.in_train} | ({HOLDOUT: sample.in_holdout} if sample.in_holdout.any() else {})


def _swaps(book: Scored, sample: Sample, champion: Card, trained: Mask | None) -> Findings:
    new = sample.in_holdout if trained is None else sample.in_holdout & ~trained
    try:
        old = Scored.of(champion, sample.book.where(new))
    except DataError as error:
        return no_swaps(f"The champion cannot score these loans. {error}")
    return swap_findings(book.where(new), old, selected=was_selected(sample, new))


def _limits(sample: Sample, samples: Mapping[str, Scored], protected: bool, confidence: float) -> Iterator[str]:
    train, holdout = samples[TRAINING], samples.get(HOLDOUT)
    if holdout is None:
        yield "There is no holdout. Every figure comes from the training loans and flatters the card."
    elif not np.isnan((gini := holdout.gini(confidence)).se):
        yield f"The holdout has {holdout.bads:,} bads, so its Gini is known to about ±{(gini.high - gini.low) / 2:.2f}."
    if holdout is not None and not sample.out_of_time:
        yield "The holdout is from the same period as the training loans, so it says nothing of change over time."
    yield (
        "Outcomes are known only for loans that were granted. Observed bad rates are those of such loans, and may not "
        "hold for applicants whom earlier policy declined."
    )
    if sample.applicants is None:
        yield (
            "No applicants are known, so there is no approval rate: every share accepted is one of booked loans. To "
            "measure it, set data.decision or pass the applicants through `scorecard score`."
        )
    elif recent_applicants(sample, train.card) is None:
        yield "No recent applicants with all the card's columns are known, so no share accepted is an approval rate."
    if was_selected(sample, sample.in_holdout):
        yield "A card chose holdout loans. They are more alike than applicants are, which lowers any Gini on them."
    if unknown := int(np.count_nonzero(np.isnan(sample.book.bad) & sample.book.made)):
        yield f"{unknown:,} loans have no known outcome, such as those not yet mature. They are in neither sample."
    if np.any(train.weight != 1):
        yield (
            "Loans are weighted. Counts, rates and the fit statistics take a weight as that many loans; other "
            "intervals and tests rest on the rows behind them."
        )
    if empty := sum(np.count_nonzero(each.counts == 0) for each in train.card.characteristics):
        yield f"{empty} bins had no training loans. Their points are declared, not estimated."
    yield "The PD is that of the loans that the card learned from. It does not foresee a change in the economy."
    if not protected:
        yield "No protected attribute is named in the project file, so fairness was not checked."
