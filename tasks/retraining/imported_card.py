"""What the warehouse gives a lender's own card: its PD curve, counts, grades and baseline. Its points stay."""

from dataclasses import replace

import numpy as np

from scorecard_core.card import Card
from scorecard_core.errors import DataError, TooFewLoans
from scorecard_core.fitting.pd_curve import fitted_scale
from scorecard_core.fitting.retraining import recounted
from scorecard_core.fitting.score_alone import banded, scores_in
from scorecard_core.governance import Champion
from scorecard_core.governance.cutoff import cutoff_for, graded
from scorecard_core.learning.fit import Fit
from scorecard_core.learning.unseen import has_enough
from scorecard_core.loans import Loans, Sample
from scorecard_core.metrics import gini_interval
from scorecard_core.selection.applicants import month_keys
from scorecard_core.selection.inference import with_unbooked_bins
from scorecard_core.selection.lending import with_lending
from scorecard_core.validation.completion import with_cutoff
from tasks.project import Project
from tasks.retraining.challenger import finish_card

_FEWEST_IN_THE_HOLDOUT = 2


def complete_imported(project: Project, sample: Sample, champion: Champion | None, card: Card) -> tuple[Fit, Sample]:
    """The card as it would serve, and the sample as it sees that.

    It learns from the loans before the holdout alone, so that the very next challenger can be compared with it.
    """
    assert card.imported is not None
    sample = replace(sample, learnable=None)
    if card.points.is_score_alone:
        sample = replace(sample, in_train=sample.in_train & _months_with_scores(card, sample.book))
    train = sample.train
    _require_ranking(project, card, sample)
    card = card.replace(points=replace(card.points, imported=replace(card.imported, has_pd=True)))
    if card.points.is_score_alone:
        card = banded(card, train)
    else:
        score = card.points.total(train.columns)
        card = card.replace(scaling=fitted_scale(score, train.bad, train.weight, card.scaling.whole_points))
    card = finish_card(project, sample, recounted(card, train.columns, train.bad, train.weight))
    basis = "The imported card's own"
    if card.cutoff is None:
        chosen = cutoff_for(card, sample, champion, project.cutoff, sample)
        card, basis = card.replace(cutoff=chosen.score), chosen.basis
    assert card.cutoff is not None
    if "version" not in sample.book.facts:  # No version has served, so this card may have chosen the loans.
        sample = with_lending(sample, {0: card}, np.zeros(len(sample.book)))
    ready = graded(with_unbooked_bins(card, sample), sample, project.validation)
    return Fit(with_cutoff(ready, sample.train, card.cutoff), cutoff_basis=basis), sample


def _months_with_scores(card: Card, book: Loans) -> np.ndarray:
    months = month_keys(book)
    return np.isin(months, months[~np.isnan(scores_in(card, book))])


def _require_ranking(project: Project, card: Card, sample: Sample) -> None:
    least, train, holdout = project.promotion.min_holdout_bads, sample.train, sample.holdout
    if card.points.is_score_alone:
        train = train.where(~np.isnan(scores_in(card, train)))
    if not (has_enough(train, least) and has_enough(holdout, _FEWEST_IN_THE_HOLDOUT)):
        raise TooFewLoans(
            f"Too few mature loans to give the card a PD curve: {len(train):,} with a score before the holdout "
            f"({train.bads:,} bad), and {len(holdout):,} in it ({holdout.bads:,} bad). It takes {least} bads and as "
            f"many goods before, and {_FEWEST_IN_THE_HOLDOUT} of each in the holdout. Load earlier loans. Until then, "
            "`scorecard import FILE -o card.json` gives a card to score with."
        )
    found = gini_interval(train.bad, -card.points.total(train.columns), train.weight)
    if found.high < 0:
        raise DataError(
            f"The card ranks backwards: its higher scores went bad more often (Gini {found.gini:.3f}). If a higher "
            "score is meant to be riskier, import a table with --higher-is-riskier; turn a score column round under "
            "data.derive. Else check the signs of the points, and which outcome is bad."
        )
