"""The sections of a run's report, gathered from the stages that work them out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from scorecard_core.card import Card
from scorecard_core.card.diff import diff_cards
from scorecard_core.findings import Check, Findings
from scorecard_core.governance import Champion, Policy
from scorecard_core.governance.approvals import accepted, newest_loans
from scorecard_core.governance.decision import Evidence
from scorecard_core.learning.findings import learning_findings, raw_counts
from scorecard_core.loans import Sample
from scorecard_core.monitoring import heatmap_tables
from scorecard_core.screening import Suspect
from scorecard_core.validation import validate
from scorecard_core.validation.committee import points_findings, reason_findings, score_findings
from scorecard_core.validation.scored import Scored
from scorecard_core.validation.strategy import swap_findings
from tasks.project import Project
from tasks.retraining.model_facts import model_facts

_UNSEEN = "recent loans that the champion never saw, each scored by a fit that left it out"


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
    return Findings("Data and sample", " ".join([summary, *sample.notes]), counts, tables, tuple(checks))


def card_findings(sample: Sample, evidence: Evidence, policy: Policy) -> dict[str, Findings]:
    """Validation of the month's challenger, its heatmaps, and what sets it apart from the champion."""
    fit, champion = evidence.candidate.fit, evidence.champion
    own = sample.trained_as(fit.training)
    found = {
        "learning": learning_findings(fit, sample, newest_loans(sample)),
        "raw_counts": raw_counts(fit.card, own.train),
        "changes": _changes(champion, fit.card, sample) if champion else None,
    }
    compared = champion if champion and champion.can_score and not fit.validation_fit else None
    sections = {key: each for key, each in found.items() if each} | validate(
        fit.card,
        replace(own, in_holdout=sample.in_holdout),
        policy.validation,
        policy.cutoff,
        protected=policy.protected,
        champion=compared.card if compared else None,
        champion_trained=compared.trained if compared else None,
        by_group=evidence.by_group,
        cutoff_basis=fit.cutoff_basis,
        trial=(fit.validation_fit.card, sample.trained_as(fit.validation_fit.training)) if fit.validation_fit else None,
    )
    if champion and fit.unseen and fit.unseen.cards:
        sections["swaps"] = swap_findings(
            fit.unseen.scored(fit.card), Scored.of(champion.card, fit.unseen.loans), _UNSEEN
        )
    if evidence.candidate.gain_working:
        sections["gain"] = Findings("How the gain in Gini was estimated", evidence.candidate.gain_working)
    known = Champion(0, fit.card, evidence.candidate.trained, training=evidence.candidate.training).knew_outcome
    segments, cuts = policy.validation.segments, policy.validation.cuts
    sections["heatmaps"] = heatmap_tables(
        fit.card, sample.book, sample.as_of, policy.monitoring, trained=known, segments=segments, cuts=cuts
    )
    return sections


def committee_findings(project: Project, sample: Sample, evidence: Evidence) -> dict[str, Findings]:
    fit, scoring = evidence.candidate.fit, project.scoring
    holdout = Scored.of(fit.card, sample.holdout)
    tested = Scored.of(fit.validation_fit.card, sample.holdout) if fit.validation_fit else holdout
    found = {
        "model": model_facts(project, sample, evidence),
        "scores": score_findings(tested, "the validation fit" if fit.validation_fit else "the card"),
        "points": points_findings(fit.card, holdout, learned=bool(evidence.candidate.trained[sample.in_holdout].any())),
        "reasons": reason_findings(fit.card, newest_loans(sample), scoring.reason_method, scoring.reasons),
    }
    return {key: each for key, each in found.items() if each}


def _changes(champion: Champion, card: Card, sample: Sample) -> Findings:
    """The two cards side by side, and the decisions on the newest loans that the change would flip."""
    found = diff_cards(champion.card, card)
    if not champion.can_score or champion.card.cutoff is None or card.cutoff is None:
        return found
    newest = newest_loans(sample)
    was, now = accepted(champion.card, newest), accepted(card, newest)
    out, taken = (float(np.average(flips, weights=newest.weight)) for flips in (was & ~now, now & ~was))
    flipped = (
        f"On the newest {len(newest):,} loans the change would flip {out + taken:.1%} of the decisions: {out:.1%} from "
        f"accept to decline, and {taken:.1%} from decline to accept."
    )
    return replace(found, summary=f"{found.summary} {flipped}", figures={**found.figures, "flipped": out + taken})
