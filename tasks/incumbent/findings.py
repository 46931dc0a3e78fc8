"""What a validator must know of an imported card: what is the lender's, what is ours, and where the two rub."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from scorecard_core.card import Card, NumberAxis
from scorecard_core.card.imported import NO_REASONS
from scorecard_core.card.values import as_numbers, number_text
from scorecard_core.errors import DataError
from scorecard_core.findings import Check, Findings
from scorecard_core.governance.approvals import HOW_TO_SEND, newest_applicants, newest_loans
from scorecard_core.governance.decision import Evidence
from scorecard_core.loans import Loans, Sample
from scorecard_core.validation.scored import Scored
from tasks.incumbent.table import Table
from tasks.project import Project
from tasks.registry.fitness import exempt_note
from tasks.retraining.month import policy_of
from tasks.retraining.report_sections import card_findings, committee_findings, data_findings
from tasks.warehouse import outcome_tables
from tasks.warehouse.storage.origins import Origins

_MOST_UNCOVERED = 0.5
_MAY_HAVE_SEEN = (
    "It is not known which loans the points were fitted to. If any are in this book, the figures on them flatter the "
    "card, also against a challenger."
)


def coverage_checks(project: Project, card: Card, book: Loans) -> Iterator[Check]:
    """Where the table and the loans do not meet. A table that leaves out most of the newest loans is refused."""
    loans = book.where(book.in_scope)
    newest, limits = loans.newest(), card.strategy.scope
    for rule in limits:
        outside = rule.when.values(loans.columns).to_numpy() == 1
        if outside[newest].mean() > _MOST_UNCOVERED:
            raise DataError(
                f"The card cannot decide on {outside[newest].mean():.0%} of the newest loans: {rule.reason}. Check "
                "that it has the data's codes, or map them with data.recode."
            )
        if outside.any():
            detail = f"{rule.reason}: {outside.sum():,} of {len(loans):,} loans. Such applicants are referred."
            yield Check("Values not covered", "warn", detail, id="not_covered")
    scored, origins = Scored.of(card, loans), Origins(project, card.preparation)
    for each in card.characteristics:
        ordinary, axis = np.flatnonzero(np.array(each.kinds) == "ordinary"), each.axes[0]
        reached = np.intersect1d(ordinary, scored.codes[each.name])
        if len(reached) < min(len(ordinary), 2):
            detail = (
                f"The loans reach {len(reached)} of the {len(ordinary)} bins of {each.name}. Is it in another unit?"
            )
            yield Check("Bins not reached", "warn", detail, id="bins_not_reached")
        if isinstance(axis, NumberAxis) and len(each.axes) == 1:
            values = as_numbers(each.with_variables(loans.columns)[axis.column])
            for code in (code for code in origins.codes(axis.column) if code not in axis.specials and code in values):
                detail = f"The table has no row for the special value {number_text(code)} of {each.name}."
                yield Check("Special value", "warn", f"{detail} It counts as a number.", id="special_value")


def standing_checks(project: Project, sample: Sample, evidence: Evidence, had_cutoff: bool) -> Iterator[Check]:
    """What the lender should act on before the first run."""
    card = evidence.candidate.card
    assert card.imported is not None
    if not had_cutoff:
        detail = (
            f"No cut-off was given, so it was set at {card.cutoff:g}. Unless that is the one in use, approval rates "
            'are not yours. To change it once the card is champion: scorecard cutoff --score N --reason "..."'
        )
        yield Check("Cut-off", "warn", detail, id="imported_cutoff")
    if note := exempt_note(project, card, "The card"):
        yield Check("Protected column", "warn", note, id="protected_column")
    for column in sorted(set(card.imported.score_columns) & set(sample.features) - policy_of(project).chosen):
        detail = (
            f"{column} holds this card's score, and is a candidate for the next card. A challenger that uses it "
            "waits for a person. Add it to features.exclude, or to card.force if it will go on being delivered."
        )
        yield Check("Recorded score", "warn", detail, id="recorded_score")
    if newest_applicants(sample, evidence.champion, card).blind and not evidence.champion:
        newest = Scored.of(card, newest_loans(sample))
        detail = (
            f"The card declines only {newest.mean(newest.declined):.1%} of the newest loans, so it is taken to have "
            f"chosen them. Its approval rate is not known, and a successor waits for a person. {HOW_TO_SEND}"
        )
        yield Check("Applicants", "warn", detail, id="applicants_not_known")
    if not Scored.of(card, sample.train).gini().low > 0:
        detail = "The card ranks the loans before the holdout no better than chance, so its PD curve says little."
        yield Check("PD curve", "warn", detail, id="pd_curve")


def import_findings(table: Table, card: Card, sample: Sample, checks: Sequence[Check]) -> Findings:
    train, scaling, stated = sample.train, card.scaling, table.card
    loans = f"{len(train):,} loans" + (f" of {train.period}" if train.period else "")
    curve = (
        f"A logit of the outcome on the score, over {loans} ({train.bads:,} bad): odds of {scaling.base_odds:g} to 1 "
        f"at {scaling.base_score:g} points, doubled by {scaling.pdo:g} more"
    )
    if stated.has_pd and not card.points.is_score_alone:
        odds = 1 / float(stated.pd_of(scaling.base_score)) - 1
        curve += f". The table's own scale says {odds:.4g} to 1 there, doubled by {stated.scaling.pdo:g}"
    reasons = "The points that an applicant lost against the mean of those loans"
    if card.strategy.reason_method == "cutoff":
        reasons = "The points that an applicant lost against those loans just above the cut-off"
    kept = "with the opposite sign" if table.turned else "unchanged"
    rows = [
        ("Points and scores", "The lender", f"As in {table.source}, {kept}"),
        ("PD curve", "The warehouse", curve),
        ("Baseline and grades", "The warehouse", "The bins' counts, score bands, ranges and grades of those loans"),
        ("Reasons", "Nowhere", NO_REASONS) if card.points.is_score_alone else ("Reasons", "The warehouse", reasons),
    ]
    summary = f'In this report "training" means the loans behind the PD curve. {_MAY_HAVE_SEEN}'
    origins = pd.DataFrame(rows, columns=["part", "comes_from", "how"])
    return Findings("What was imported", summary, tables={"origins": origins}, checks=tuple(checks))


def report_sections(project: Project, table: Table, sample: Sample, evidence: Evidence) -> dict[str, Findings]:
    """A challenger's, less what tells of a fit."""
    card = evidence.candidate.card
    sections = {
        "data": data_findings(sample),
        "outcomes": outcome_tables(project, sample.as_of, sample),
        **committee_findings(project, sample, evidence),
        **card_findings(sample, evidence, policy_of(project)),
    }
    for of_a_fit in ("regression", "learning"):
        sections.pop(of_a_fit, None)
    sections["heatmaps"] = replace(sections["heatmaps"], title="The card by month")
    if table.notes:
        notes = pd.DataFrame({"note": table.notes})
        sections["reading"] = Findings("How the table was read", tables={"notes": notes})
    if card.points.is_score_alone:
        sections.pop("policy")
        sections["reasons"] = Findings("Reasons for a decline", NO_REASONS)
    limits = pd.DataFrame({"limit": [_MAY_HAVE_SEEN, *sections["limits"].tables["limits"]["limit"]]})
    return sections | {"limits": replace(sections["limits"], tables={"limits": limits})}
