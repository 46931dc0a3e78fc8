"""The whole validation of a new card, as the sections of its report."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from scorecard_core.basis import Basis, Whose
from scorecard_core.card import Card
from scorecard_core.errors import DataError, TooFewLoans
from scorecard_core.findings import Check, Findings
from scorecard_core.loans import Loans, Sample
from scorecard_core.validation.calibration import calibration_findings, grade_findings
from scorecard_core.validation.comparisons import benchmark_findings, segment_findings
from scorecard_core.validation.completion import complete_card
from scorecard_core.validation.discrimination import FIGURE_PREFIXES, HOLDOUT, TRAINING, discrimination_findings
from scorecard_core.validation.fairness import fairness_findings
from scorecard_core.validation.policy import policy_findings
from scorecard_core.validation.population import NEW_TO_BOTH, recent_applicants, was_selected
from scorecard_core.validation.regression import regression_findings
from scorecard_core.validation.scored import Mask, Scored
from scorecard_core.validation.settings import CutoffSettings, ValidationSettings
from scorecard_core.validation.strategy import Lending, cutoff_findings, with_accepted_bad_rate
from scorecard_core.validation.swaps import no_swaps, swap_findings

_ANSWERED_BY = {
    "better_than_chance": "minimum_gini",
    "holds_up_on_new_loans": "overfit_gap",
    "level_of_the_pd": "calibration",
    "signs": "directions_hold",
}
"""The gate that asks the same question as a section's own check, where their ids differ."""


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
    choosing: tuple[Loans, str] | None = None,
    seen: Mask | None = None,
) -> dict[str, Findings]:
    """Test a card on its training loans and holdout. A card that lacks its cut-off, grades or bands is completed first.

    The result has ``ranking``, ``calibration``, ``grades``, ``regression``, ``policy``, ``cutoff`` and ``limits``, and
    where they apply ``segments``, ``benchmark``, ``swaps`` and ``fairness``. ``champion_trained`` marks the loans of
    the book that the champion was fitted to; the two cards are never compared on those. ``by_group`` is the result
    of ``group_findings``, if the caller has it, and ``cutoff_basis`` says how a cut-off was set that no rule chose.
    Rules choose on the training loans, or on those of ``choosing``, which also has their name.

    ``seen`` marks the loans that the card learned from, if more than the training loans. A card that has learned from
    its holdout has a validation fit, ``trial``: a card that has not, with its own sample. Ranking, calibration and the
    benchmark are then that card's.
    """
    validation, cutoff = validation or ValidationSettings(), cutoff or CutoffSettings()
    if card.cutoff is None or card.score_bands is None or not card.grades:
        card = complete_card(card, sample.train, validation, cutoff)
        assert card.cutoff is not None
    if seen is None:
        seen = sample.in_train | sample.in_holdout if trial else sample.in_train
    book, masks, own = Scored.of(card, sample.book), _masks(sample), sample_bases(sample, "card", seen)
    samples = {name: book.where(mask) for name, mask in masks.items()}
    if not samples[TRAINING].ranking.has_both_classes:
        raise TooFewLoans("Validation needs both good and bad training loans.")
    tried, its_sample, tests, tested = book, sample, samples, own
    if trial:
        tried, its_sample = Scored.of(trial[0], trial[1].book), trial[1]
        tests = {name: tried.where(mask) for name, mask in _masks(its_sample).items()}
        tested = sample_bases(its_sample, "validation_fit", its_sample.in_train)

    sections = {
        "ranking": discrimination_findings(tests, validation, was_selected(its_sample, its_sample.in_holdout)),
        "calibration": calibration_findings(tests, validation),
    }
    if validation.benchmark:
        sections["benchmark"] = benchmark_findings(
            tried, its_sample, _masks(its_sample), validation.benchmark, validation.confidence
        )
    sections = {key: _on_samples(_of_validation_fit(e) if trial else e, tested) for key, e in sections.items()}
    regression = regression_findings(card, sample.train, validation, None if trial else sample.holdout)
    sections["grades"] = _on_samples(grade_findings(samples, validation), own)
    sections["regression"] = _on_samples(regression, own).on(own[TRAINING])
    sections["policy"] = policy_findings(samples[TRAINING], validation.policy).on(own[TRAINING])
    sections |= group_findings(book, sample, validation, protected, seen) if by_group is None else by_group

    lending = Lending(recent_applicants(sample, card), was_selected(sample, list(masks.values())[-1]), choosing)
    sections["cutoff"] = cutoff_findings(samples, own, card.cutoff, cutoff, cutoff_basis, lending)
    if HOLDOUT in samples and HOLDOUT in tests:
        accepted = samples[HOLDOUT].mean(samples[HOLDOUT].accepted)
        sections["cutoff"] = with_accepted_bad_rate(sections["cutoff"], tests[HOLDOUT], tested[HOLDOUT], accepted)
    if champion is not None:
        sections["swaps"] = _swaps(book, sample, seen, champion, champion_trained)
    known = {TRAINING: samples[TRAINING]} | ({HOLDOUT: tests[HOLDOUT]} if HOLDOUT in tests else {})
    limits = pd.DataFrame({"limit": list(_limits(sample, known, bool(protected), validation.confidence))})
    return sections | {"limits": Findings("What this report cannot show", tables={"limits": limits})}


