"""Who applied, whether a card chose the loans, and what a fit keeps of the declined."""

from dataclasses import replace

import numpy as np
import pytest

from scorecard_core.card import Card
from scorecard_core.fitting import CardSettings
from scorecard_core.governance import Champion, Policy
from scorecard_core.governance.approvals import approval_rate, newest_applicants
from scorecard_core.governance.cutoff import ready_to_serve
from scorecard_core.learning.declined import fit_with_declined
from scorecard_core.learning.findings import learning_findings
from scorecard_core.learning.fit import Fit
from scorecard_core.loans import Applicants, Loans
from scorecard_core.selection.inference import declined_in_training, with_unbooked_bins
from scorecard_core.validation import CutoffSettings
from tests.scorecard_core.selection.lender import LAST, LIVE, applicants, assembled, first_card, lend

EVERYONE, FRESH = applicants(), applicants(seed=9)
LAYOUTS = ["log", "applications", "bare"]


def selected_months(sample):
    return sorted(set(sample.book.month[sample.book.selected]))


def successor(sample, policy=None):
    card = with_unbooked_bins(fit_with_declined(CardSettings(), None, sample), sample)
    champion = Champion(1, first_card(), sample.book.month < LIVE)
    return ready_to_serve(Fit(card), sample, champion, policy or Policy()).card


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("rate", "overrides"), [(0.7, 0), (0.3, 0.05), (0.9, 0), (0.7, 0.25)])
def test_selection_is_recognised_from_the_month_in_which_the_card_went_live(layout, rate, overrides):
    sample = lend(EVERYONE, first_card(rate=rate), layout, overrides, live=LIVE + 3)
    assert selected_months(sample) == list(range(LIVE + 3, LAST + 1))


@pytest.mark.parametrize("better", [0, 0.5, 1])
def test_better_applicants_are_not_taken_for_selection(better):
    sample = assembled(applicants(better=better), first_card())
    assert selected_months(sample) == [] and sample.unbooked is None


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_successor_keeps_the_approval_rate_of_applicants_and_remembers_the_declined(layout):
    sample = lend(EVERYONE, first_card(), layout, train_from=LIVE)
    card, risky = successor(sample), FRESH.where((FRESH.columns["judgments"] == "some").to_numpy())
    assert approval_rate(card, FRESH) == pytest.approx(approval_rate(first_card(), FRESH), abs=0.025)
    assert approval_rate(card, risky) < 0.1
    forgetful = successor(replace(sample, unbooked=None))
    assert approval_rate(forgetful, risky) > 0.3


def test_the_table_counts_loans_alone_and_the_baseline_all_applicants():
    sample = lend(EVERYONE, first_card(), train_from=LIVE)
    card = successor(sample)
    months = (EVERYONE.month >= LIVE) & (EVERYONE.month <= LAST - 4)
    for each in card.characteristics:
        assert (each.counts.sum(), each.bads.sum()) == (len(sample.train), sample.train.bads)
        codes = each.codes(EVERYONE.where(months).columns)
        np.testing.assert_allclose(each.applicants, np.bincount(codes, minlength=len(each.bins)))
    assert sum(card.score_bands.applicants) == months.sum() and Card.from_dict(card.to_dict()) == card
    resting = learning_findings(Fit(card), sample, FRESH).tables["bins_that_rest_on_the_declined"]
    assert ("judgments", "some") in zip(resting["characteristic"], resting["bin"], strict=True)


def test_an_inferred_outcome_lets_no_variable_in():
    """This column marks the declined, and says nothing among loans."""
    sample = lend(EVERYONE, first_card())
    rows = sample.unbooked.rows
    marked = replace(sample.unbooked, rows=replace(rows, columns=rows.columns.assign(noise=9.0)))
    assert "noise" not in successor(replace(sample, unbooked=marked)).variables


