"""Which gates a challenger meets, on which loans, and which card is put forward."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from scorecard_core.card.card import Selection
from scorecard_core.governance import History
from scorecard_core.governance.evaluation import run_gates
from scorecard_core.governance.non_inferiority import non_inferiority_gates
from scorecard_core.governance.recalibrating import recalibrated_candidate
from scorecard_core.learning.fit import Fit
from scorecard_core.learning.unseen import Unseen
from scorecard_core.loans import Training
from scorecard_core.monitoring import MonitoringSettings
from tests.scorecard_core.governance.by_hand import (
    NOW,
    RED,
    STEADY,
    TRUE,
    WEAK,
    book,
    card,
    champion,
    changed,
    failed,
    policy,
    since,
    statuses,
)

RISKIER = book(level=-1.0)
LAST_MONTH = STEADY.book.month == NOW
NO_GAIN = {"minimum_gini_gain", "paired_delong_test"}


def judged(challenger, against, sample=STEADY, served=6, **settings):
    fit = challenger if isinstance(challenger, Fit) else Fit(challenger)
    return run_gates(fit, sample, against, since(served) if against else History(), policy(**settings))


def gini(of, loans):
    return 2 * roc_auc_score(loans.bad, -of.total(loans.columns)) - 1


def learned_from_all(serves, validated, unseen=None):
    everything = Training.on(STEADY.book, STEADY.in_train | STEADY.in_holdout)
    return Fit(serves, everything, validation_fit=Fit(validated), unseen=unseen)


def test_a_first_champion_meets_the_gates_for_every_card():
    assert judged(TRUE, None).passes and failed(judged(TRUE, None, RISKIER)) == {"calibration"}


def test_a_card_of_noise_fails():
    lucky = replace(TRUE, verdicts=(Selection("a", True, "", chance=True),))
    assert failed(judged(lucky, None)) == {"better_than_chance"}


def test_a_successor_must_beat_the_champion_and_wait_its_turn():
    assert judged(TRUE, champion(WEAK)).passes
    assert failed(judged(TRUE, champion(TRUE))) == NO_GAIN
    assert failed(judged(TRUE, champion(WEAK), served=1, cooling_off_months=3)) == {"cooling_off"}
    assert failed(judged(TRUE, champion(WEAK), min_gini=0.9)) == {"minimum_gini"}


def test_the_champion_is_never_measured_on_its_own_training_loans():
    ranks_worse_lately = changed(STEADY, a=np.where(LAST_MONTH, STEADY.book.columns["b"], STEADY.book.columns["a"]))
    candidate = judged(TRUE, champion(WEAK, trained=~LAST_MONTH), ranks_worse_lately)
    on_new_loans = gini(WEAK, ranks_worse_lately.book.where(LAST_MONTH))
    assert on_new_loans < gini(WEAK, ranks_worse_lately.holdout) - 0.03
    assert candidate.figures["champion_gini"] == pytest.approx(on_new_loans)
    assert candidate.champion_measure.figures.holdout_gini == pytest.approx(on_new_loans)


def test_with_no_loans_new_to_both_there_is_no_comparison():
    candidate = judged(TRUE, champion(WEAK, trained=np.ones_like(LAST_MONTH)))
    assert failed(candidate) == {"loans_to_compare_on"} and candidate.champion_measure is None


def test_the_champions_own_miss_excuses_the_challengers():
    assert statuses(judged(TRUE, champion(card(level=-2.5)), RISKIER).checks)["calibration"] == "warn"
    assert statuses(judged(TRUE, champion(card(level=-1.0)), RISKIER).checks)["calibration"] == "fail"


def test_an_unfit_champion_need_not_be_beaten():
    unfit = champion(TRUE, unfit="It is unfit.")
    assert judged(WEAK, unfit, served=0, cooling_off_months=6).passes
    assert failed(judged(WEAK, unfit, min_gini=0.9)) == {"minimum_gini"}


def test_a_card_that_has_learned_from_the_holdout_is_judged_by_its_validation_fit():
    assert judged(learned_from_all(TRUE, WEAK), None).figures["gini"] == pytest.approx(gini(WEAK, STEADY.holdout))
    assert failed(judged(learned_from_all(TRUE, TRUE), champion(WEAK))) == {"loans_to_compare_on"}


def test_against_a_champion_it_is_judged_by_its_cross_fitted_scores():
    def cross_fitted(as_card):
        return learned_from_all(TRUE, TRUE, Unseen(STEADY.holdout, (as_card,), np.zeros(len(STEADY.holdout), int)))

    better = judged(cross_fitted(TRUE), champion(WEAK))
    assert better.passes and statuses(better.checks)["expected_gain"] == "pass" and better.gain_working
    assert failed(judged(cross_fitted(card(a=0.01, b=-0.5)), champion(WEAK))) >= {"expected_gain", "minimum_gini"}


def test_a_red_champion_gives_way_to_a_card_that_is_no_worse_without_cooling_off():
    red = champion(TRUE, red=RED)
    candidate = judged(TRUE, red, served=0, cooling_off_months=6)
    assert candidate.passes and statuses(candidate.checks)["minimum_gini_gain"] == "not_evaluated"
    assert failed(judged(TRUE, red, when_red="keep")) == NO_GAIN
    assert failed(judged(WEAK, red)) == NO_GAIN | {"no_worse"}


def test_a_card_that_beats_a_red_champion_needs_no_margin_and_no_cooling_off():
    candidate = judged(TRUE, champion(WEAK, red=RED), served=0, cooling_off_months=6)
    assert candidate.passes and "no_worse" not in statuses(candidate.checks)


def margins(challenger, against, sample=STEADY, rules=None):
    unseen = Unseen(sample.book.where(sample.in_holdout & ~LAST_MONTH))
    return statuses(non_inferiority_gates(Fit(challenger), sample, against, unseen, rules or policy()))


def test_no_worse_is_within_the_margin():
    loss = gini(TRUE, STEADY.holdout) - gini(WEAK, STEADY.holdout)
    for margin, status in ((loss + 0.001, "pass"), (loss - 0.001, "fail")):
        assert margins(WEAK, champion(TRUE, red=RED), rules=policy(no_worse_margin=margin))["no_worse"] == status


def test_no_worse_allows_for_a_column_that_is_lost_today():
    lost = changed(STEADY, b=np.where(LAST_MONTH, np.nan, STEADY.book.columns["b"]))
    assert margins(WEAK, champion(TRUE, red=RED), lost)["no_worse"] == "pass"


def test_the_challenger_must_have_fewer_red_lights():
    red = champion(TRUE, red=RED * 2)  # Calibration, on the newest vintage and on the recent ones.
    assert margins(TRUE, red, RISKIER)["fewer_red_lights"] == "fail"
    assert margins(card(level=-1.0), red, RISKIER)["fewer_red_lights"] == "pass"


def test_an_amber_light_past_the_red_limit_is_no_cure():
    shifted = changed(STEADY, a=np.where(LAST_MONTH, np.minimum(STEADY.book.columns["a"], 1), STEADY.book.columns["a"]))
    immature = shifted.book.facts.assign(bad=np.where(LAST_MONTH, np.nan, STEADY.book.bad))
    shifted = replace(shifted, book=replace(shifted.book, facts=immature))
    acknowledged = dict.fromkeys(("score", "a"), "2999-01")
    rules = replace(policy(), monitoring=MonitoringSettings(acknowledged=acknowledged))
    unaffected = card(a=0)
    assert margins(TRUE, champion(unaffected, red=RED), shifted, rules)["fewer_red_lights"] == "fail"
    assert margins(TRUE, champion(TRUE, red=RED), shifted, rules)["fewer_red_lights"] == "pass"


def test_a_red_champion_whose_level_has_moved_is_recalibrated():
    red = champion(TRUE, red=RED)
    candidate = judged(TRUE, red, RISKIER)
    assert candidate.passes and candidate.passed_over and candidate.trained.all()
    assert candidate.card.pd_of(candidate.card.total(RISKIER.holdout.columns)).mean() == pytest.approx(
        RISKIER.holdout.bad.mean(), rel=0.03
    )
    assert judged(TRUE, red, RISKIER, when_red="replace").passed_over is None
    assert judged(TRUE, champion(TRUE), RISKIER).passed_over is None
    assert judged(TRUE, red, RISKIER, min_gini=0.9).passed_over is None


def test_a_card_that_is_no_worse_goes_before_a_recalibration_unless_its_level_is_off_too():
    red = champion(TRUE, red=RED * 3)
    assert judged(card(level=-1.0), red, RISKIER).passed_over is None
    half_cured = card(level=-1.45)
    assert judged(half_cured, red, RISKIER, when_red="replace").passes and judged(half_cured, red, RISKIER).passed_over


@pytest.mark.parametrize(("ratio", "p_value", "moved"), [(1.3, 0.001, True), (1.2, 0.001, False), (1.6, 0.02, False)])
def test_a_recalibration_takes_a_move_that_is_large_and_beyond_chance(ratio, p_value, moved):
    refused = judged(TRUE, champion(TRUE))
    figures = replace(refused.champion_measure.figures, calibration_ratio=ratio, calibration_p=p_value)
    refused = replace(refused, champion_measure=replace(refused.champion_measure, figures=figures))
    assert (recalibrated_candidate(champion(TRUE), STEADY, refused, policy()) is not None) == moved
