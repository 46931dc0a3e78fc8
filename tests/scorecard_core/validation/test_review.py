from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import roc_auc_score

from scorecard_core.errors import SettingsError
from scorecard_core.governance import PromotionSettings
from scorecard_core.governance.gates import Measure, absolute_gates
from scorecard_core.loans import Loans, Sample
from scorecard_core.validation import CutoffSettings, ValidationSettings, complete_card, gate_figures, validate
from tests.scorecard_core.validation.books import card_of, simulated, tiny, with_facts


@pytest.fixture(scope="module")
def sample():
    return simulated()[1]


@pytest.fixture(scope="module")
def card():
    return simulated()[2]


@pytest.fixture(scope="module")
def found(card, sample):
    settings = ValidationSettings(
        segments=("channel", "income"), benchmark={"column": "bureau_score", "special_values": [-9]}
    )
    return validate(card, sample, settings, protected=("sex", "age"))


def statuses(findings):
    return {check.name: check.status for check in findings.checks}


def with_columns(sample, **columns):
    return replace(sample, book=Loans(sample.book.columns.assign(**columns), sample.book.facts))


def gini(bad, risk, weight=None):
    return 2 * roc_auc_score(bad, risk, sample_weight=weight) - 1


def test_a_refusal_for_the_score_psi_names_the_column_that_moved(card, sample):
    score = sample.book.columns["bureau_score"]
    figures = gate_figures(card, with_columns(sample, bureau_score=score.mask(sample.in_holdout, score / 10)))
    checks = {check.id: check for check in absolute_gates(Measure(figures, 0.02), None, PromotionSettings())}
    assert checks["stability"].status == "fail"
    assert [name for name, _ in figures.most_shifted] == ["bureau_score"]
    assert "The mix has moved most for bureau_score (PSI " in checks["stability"].detail


def test_gates_and_report_give_the_same_weighted_figures(card, sample):
    weighted = replace(sample, book=with_facts(sample.book, weight=np.where(sample.book.columns["term"] == 60, 3.0, 1)))
    holdout, figures, sections = weighted.holdout, gate_figures(card, weighted), validate(card, weighted)
    pds = card.score(holdout.columns)["pd"]
    assert figures.holdout_gini == pytest.approx(gini(holdout.bad, pds, holdout.weight))
    assert figures.calibration_ratio == pytest.approx(holdout.bad @ holdout.weight / (pds @ holdout.weight))
    assert sections["ranking"].figures["holdout_gini"] == figures.holdout_gini
    assert sections["calibration"].figures["holdout_observed_to_predicted"] == figures.calibration_ratio


def test_grades_carry_jeffreys_test(found, card, sample):
    scored = card.score(sample.holdout.columns).assign(bad=sample.holdout.bad).groupby("grade")
    loans, bads = scored.size(), scored["bad"].sum()
    expected = stats.beta.cdf(scored["pd"].mean(), bads + 0.5, loans - bads + 0.5)
    assert found["grades"].tables["grades_holdout"]["jeffreys_p"].to_numpy() == pytest.approx(expected)


def test_a_sound_card_passes_and_an_optimistic_one_is_caught(found, card, sample):
    assert statuses(found["calibration"])["Level of the PD"] == statuses(found["grades"])["Jeffreys test"] == "pass"
    optimistic = validate(replace(card, scaling=replace(card.scaling, base_odds=150)), sample)
    assert set(statuses(optimistic["calibration"]).values()) == {"warn"}
    assert statuses(optimistic["grades"])["Jeffreys test"] == "warn"


def test_a_card_that_does_not_rank_new_loans_is_caught(card, sample):
    bad = sample.book.bad.copy()
    bad[sample.in_holdout] = np.random.default_rng(0).permutation(bad[sample.in_holdout])
    sections = validate(
        card, replace(sample, book=with_facts(sample.book, bad=bad)), ValidationSettings(segments=("term",))
    )
    assert set(statuses(sections["ranking"]).values()) == {"warn"}
    assert statuses(sections["segments"])["Ranks in every segment"] == "warn"


def test_the_strategy_table_is_what_the_cutoff_does(found, card, sample):
    scored = card.score(sample.holdout.columns).join(sample.holdout.facts)
    for row in found["cutoff"].tables["strategy_holdout"].itertuples():
        taken = scored[scored["score"] >= row.cutoff]
        expected = (
            len(taken) / len(scored),
            taken["bad"].mean(),
            0.45 * taken["pd"] @ taken["exposure"],
            taken["surplus"].sum(),
        )
        assert (row.approval_rate, row.bad_rate, row.expected_loss, row.surplus) == pytest.approx(expected)


def test_cutoffs_grades_and_bands_never_see_the_holdout(found, card, sample):
    flipped = with_facts(sample.book, bad=np.where(sample.in_holdout, 1 - sample.book.bad, sample.book.bad))
    rules = validate(card, replace(sample, book=flipped))["cutoff"].tables["cutoff_rules_holdout"]
    assert rules["cutoff"].tolist() == found["cutoff"].tables["cutoff_rules_holdout"]["cutoff"].tolist()


def test_swap_sets_are_equal_in_size_and_leave_out_the_champions_training(card, sample):
    champion = card_of(replace(sample, features=("purpose", "housing", "term")))
    trained = sample.book.month <= sample.book.month[sample.in_holdout].min()
    swaps = validate(card, sample, champion=champion, champion_trained=trained)["swaps"]
    _, swapped_in, swapped_out, _ = swaps.tables["swap_sets"].itertuples()
    assert swaps.tables["swap_sets"]["loans"].sum() == pytest.approx(2000)
    assert swapped_in.loans == pytest.approx(swapped_out.loans)
    assert swapped_in.bad_rate < swapped_out.bad_rate
    assert validate(card, sample, champion=card)["swaps"].figures["swapped_share"] == 0