def group_findings(
    book: Scored, sample: Sample, validation: ValidationSettings, protected: Sequence[str], seen: Mask | None = None
) -> dict[str, Findings]:
    """``segments`` and ``fairness``, where they apply. The decision needs these before the rest."""
    masks, sections = _masks(sample), {}
    bases = sample_bases(sample, "card", sample.in_train if seen is None else seen)
    judged = list(bases.values())[-1]
    if validation.segments or book.card.points.segments:
        sections["segments"] = _on_samples(segment_findings(book, sample, masks, validation), bases).on(judged)
    if protected:
        fairness = fairness_findings(book, sample, list(masks.values())[-1], protected, validation)
        sections["fairness"] = fairness.on(judged, strongest_proxies=bases[TRAINING])
    return sections


def with_answers(findings: Findings, gates: Sequence[Check]) -> Findings:
    """One question has one test: where a gate has asked it, the section shows that result in place of its own."""
    answers = {each.id: replace(each, name=f"Gate: {each.name}") for each in gates if each.status != "not_evaluated"}
    checks = (answers.get(_ANSWERED_BY.get(check.id, check.id), check) for check in findings.checks)
    return replace(findings, checks=tuple(checks))


def sample_bases(sample: Sample, card: Whose, seen: Mask) -> dict[str, Basis]:
    return {name: sample.book.basis(card, name, mask, seen) for name, mask in _masks(sample).items()}


def _on_samples(findings: Findings, bases: Mapping[str, Basis]) -> Findings:
    """A table like ``gains_holdout`` and a figure like ``holdout_gini`` are of one sample, and the rest of both."""
    own: dict[str, Basis] = {}
    for sample, basis in bases.items():
        own |= {name: basis for name in findings.tables if name.endswith(f"_{sample.lower()}")}
        own |= {name: basis for name in findings.figures if name.startswith(f"{FIGURE_PREFIXES[sample]}_")}
    return findings.on(*bases.values(), **own)


def _of_validation_fit(findings: Findings) -> Findings:
    title = f"Validation fit: {findings.title[0].lower()}{findings.title[1:]}"
    return replace(findings, title=title, of_validation_fit=True)


def _masks(sample: Sample) -> dict[str, Mask]:
    return {TRAINING: sample.in_train} | ({HOLDOUT: sample.in_holdout} if sample.in_holdout.any() else {})


def _swaps(book: Scored, sample: Sample, seen: Mask, champion: Card, trained: Mask | None) -> Findings:
    new = sample.in_holdout if trained is None else sample.in_holdout & ~trained
    try:
        old = Scored.of(champion, sample.book.where(new))
    except DataError as error:
        return no_swaps(f"The champion cannot score these loans. {error}")
    found = swap_findings(book.where(new), old, selected=was_selected(sample, new))
    return found.on(sample.book.basis("both", NEW_TO_BOTH, new, seen))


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
            "Loans are weighted. Rates, weighted counts and the fit statistics take a weight as that many loans; "
            "other intervals and tests rest on the loans themselves."
        )
    if empty := sum(np.count_nonzero(each.counts == 0) for each in train.card.characteristics):
        yield f"{empty} bins had no training loans. Their points are declared, not estimated."
    yield "The PD is that of the loans that the card learned from. It does not foresee a change in the economy."
    if not protected:
        yield "No protected attribute is named in the project file, so fairness was not checked."
