"""Cards that learn from the holdout and from young loans, on the real warehouse and without Prefect."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from scorecard_core.governance import Champion, History
from scorecard_core.governance.decision import evaluate_challenger, verdict
from scorecard_core.governance.replay import Replay
from scorecard_core.governance.watching import watch
from scorecard_core.learning.unseen import cross_fitted
from scorecard_core.metrics import gini
from scorecard_core.months import months_of, parse_month
from scorecard_core.simulation import known_at, simulate_loans
from tasks.backtesting.replay import replay_month
from tasks.retraining.challenger import finish_fit, starting_point
from tasks.retraining.month import policy_of
from tasks.retraining.pipeline import fit_challenger
from tasks.retraining.report_sections import card_findings, committee_findings
from tasks.warehouse import read_sample, record_use, trained_on
from tasks.warehouse.storage.model_lineage import training_of
from tests.lenders import DEFAULTS, Lender

FEATURES = ["bureau_score", "utilisation", "debt_to_income", "inquiries", "channel"]
WINDOW = 6
LOANS = simulate_loans("2023-01", 24, 800, window_months=WINDOW)


def lender_of(folder, loans, month=None, features=FEATURES, **sample):
    lender = Lender(
        folder,
        outcome=DEFAULTS | {"window_months": WINDOW},
        sample={"learn_from": "all", **sample},
        features={"include": features},
        holdout={"months": 3},
    )
    lender.deliver("loans.parquet", known_at(loans, month) if month else loans).ingest(month)
    return lender


def first_card(project, sample):
    return finish_fit(project, sample, None, fit_challenger(project, sample))


def is_bad(loans):
    return (months_of(loans["default_date"]) <= months_of(loans["originated"]) + WINDOW).fillna(False).to_numpy(float)


def pds(card, loans):
    return card.pd_of(card.total(loans))


@pytest.fixture(scope="module")
def lender(tmp_path_factory):
    return lender_of(tmp_path_factory.mktemp("learning"), LOANS)


@pytest.fixture(scope="module")
def first(lender):
    sample = lender.sample("2024-03")
    return sample, first_card(lender.project, sample)


def test_a_young_loan_counts_as_a_bad_or_as_the_share_of_the_risk_that_it_has_lived_through(first):
    (sample, _), book = first, known_at(LOANS, "2024-03").set_index("loan_id")
    book, counted = book.loc[sample.book.facts["id"]], sample.learnable
    age = (parse_month("2024-03") - months_of(book["originated"])).to_numpy(int)
    wait = (months_of(book["default_date"]) - months_of(book["originated"])).to_numpy(float, na_value=np.nan)
    mature, bad = age >= WINDOW, wait <= WINDOW
    assert (counted.weight[mature | bad] == 1).all() and (counted.bad[bad] == 1).all()
    assert not counted.young[mature].any() and np.isnan(sample.book.bad[~mature]).all()
    for months in range(WINDOW):
        lived, rate = np.mean(wait[mature & bad] <= months), bad[mature].mean()
        weights = counted.weight[(age == months) & ~bad]
        assert weights == pytest.approx(lived * (1 - rate) / (1 - rate * lived), rel=0.03) and (weights < 1).all()


def test_the_three_choices_differ_only_in_what_the_serving_card_learns(lender, first):
    (sample, fit), samples = first, {}
    for choice in ("before_holdout", "mature"):
        project = lender.project.model_copy(update={"sample": lender.project.sample.parse({"learn_from": choice})})
        samples[choice] = own = read_sample(project, sample.as_of)
        assert own.counts() == sample.counts() and own.fingerprint == sample.fingerprint
        assert first_card(project, own).validated.card == fit.validation_fit.card != fit.card
    assert samples["before_holdout"].learnable is None
    assert (samples["mature"].learnable.used == sample.in_train | sample.in_holdout).all()


def test_later_data_changes_nothing(tmp_path, first):
    then = lender_of(tmp_path, LOANS, "2024-03")
    assert first_card(then.project, then.sample("2024-03")).card == first[1].card


@pytest.mark.slow
@pytest.mark.parametrize("risk", [1, 4])
def test_the_mean_pd_is_right_when_most_loans_are_young(tmp_path, risk):
    loans = simulate_loans("2023-01", 11, 2500, window_months=WINDOW, seed=risk)
    loans = loans[(is_bad(loans) == 1) | (np.random.default_rng(0).random(len(loans)) < 1 / risk)]
    own = lender_of(tmp_path, loans, "2023-11")
    card = first_card(own.project, own.sample("2023-11")).card
    assert pds(card, loans).mean() == pytest.approx(is_bad(loans).mean(), rel=0.05)


def test_defaults_that_were_never_reported_on_young_loans_do_not_lower_the_pd(lender):
    sample = lender.sample("2023-12")
    silent = replace(sample.learnable, bad=np.where(sample.learnable.young, 0, sample.learnable.bad))
    fit = first_card(lender.project, replace(sample, learnable=silent))
    assert fit.level_shift < 0 and pds(fit.card, LOANS).mean() == pytest.approx(is_bad(LOANS).mean(), rel=0.12)


@pytest.mark.slow
def test_old_months_fade_only_when_the_data_shows_drift(tmp_path, first):
    changed = lender_of(tmp_path, simulate_loans("2023-01", 20, 800, window_months=WINDOW, change_from="2024-01"))
    sample, later = changed.sample("2024-08"), simulate_loans("2025-01", 1, 20_000, change_from="2024-01", seed=5)
    fit = first_card(changed.project, sample)
    kept = first_card(changed.set(sample={"learn_from": "all", "half_life": "never"}).project, sample)
    assert first[1].half_life is None and kept.half_life is None and fit.half_life <= 6
    assert gini(is_bad(later), pds(fit.card, later)) > gini(is_bad(later), pds(kept.card, later)) + 0.015
    assert pds(fit.card, later).mean() == pytest.approx(is_bad(later).mean(), rel=0.15)
    champion = Champion(1, fit.card, fit.training.used, training=fit.training)
    lights = {each.id: each.colour for each in watch(champion, sample, policy_of(changed.project))[1].lights}
    assert lights["approval_rate"] == "green"


def test_no_loan_is_scored_by_a_fit_that_saw_it(lender, first):
    sample, left_out = lender.sample("2024-10"), []
    seen = sample.book.facts["id"].isin(first[0].book.facts["id"][first[1].training.used]).to_numpy()
    unseen = cross_fitted(sample, seen, lambda fold: left_out.append(fold) or first[1].card, 20)
    ids = unseen.loans.facts["id"]
    assert not ids.isin(sample.book.facts["id"][seen]).any() and len(unseen.cards) == 3
    for fold, mask in enumerate(left_out):
        assert set(ids[unseen.folds == fold]) == set(sample.book.facts["id"][mask])


def test_the_warehouse_recalls_the_young_loans_and_they_count_for_the_lights_once_mature(lender, first):
    (then, fit), sample = first, lender.sample("2024-06")
    record_use(lender.project, 1, replace(then, in_train=fit.training.used), fit.training)
    trained, training = trained_on(lender.project, 1, sample.book), training_of(lender.project, 1, sample.book)
    assert training.weight.sum() == pytest.approx(fit.training.weight.sum())
    assert training.young.sum() == fit.training.young.sum() and training_of(lender.project, 2, sample.book) is None
    found = watch(Champion(1, fit.card, trained, training=training), sample, policy_of(lender.project), True)[1]
    assert found.findings["performance"].tables["vintages"]["month"].tolist() == ["2023-10", "2023-11", "2023-12"]


def test_the_report_says_what_was_validated_and_what_serves(lender, first):
    (sample, fit), policy = first, policy_of(lender.project)
    evidence = evaluate_challenger(fit, sample, None, History(), policy)
    sections, decision = card_findings(sample, evidence, policy), verdict(evidence, policy)
    honest = gini(sample.holdout.bad, pds(fit.validation_fit.card, sample.holdout.columns))
    assert decision.figures["gini"] == pytest.approx(honest) == sections["ranking"].figures["holdout_gini"]
    assert sections["ranking"].of_validation_fit and sections["cutoff"].bases_of()[0].is_in_sample
    assert sections["cutoff"].figures["cutoff"] == decision.card.cutoff == fit.card.cutoff
    assert sections["learning"].tables["cards"]["loans_made"].tolist() == ["2023-01 to 2023-06", "2023-01 to 2024-01"]
    points = committee_findings(lender.project, sample, evidence)["points"].tables["points"]
    raw = points.groupby("characteristic")[["loans", "weighted_loans"]].sum()
    assert (raw["loans"] == fit.training.used.sum()).all() and (raw["weighted_loans"] < raw["loans"]).all()


@pytest.mark.slow
def test_a_steady_book_keeps_its_card_and_a_changed_one_gets_another_within_months(tmp_path, lender):
    changed = lender_of(tmp_path, simulate_loans("2023-01", 24, 800, window_months=WINDOW, change_from="2024-03"))
    decisions = []
    for each in (lender, changed):
        replay = Replay(policy_of(each.project))
        decisions.append([replay_month(each.project, replay, parse_month(m)).decision for m in ("2024-02", "2024-08")])
    assert decisions == [["promoted", "kept"], ["promoted", "promoted"]]


def test_a_leak_in_the_young_loans_alone_is_held(tmp_path):
    loans = known_at(LOANS, "2024-03")
    leaking = (loans["originated"] >= "2023-10") & loans["default_date"].notna()
    noise = np.random.default_rng(0).normal(size=len(loans))
    own = lender_of(tmp_path, loans.assign(review=noise + 5 * leaking), features=[*FEATURES, "review"])
    done = replay_month(own.project, Replay(policy_of(own.project)), parse_month("2024-03"))
    assert done.decision == "awaiting_approval" and "review" in done.reason


def test_bins_that_have_seen_the_holdout_are_no_start_for_a_card_that_it_judges(lender, first):
    sample, card, settings = replace(first[0], learnable=None), first[1].card, lender.project.card
    assert starting_point(settings, sample, Champion(1, card, sample.in_train)) is card
    assert starting_point(settings, sample, Champion(1, card, sample.in_train | sample.in_holdout)) is None


def test_an_outcome_with_no_date_says_that_it_has_no_young_loans(tmp_path):
    own = Lender(tmp_path, outcome={"kind": "flag", "column": "bad", "bad": [1]}, sample={"learn_from": "all"})
    own.deliver("loans.parquet", LOANS[["loan_id", "originated", "amount"]].assign(bad=is_bad(LOANS))).ingest()
    assert not own.sample().learnable.young.any() and "the outcome has no date" in " ".join(own.sample().cautions)


def test_sampled_goods_months_left_out_and_a_window_hold_for_young_loans_too(tmp_path, first):
    own = lender_of(tmp_path, LOANS, goods_sampled_at=0.5, leave_out=["2023-12"], window_months=4)
    sample = own.sample("2024-03")
    counted = pd.DataFrame({"month": sample.book.month - parse_month("2023-01"), "weight": sample.learnable.weight})
    assert sorted(counted["month"][sample.learnable.used].unique()) == [5, 6, 7, 8, 9, 10, 12]
    goods = sample.learnable.young & (sample.learnable.bad == 0)
    assert (counted["weight"][goods] / first[0].learnable.weight[goods]).between(1.7, 2.4).all()