def test_segments_and_benchmark_are_measured_on_their_own_loans(found, card, sample):
    columns, bad = sample.holdout.columns, sample.holdout.bad
    online, on_file = columns["channel"] == "online", columns["bureau_score"] != -9
    segments = found["segments"].tables["segments_holdout"].set_index("segment")
    assert segments.loc["channel: online", "gini"] == pytest.approx(gini(bad[online], -card.total(columns[online])))
    assert segments.loc["income: (missing)", "loans"] == columns["income"].isna().sum()
    theirs = gini(bad[on_file], -columns["bureau_score"][on_file])
    assert found["benchmark"].figures["holdout_benchmark_gini"] == pytest.approx(theirs)


def test_a_text_grade_that_beats_the_card_warns(card, sample):
    graded = with_columns(
        sample, rating=np.where(sample.book.bad == 1, "poor", np.where(sample.book.month % 2, "good", "fair"))
    )
    settings = ValidationSettings(
        benchmark={"column": "rating", "order": ["poor", "fair", "good"], "higher_is": "safer"}
    )
    benchmark = validate(card, graded, settings)["benchmark"]
    assert (benchmark.figures["holdout_benchmark_gini"], benchmark.checks[0].status) == (pytest.approx(1), "warn")


def test_fairness_finds_a_planted_proxy_and_clears_an_unrelated_attribute(found, card, sample):
    assert {status for name, status in statuses(found["fairness"]).items() if name.endswith("sex")} == {"pass"}
    planted = with_columns(sample, origin=np.where(sample.book.columns["bureau_score"] < 660, "x", "y"))
    fairness = validate(card, planted, protected=("origin",))["fairness"]
    checks = {check.name: check for check in fairness.checks}
    approval = (
        (card.score(planted.holdout.columns)["decision"] == "accept").groupby(planted.holdout.columns["origin"]).mean()
    )
    assert checks["Approval by origin"].value == pytest.approx(approval["x"] / approval["y"])
    assert {checks[name].status for name in ("Approval by origin", "Errors by origin", "Proxies for origin")} == {
        "warn"
    }
    assert "bureau_score" in checks["Proxies for origin"].detail


def test_fairness_finds_a_group_whose_pd_is_wrong_and_an_attribute_in_the_card(card, sample):
    hidden_risk = (sample.book.bad == 1) & (np.arange(len(sample.book)) % 2 == 0) | (
        sample.book.columns["region"] == "east"
    )
    fairness = validate(card, with_columns(sample, group=hidden_risk), protected=("group", "bureau_score"))["fairness"]
    assert statuses(fairness)["Calibration by group"] == "warn"
    assert statuses(fairness)["Protected attributes stay out"] == "fail"


def test_policy_breaches_warn(card, sample):
    assert [check.status for check in gate_figures(card, sample).policy_checks[::2]] == ["pass", "not_evaluated"]
    small = replace(card, characteristics=[replace(each, source="bureau") for each in card.characteristics[:2]])
    lenient = ValidationSettings(policy={"min_characteristics": 2, "max_score_share": 0.5, "min_sources": 1})
    assert [check.status for check in gate_figures(small, sample).policy_checks] == ["warn"] * 3
    assert [check.status for check in gate_figures(small, sample, lenient).policy_checks] == ["pass"] * 3


def test_an_identifier_as_segment_names_no_borrower(card, sample):
    table = validate(card, sample, ValidationSettings(segments=("loan_id",)))["segments"].tables["segments_holdout"]
    assert table["segment"].tolist() == ["loan_id: (other)"]


def test_an_absent_segment_is_named(card, sample):
    with pytest.raises(SettingsError, match="Did you mean 'channel'"):
        validate(card, sample, ValidationSettings(segments=("chanel",)))


@pytest.mark.parametrize("holdout", [[], [0, 0], [1]])
def test_a_holdout_too_small_to_judge_is_said_so(holdout):
    card, loans = tiny([500, 510, 520, 530, 500, 530] + [520] * len(holdout), [1, 1, 0, 0, 0, 1, *holdout])
    in_train = np.arange(len(loans)) < 6
    sample = with_columns(Sample(None, loans, in_train, ~in_train, ("x",)), group="a", other=pd.NA)
    settings = ValidationSettings(segments=("group",), benchmark="other")
    sections = validate(
        card, sample, settings, CutoffSettings(rule="score", score=900), protected=("group",), champion=card
    )
    assert [sections[key].checks[0].status for key in ("ranking", "segments", "benchmark", "fairness")] == [
        "not_evaluated"
    ] * 4
    assert "declines every" in sections["cutoff"].checks[0].detail
    assert np.isnan(gate_figures(complete_card(card, sample.train), sample).holdout_gini)


def test_signs_are_tested_on_the_holdout_and_the_aic_counts_every_level_of_points():
    _, sample, card = simulated()
    found = validate(card, sample)["regression"]
    free = 1 + sum(
        rows["points"].nunique() - 1 for _, rows in card.table().query("count > 0").groupby("characteristic")
    )
    assert statuses(found)["Signs"] == "pass"
    assert found.figures["aic"] == pytest.approx(2 * free - 2 * found.figures["log_likelihood"])
    columns = sample.book.columns
    turned = columns.assign(inquiries=columns["inquiries"].mask(sample.in_holdout, 4 - columns["inquiries"]))
    (signs, _) = validate(card, replace(sample, book=replace(sample.book, columns=turned)))["regression"].checks
    assert signs.status == "warn" and "inquiries runs against" in signs.detail
