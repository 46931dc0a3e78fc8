"""The sections of a run's report, gathered from the stages that work them out."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from scorecard_core.card import Card
from scorecard_core.card.diff import diff_cards, on_one_scale
from scorecard_core.findings import Check, Findings
from scorecard_core.governance import Champion, Policy
from scorecard_core.governance.approvals import Population, flips_between, newest_applicants, newest_loans
from scorecard_core.governance.comparison import compared_on
from scorecard_core.governance.decision import Evidence
from scorecard_core.learning.findings import learning_findings, validation_fit_findings
from scorecard_core.learning.fit import Fit
from scorecard_core.lending.review import lending_findings
from scorecard_core.loans import Loans, Sample
from scorecard_core.monitoring import heatmap_tables
from scorecard_core.remedies.findings import remedy_findings
from scorecard_core.screening import Suspect
from scorecard_core.selection.inference import declined_in_training, with_declined
from scorecard_core.validation import validate
from scorecard_core.validation.committee import counted_on, points_findings, reason_findings, score_findings
from scorecard_core.validation.discrimination import HOLDOUT
from scorecard_core.validation.review import sample_bases, with_answers
from scorecard_core.validation.rules import strategy_findings
from scorecard_core.validation.scale_map import scale_map
from scorecard_core.validation.scored import Scored
from scorecard_core.validation.segment_gain import segmentation_findings
from scorecard_core.validation.swaps import applicant_swap_findings, swap_findings
from tasks.project import Project
from tasks.registry import stored_card
from tasks.retraining.model_facts import model_facts
from tasks.retraining.plausibility import plausibility_findings
from tasks.warehouse.sampling.preparing import card_settings
from tasks.warehouse.storage.origins import Origins

_UNSEEN = "recent loans, each scored by a fit that left it out"


def data_findings(sample: Sample, suspects: Sequence[Suspect] | None = None) -> Findings:
    """The waterfall from file to sample, and the result of the screen for leaks if there was one."""
    counts, checks = sample.counts(), []
    if suspects is not None:
        remedy = "If it is known only after the loan is made, add it to features.exclude."
        checks = [
            Check(
                f"Possible leak: {each.column}",
                "warn",
                f"Possible leak in {each.column}: {each.reason.rstrip('.')}. {remedy}",
                id="possible_leak",
            )
            for each in suspects
        ]
        checks = checks or [Check("Leakage", "pass", "No feature looks like the outcome in disguise.", id="leakage")]
    summary = (
        f"{counts['loans']:,} loans have a known outcome, {counts['bads']:,} of them bad. The holdout has "
        f"{counts['holdout_loans']:,} loans with {counts['holdout_bads']:,} bads."
    )
    tables: dict[str, pd.DataFrame] = {"waterfall": sample.waterfall}
    found = Findings("Data and sample", " ".join([summary, *sample.notes]), counts, tables, tuple(checks))
    return found.on(sample.book.basis("no_card", "Training and holdout", sample.in_train | sample.in_holdout))


def desk_findings(project: Project, sample: Sample) -> dict[str, Findings]:
    """The reports of a lending desk, with the score bands of the versions that decided."""
    versions = pd.Series(sample.applicants.fact("version")).dropna().unique() if sample.applicants else ()
    cards = {int(number): stored_card(project, int(number))[1] for number in versions}
    return lending_findings(sample, cards, project.validation)


def card_findings(sample: Sample, evidence: Evidence, policy: Policy) -> dict[str, Findings]:
    """Validation of the month's challenger, its heatmaps, and what sets it apart from the champion.

    Validation takes the sample as it is: the weights of a fit, for time decay or for young loans, have no part in it.
    """
    fit, champion = evidence.candidate.fit, evidence.champion
    compared = champion if champion and champion.can_score and not fit.validation_fit else None
    sections = validate(
        fit.card,
        sample,
        policy.validation,
        policy.cutoff,
        protected=policy.protected,
        champion=compared.card if compared else None,
        champion_trained=compared.not_new(sample) if compared else None,
        by_group=evidence.by_group,
        cutoff_basis=fit.cutoff_basis,
        trial=(fit.validation_fit.card, sample) if fit.validation_fit else None,
        choosing=_choosing(sample, fit),
        seen=evidence.candidate.trained,
    )
    gates = (*evidence.candidate.checks, evidence.reversals)
    sections = {key: with_answers(each, gates) for key, each in sections.items()}
    if learning := learning_findings(fit, sample, newest_loans(sample)):
        sections["learning"] = learning
    if champion:
        sections |= _beside_the_champion(sample, evidence, champion)
    known = Champion(0, fit.card, evidence.candidate.trained, training=evidence.candidate.training).knew_outcome
    segments, cuts = policy.validation.segments, policy.validation.cuts
    sections["heatmaps"] = heatmap_tables(
        fit.card,
        sample.book,
        sample.as_of,
        policy.monitoring,
        trained=known,
        segments=segments,
        cuts=cuts,
        applicants=sample.applicants,
    )
    return sections


def _choosing(sample: Sample, fit: Fit) -> tuple[Loans, str] | None:
    """Cut-off rules choose on the loans as the fit counted them."""
    own = sample.trained_as(fit.training)
    name = "the loans that the card learned from, with the weights of the fit" if fit.training else "the training loans"
    if declined_in_training(own):
        return with_declined(own, fit.card.columns), f"{name}, and the declined of their months with inferred outcomes"
    return (own.train, name) if fit.training else None


def _beside_the_champion(sample: Sample, evidence: Evidence, champion: Champion) -> dict[str, Findings]:
    fit, newest = evidence.candidate.fit, newest_applicants(sample, champion, evidence.candidate.card)
    sections = {"changes": _changes(champion, fit.card, newest)}
    if fit.unseen and fit.unseen.cards:
        loans = fit.unseen.loans
        swaps = swap_findings(
            fit.unseen.scored(fit.card), Scored.of(champion.card, loans), _UNSEEN, bool(loans.selected.any())
        )
        compared, met = compared_on(champion, sample)
        own = loans.basis("cross_fits", compared, seen=False)
        sections["swaps"] = swaps.on(own, replace(own, card="champion", seen="some" if met else "none"))
    if champion.can_score and newest.whom == "applicants":
        learned_from = sample.book.facts["id"][evidence.candidate.trained | champion.trained]
        unseen = ~newest.loans.facts["id"].isin(learned_from).to_numpy()
        sections["applicant_swaps"] = applicant_swap_findings(newest.loans, fit.card, champion.card, unseen)
    if champion.can_score and not on_one_scale(champion.card, fit.card):
        sections["scale_map"] = scale_map(champion.card, fit.card, newest.loans, newest.name).on(newest.basis("both"))
    if evidence.candidate.gain_working:
        working = Findings("How the gain in Gini was estimated", evidence.candidate.gain_working)
        sections["gain"] = working.on(*evidence.candidate.bases["gini_gain"])
    return sections


def committee_findings(project: Project, sample: Sample, evidence: Evidence) -> dict[str, Findings]:
    fit, scoring, seen = evidence.candidate.fit, project.scoring, evidence.candidate.trained
    holdout, newest = Scored.of(fit.card, sample.holdout), newest_applicants(sample, evidence.champion, fit.card)
    learned_from, on_holdout = sample.trained_as(fit.training).train, sample_bases(sample, "card", seen)[HOLDOUT]
    counted = counted_on(fit.card, learned_from)
    if fit.validation_fit:
        tested = replace(on_holdout, card="validation_fit", seen="none")
        scores = score_findings(Scored.of(fit.validation_fit.card, sample.holdout), "the validation fit").on(tested)
    else:
        tested, scores = on_holdout, score_findings(holdout, "the card").on(on_holdout)
    segments = segmentation_findings(fit.card, learned_from, card_settings(project, sample))
    reasons = reason_findings(fit.card, newest.loans, scoring.reason_method, scoring.reasons, newest.name)
    found = {
        "model": model_facts(project, sample, evidence),
        "validation_fit": validation_fit_findings(fit),
        "scores": scores,
        "points": points_findings(fit.card, holdout, learned_from).on(counted, on_holdout),
        "card_segments": segments and segments.on(counted),
        "sense": plausibility_findings(project, sample, fit.card).on(counted),
        "reasons": reasons and reasons.on(newest.basis("card")),
    }
    if (fairness := evidence.by_group.get("fairness")) and not fit.card.imported:  # A remedy is another fit.
        settings, protected = card_settings(project, sample), project.features.protected
        remedies = remedy_findings(fit, sample, fairness, settings, project.validation, protected)
        costs = replace(tested, card="other_model", seen="none")
        found["remedies"] = remedies and remedies.on(*fairness.bases_of("approval_by_group"), costs)
    return {key: each for key, each in found.items() if each}


def _changes(champion: Champion, card: Card, newest: Population) -> Findings:
    """The two cards side by side, and the decisions that the change would flip."""
    found = diff_cards(champion.card, card)
    if not champion.can_score or champion.card.cutoff is None or card.cutoff is None:
        return found
    flips = flips_between(champion.card, card, newest.loans)
    summary = f"{found.summary} The two were tried on {newest.name}. {flips.sentence}"
    return replace(found, summary=summary, figures={**found.figures, "flipped": flips.changed}).on(
        flipped=newest.basis("both")
    )


def strategy_sections(project: Project, sample: Sample, champion: Champion | None, card: Card) -> dict[str, Findings]:
    """What the card's rules do to the newest applicants, if it has any."""
    if not (card.strategy.conditions or card.strategy.refer_band):
        return {}
    newest, origins = newest_applicants(sample, champion, card), Origins(project, card.preparation)
    columns = card.strategy.policy.columns
    protected = {column: name for column in columns if (name := origins.protected_source(column))}
    codes = {column: origins.codes(column) for column in columns}
    found = strategy_findings(card, newest.loans, newest.name, protected, codes)
    return {"strategy": found.on(newest.basis("card"))} if found else {}
