"""The sections of a run's report, gathered from the stages that work them out."""

import pandas as pd

from scorecard_core.card.diff import diff_cards
from scorecard_core.findings import Check, Findings
from scorecard_core.governance import Champion, Decision
from scorecard_core.loans import Sample
from scorecard_core.monitoring import heatmap_tables
from scorecard_core.screening import find_leaks
from scorecard_core.validation import validate
from tasks.project import Project


def data_findings(sample: Sample, screen: bool) -> Findings:
    """The waterfall from file to sample, and with ``screen`` the features that look like the outcome in disguise."""
    counts, checks = sample.counts(), []
    if screen:
        suspects = find_leaks(sample.train.columns[list(sample.features)], sample.train.bad)
        remedy = "If it is known only after the loan is made, add it to features.exclude."
        checks = [
            Check(
                f"Possible leak: {each.column}",
                "warn",
                f"Possible leak in {each.column}: {each.reason.rstrip('.')}. {remedy}",
            )
            for each in suspects
        ]
        checks = checks or [Check("Leakage", "pass", "No feature looks like the outcome in disguise.")]
    summary = (
        f"{counts['loans']:,} loans have a known outcome, {counts['bads']:,} of them bad. The holdout has "
        f"{counts['holdout_loans']:,} loans with {counts['holdout_bads']:,} bads."
    )
    tables: dict[str, pd.DataFrame] = {"waterfall": sample.waterfall}
    return Findings("Data and sample", " ".join([summary, *sample.notes]), counts, tables, tuple(checks))


def card_findings(
    project: Project, sample: Sample, decision: Decision, champion: Champion | None
) -> dict[str, Findings]:
    """Validation of the month's challenger, its heatmaps, and what sets it apart from the champion."""
    card, trained = decision.card, decision.trained
    if card is None or trained is None:
        return {}
    sections = {"changes": diff_cards(champion.card, card)} if champion else {}
    sections |= validate(
        card,
        sample,
        project.validation,
        project.cutoff,
        protected=project.features.protected,
        champion=champion.card if champion else None,
        champion_trained=champion.trained if champion else None,
    )
    segments, cuts = project.validation.segments, project.validation.cuts
    sections["heatmaps"] = heatmap_tables(
        card, sample.book, sample.as_of, project.monitoring, trained=trained, segments=segments, cuts=cuts
    )
    return sections