@pytest.mark.parametrize(
    "settings",
    [
        {"bar": ["noise"], "variables": {"noise": {"max_bins": 3}}},
        {"bar": ["judgments"]},
        {"method": "woe"},
        {"interactions": {"find": 2, "pairs": [["a", "b"]]}},
        {"only": ["a", "judgments"]},
        {"retrain": "keep_bins"},
        {"retrain": "recalibrate"},
        {"stable_periods": 2},
    ],
    ids=str,
)
def test_the_analysts_settings_hold_with_the_declined(settings):
    sample = lend(EVERYONE, first_card(), train_from=LIVE)
    card = fit_with_declined(CardSettings.parse(settings), first_card(), sample)
    assert ("judgments" in card.variables) == ("judgments" not in settings.get("bar", ()))
    assert {each.variable for each in card.verdicts if each.kept} == {each.name for each in card.characteristics}
    assert {each.variable for each in card.verdicts} >= set(sample.features)


def test_an_override_counts_by_its_outcome_and_the_holdouts_declined_not_at_all():
    sample = lend(EVERYONE, first_card(), overrides=0.2)
    declined = declined_in_training(sample)
    assert not declined.facts["id"].isin(sample.book.facts["id"]).any()
    assert (declined.month.min(), declined.month.max()) == (LIVE, LAST - 4)


def test_the_declined_are_taken_for_worse_when_the_loans_did_worse_but_never_for_better():
    def mean_pd(change):
        sample = lend(EVERYONE, first_card())
        book = replace(sample.book, facts=sample.book.facts.assign(pd=sample.book.facts["pd"] * change))
        return declined_in_training(replace(sample, book=book)).facts["pd"].mean()

    logged = lend(EVERYONE, first_card()).unbooked.rows
    as_logged = logged.facts["pd"][logged.month <= LAST - 4].mean()
    assert mean_pd(2) == pytest.approx(as_logged) and mean_pd(0.5) > 1.4 * as_logged


def test_a_named_bad_rate_counts_the_declined():
    policy = Policy(cutoff=CutoffSettings(rule="bad_rate", bad_rate=0.055))
    card = successor(lend(EVERYONE, first_card(), train_from=LIVE), policy)
    assert FRESH.bad[card.accepts(FRESH.columns, card.total(FRESH.columns))].mean() == pytest.approx(0.055, abs=0.012)


def log_of(sample, change):
    rows = sample.applicants.rows
    facts = rows.facts[["id", "month", "weight", "version", "score", "pd", "approved"]]
    return change(Applicants(Loans(rows.columns, facts), "decision log"))


def whom(sample):
    return newest_applicants(sample, Champion(1, first_card(), sample.in_train), first_card())


@pytest.mark.parametrize(
    ("change", "counted"),
    [
        (lambda log: log, "applicants"),
        (lambda log: replace(log, rows=log.rows.where(log.fact("approved") == 0)), "stand_in"),
        (lambda log: replace(log, rows=log.rows.where(np.arange(len(log.rows)) % 5 == 0)), "stand_in"),
        (lambda log: replace(log, rows=log.rows.where(log.rows.month < LAST - 4)), "stand_in"),
        (lambda log: replace(log, lacking=frozenset({"a"})), "stand_in"),
        (lambda log: replace(log, lacking=frozenset({"noise"})), "applicants"),
    ],
    ids=["whole", "the declined alone", "a fifth", "stale", "lacks the card's column", "lacks another"],
)
def test_only_a_whole_and_recent_log_gives_an_approval_rate(change, counted):
    sample = lend(EVERYONE, first_card())
    population = whom(assembled(sample.book, first_card(), log_of(sample, change)))
    assert population.whom == counted and bool(population.blind) == (counted != "applicants")
    assert approval_rate(first_card(), population.loans) == pytest.approx(0.7, abs=0.03)


def test_a_log_under_other_ids_counts_nobody_twice():
    def renumbered(log):
        return replace(log, rows=replace(log.rows, facts=log.rows.facts.assign(id="X" + log.rows.facts["id"])))

    sample = lend(EVERYONE, first_card())
    other = assembled(sample.book, first_card(), log_of(sample, renumbered))
    assert whom(other).whom == "applicants" and len(other.unbooked.rows) == len(sample.unbooked.rows)


def test_a_column_that_the_log_lacks_does_not_mark_the_declined():
    def without_b(log):
        return replace(log, rows=replace(log.rows, columns=log.rows.columns.assign(b=np.nan)), lacking=frozenset("b"))

    sample = lend(EVERYONE, first_card())
    assert assembled(sample.book, first_card(), log_of(sample, without_b)).unbooked.rows.columns["b"].notna().all()
