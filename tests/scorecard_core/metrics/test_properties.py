import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import roc_auc_score

from scorecard_core import metrics
from scorecard_core.errors import DataError


def draw(seed, loans=400):
    """Outcomes, PDs with many ties, and whole-number weights that include zeros."""
    rng = np.random.default_rng(seed)
    pds = rng.beta(1.5, 6, loans).round(2).clip(0.01)
    return (rng.random(loans) < pds).astype(int), pds, rng.integers(0, 4, loans)


@pytest.mark.parametrize("seed", range(3))
def test_ranking_agrees_with_other_libraries_on_ties_and_weights(seed):
    bad, pds, weight = draw(seed)
    assert metrics.auc(bad, pds, weight) == pytest.approx(roc_auc_score(bad, pds, sample_weight=weight))
    assert metrics.ks(bad, pds) == pytest.approx(stats.ks_2samp(pds[bad == 1], pds[bad == 0]).statistic)
    assert metrics.partial_auc(bad, pds, low=0, high=1) == pytest.approx(metrics.auc(bad, pds))


@pytest.mark.parametrize("name", ["gini", "ks", "partial_auc", "brier", "log_score", "spherical"])
def test_whole_number_weights_equal_repeated_rows(name):
    bad, pds, weight = draw(1)
    measure = getattr(metrics, name)
    assert measure(bad, pds, weight) == pytest.approx(measure(bad.repeat(weight), pds.repeat(weight)))


def test_gini_is_the_accuracy_ratio_of_the_lorenz_curve():
    bad, pds, _ = draw(2)
    loans, bads = metrics.Ranking.of(bad, pds).lorenz()
    assert (np.trapezoid(bads, loans) - 0.5) / ((1 - bad.mean()) / 2) == pytest.approx(metrics.gini(bad, pds))


def test_scaling_the_weights_adds_no_evidence():
    bad, pds, _ = draw(3)
    tens = np.full(len(bad), 10)
    assert metrics.gini_interval(bad, pds, tens).se == pytest.approx(metrics.gini_interval(bad, pds).se)
    assert metrics.calibration_test(bad, pds, tens).z == pytest.approx(metrics.calibration_test(bad, pds).z)
    assert metrics.hosmer_lemeshow(bad, pds, tens).p_value == pytest.approx(metrics.hosmer_lemeshow(bad, pds).p_value)


def test_errors_are_right_when_goods_were_sampled():
    rng = np.random.default_rng(0)
    intervals, z = [], []
    for seed in range(300):
        bad, pds, _ = draw(seed, 3000)
        kept = (bad == 1) | (rng.random(len(bad)) < 0.1)
        sample = bad[kept], pds[kept], np.where(bad[kept] == 1, 1, 10)
        intervals.append(metrics.gini_interval(*sample))
        z.append(metrics.calibration_test(*sample).z)
    assert np.mean([each.se for each in intervals]) == pytest.approx(
        np.std([each.gini for each in intervals]), rel=0.12
    )
    assert np.std(z) == pytest.approx(1, abs=0.12)


def test_equal_rankings_do_not_differ():
    bad, pds, _ = draw(4)
    test = metrics.paired_delong(bad, pds, pds * 2)
    assert (test.z, test.p_value) == (0, 1)


@pytest.mark.parametrize("bad", [[], [0, 0], [1, 1]])
def test_one_class_has_no_gini(bad):
    risk = np.arange(len(bad))
    results = metrics.ks(bad, risk), metrics.gini_interval(bad, risk).low, metrics.paired_delong(bad, risk, -risk).z
    assert np.isnan([metrics.gini(bad, risk), *results]).all()


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (([0, np.nan], [0.1, 0.2]), "unknown outcomes"),
        (([0, 1], [0.1, np.nan]), "no risk value"),
        (([0, 1], [0.1]), "one value per loan"),
        (([0, 1], [0.1, 0.2], [1, -1]), "not negative"),
        (([0, 1], [600, 580]), "not scores"),
    ],
)
def test_bad_input_is_refused(arguments, complaint):
    with pytest.raises(DataError, match=complaint):
        metrics.brier(*arguments)


def test_psi_keeps_an_empty_bin_at_the_floor():
    assert metrics.psi([50, 50], [30, 70]) == pytest.approx(-0.2 * np.log(0.6) + 0.2 * np.log(1.4))
    assert metrics.psi([100, 0, 0], [80, 20, 0]) == pytest.approx(-0.2 * np.log(0.8) + 0.1999 * np.log(2000))


def test_psi_test_is_the_likelihood_ratio_test():
    table = [[500, 300, 200], [40, 35, 25]]
    assert metrics.psi_p_value(*table) == pytest.approx(stats.chi2_contingency(table, lambda_=0).pvalue)


def test_psi_of_noise_is_bins_less_one_times_the_inverse_sizes():
    rng = np.random.default_rng(0)
    noise = [metrics.psi(rng.multinomial(5000, [0.1] * 10), rng.multinomial(500, [0.1] * 10)) for _ in range(500)]
    assert np.mean(noise) == pytest.approx(9 * (1 / 5000 + 1 / 500), rel=0.08)
