import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from scorecard_core import SettingsError
from scorecard_core.fitting import CardSettings, fit_card
from scorecard_core.loans import Loans, Sample
from scorecard_core.metrics import gini, paired_delong
from scorecard_core.models import ModelsSettings, choose_card, compare_models
from scorecard_core.models.rejects.applicants import training_applicants

FEATURES = ("income", "enquiries", "home", "noise")
GROUPS = {"branch": {"column": "branch"}, "by_noise": {"crossed": ["noise"]}}
CARDS = {"by_branch": {"intercepts": ["branch"]}, "by_noise": {"intercepts": ["by_noise"]}}


def sample_of(X, bad, **facts):
    status = np.select([bad == 1, bad == 0], ["bad", "good"], "rejected")
    given = {"id": np.arange(len(X)).astype(str), "month": np.nan, "bad": bad, "status": status, "weight": 1.0}
    held, known = np.arange(len(X)) % 4 == 0, ~np.isnan(bad)
    return Sample(None, Loans(X, pd.DataFrame(given | facts)), known & ~held, known & held, FEATURES)


def card_of(sample):
    return fit_card(sample.train.columns[list(FEATURES)], sample.train.bad)


def compare(sample, **models):
    return compare_models(sample, card_of(sample), CardSettings(), ModelsSettings.parse({"groups": GROUPS, **models}))


def choose(sample, **models):
    return choose_card(sample, card_of(sample), CardSettings(), ModelsSettings.parse({"groups": GROUPS, **models}))


@pytest.fixture(scope="module")
def sample(grouped_loans):
    return sample_of(*grouped_loans()[:2])


@pytest.fixture(scope="module")
def everything(sample):
    linear = {"variables": ["income"], "intercepts": ["branch"], "slopes": {"branch": ["noise"]}}
    return compare(sample, multilevel={**CARDS, "linear": linear}, benchmarks={"trees": 20, "screen": 2})


@pytest.mark.slow
def test_real_group_effects_win_and_both_ways_of_choosing_agree(sample, everything):
    assert everything.name == "by_branch" and "branch" in everything.card.columns
    assert choose(sample, multilevel=CARDS, benchmarks={"trees": 20, "screen": 2}) == everything.card


def test_the_ordinary_card_stands_when_groups_add_nothing(grouped_loans):
    sample = sample_of(*grouped_loans(sd=0.0)[:2])
    assert choose(sample, multilevel=CARDS) == card_of(sample)


def test_the_holdout_plays_no_part_in_the_choice(sample, everything):
    book, held = sample.book, sample.in_holdout
    facts = book.facts.assign(bad=np.where(held, 1 - book.bad, book.bad))
    columns = book.columns.assign(
        branch=book.columns["branch"].mask(held, "elsewhere"), noise=book.columns["noise"] + 9 * held
    )
    other = compare(replace(sample, book=Loans(columns, facts)), multilevel=CARDS)
    ranking, before = (
        each.findings["model_choice"].tables["cross_validation"].set_index("model") for each in (other, everything)
    )
    assert other.card == everything.card
    pd.testing.assert_frame_equal(ranking, before.drop("screened"))


def test_the_league_table_tests_each_model_against_the_card(sample, everything):
    league, holdout = everything.findings["model_league"], sample.holdout
    table = league.tables["league"].set_index("model")
    test = paired_delong(holdout.bad, *(-card.total(holdout.columns) for card in (everything.card, card_of(sample))))
    assert len(table) == 10
    assert list(table.loc["by_branch", ["holdout_gini", "gain_over_card", "p_value"]]) == pytest.approx(
        [test.gini_a, test.difference, test.p_value]
    )
    fitted = gini(sample.train.bad, -everything.card.total(sample.train.columns))
    assert table.loc["by_branch", "overfit_gap"] == pytest.approx(fitted - test.gini_a)
    assert table["overfit_gap"].idxmax() == "forest"
    assert set(table.index[table["points_card"] == "yes"]) == {"card", "screened", *CARDS}
    best_other = table.query("points_card == 'no'")["holdout_gini"].max()
    assert league.figures["cost_of_points"] == pytest.approx(best_other - test.gini_a)
    curve = league.tables["performance_holdout"].query("model == 'by_branch'")
    riskiest = np.argsort(everything.card.total(holdout.columns))[: len(holdout) // 2]
    assert list(curve["riskiest_percent"]) == list(range(2, 101, 2))
    assert list(curve["bad_rate"].iloc[[24, 49]]) == pytest.approx(
        [holdout.bad[riskiest].mean(), holdout.bad.mean()], abs=0.004
    )


def test_sections_say_what_can_be_promoted_and_can_be_stored(everything):
    assert "cannot be promoted" in everything.findings["model_multilevel_linear"].summary
    assert "can be promoted" in everything.findings["model_multilevel_by_branch"].summary
    assert everything.findings["model_benchmark_forest"].tables["importance"]["iv"].notna().all()
    assert "home" not in everything.findings["model_benchmark_screened"].summary
    for findings in everything.findings.values():
        json.dumps(findings.to_dict(), allow_nan=False)
        for chart in findings.charts:
            used = {chart.x, *chart.y, chart.by, chart.low, chart.high} - {None}
            assert used <= set(findings.tables[chart.table].columns)


def test_a_failed_model_is_reported_and_costs_nothing(sample):
    short = {"intercepts": ["branch"], "method": "mcmc", "mcmc": {"warmup": 20, "draws": 20, "chains": 4}}
    models = {
        "groups": {**GROUPS, "typo": {"column": "brnch"}},
        "multilevel": {"typo": {"intercepts": ["typo"]}, "short": short},
        "reject_inference": {"column": "decision", "methods": ["fuzzy"]},
        "time_to_event": {"default": {}},
    }
    result = compare(sample, **models)
    assert result.card == card_of(sample) == choose(sample, **models)
    reasons = {key: findings.failed[0].detail for key, findings in result.findings.items() if findings.failed}
    assert set(reasons) == {
        "model_multilevel_typo",
        "model_multilevel_short",
        "model_rejects_fuzzy",
        "model_time_to_event_default",
    }
    assert "Did you mean 'branch'" in reasons["model_multilevel_typo"]
    assert "traces" in result.findings["model_multilevel_short"].tables
    assert "short could not be fitted" in result.findings["model_choice"].checks[0].detail


def test_protected_attributes_reach_no_model(sample):
    card, settings = card_of(sample), ModelsSettings.parse({"benchmarks": {"models": ["logit"]}})
    found = compare_models(sample, card, CardSettings(bar=["home"]), settings, protected=["income"])
    assert list(found.findings["model_benchmark_logit"].tables["coefficients"]["term"]) == [
        "(Intercept)",
        "enquiries",
        "noise",
    ]
    with pytest.raises(SettingsError, match="protected"):
        choose_card(sample, card, CardSettings(), ModelsSettings(groups=GROUPS), protected=["branch"])


@pytest.fixture(scope="module")
def with_rejects(grouped_loans):
    X, bad, _ = grouped_loans()
    X["officer"] = np.random.default_rng(9).normal(size=len(X))
    accepted = (X["income"] / 10 + X["officer"] + np.random.default_rng(8).normal(size=len(X)) - bad > 4).to_numpy()
    return sample_of(X, np.where(accepted, bad, np.nan), accepted=accepted, month=np.arange(len(X)) % 3)


def test_rejects_are_those_of_the_training_months_at_the_true_acceptance_rate(with_rejects):
    month, accepted = with_rejects.book.month, with_rejects.book.facts["accepted"]
    every = training_applicants(replace(with_rejects, in_train=with_rejects.in_train & (month < 2)))
    assert set(every.month) == {0, 1}
    rate = np.average(every.accepted, weights=every.weight * (every.month == 1))
    assert rate == pytest.approx(accepted[month == 1].mean())


def test_an_inferred_card_is_put_forward_when_named(with_rejects):
    models = {"reject_inference": {"column": "decision", "acceptance_only": ["officer"]}, "compete": ["probit"]}
    result = compare(with_rejects, **models)
    probit = result.findings["model_rejects_probit"]
    assert result.name == "probit" and result.card == choose(with_rejects, **models)
    assert probit.figures["rho"] < -0.2 and probit.figures["rho_p_value"] < 0.01
    assert probit.figures["mean_score_shift"] < -3
    assert [check.status for check in probit.checks] == ["pass", "warn", "pass"]
    assert f"{len(with_rejects.holdout):,} holdout loans" in result.findings["model_league"].summary


def test_the_leagues_errors_agree_with_scikit_learn(sample, everything):
    from sklearn.metrics import cohen_kappa_score, confusion_matrix

    tables, holdout, card = everything.findings["model_league"].tables, sample.holdout, card_of(sample)
    pds = card.pd_of(card.total(holdout.columns))
    (tn, fp), (fn, tp) = confusion_matrix(holdout.bad, pds >= 1 / 6)
    matrices = tables["confusion_matrices"].set_index("model")
    assert matrices.loc["card"].tolist() == pytest.approx([tn, fp, fn, tp, (fp + 5 * fn) / len(pds)])
    assert "forest" in matrices.index
    row = tables["classification_curve"].iloc[len(tables["classification_curve"]) // 2]
    assert row["kappa"] == pytest.approx(cohen_kappa_score(holdout.bad, pds >= row["declined_from_pd"]))


def test_the_roc_band_is_as_wide_as_the_curve_varies():
    from scorecard_core.models.errors_by_model import roc_curves

    rng, bad = np.random.default_rng(0), np.repeat([0.0, 1], [600, 300])
    loans = Loans(pd.DataFrame(index=range(900)), pd.DataFrame({"bad": bad, "weight": 1.0}))
    at_a_fifth = pd.DataFrame(roc_curves({"m": rng.normal(bad)}, loans)[0].iloc[20] for _ in range(200))
    half = (at_a_fifth["high"] - at_a_fifth["low"]).mean() / 2
    assert half == pytest.approx(1.96 * at_a_fifth["bads_share"].std(), rel=0.15)
