import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.duration.survfunc import survdiff

from scorecard_core import DataError, FitError
from scorecard_core.models import fit_cox, fit_hazard, fit_landmark, kaplan_meier
from scorecard_core.months import months_of


@pytest.fixture(scope="module")
def lendingclub(shared):
    loans = pd.read_csv(shared / "data/lendingclub.csv.gz", parse_dates=["issue_d", "last_pymnt_d"], low_memory=False)
    loans = loans.dropna(subset=["last_pymnt_d", "inq_last_6mths"])
    months = months_of(loans["last_pymnt_d"]) - months_of(loans["issue_d"]) + 1
    return loans, months, loans["loan_status"].str.contains("Charged Off")


def test_kaplan_meier_reproduces_r(lendingclub, from_r):
    expected = from_r["lendingclub_survival"]
    found = kaplan_meier(*lendingclub[1:]).at(expected["months"])
    assert list(found["survival"]) == pytest.approx(expected["kaplan_meier"], abs=1e-9)
    assert list(found["std_error"]) == pytest.approx(expected["greenwood_se"], abs=1e-9)


def test_cox_reproduces_r(lendingclub, from_r):
    (loans, months, event), expected = lendingclub, from_r["lendingclub_survival"]
    X = pd.concat([100 * loans["int_rate"], loans[["dti", "inq_last_6mths"]], np.log(loans["annual_inc"])], axis=1)
    found = fit_cox(X, months, event).coefficients
    assert list(found["estimate"]) == pytest.approx(list(expected["cox_efron_coef"].values()), abs=1e-6)
    assert list(found["std_error"]) == pytest.approx(list(expected["cox_se"].values()), rel=1e-5)


def test_kaplan_meier_by_eye():
    curves = kaplan_meier([1, 2, 2, 4, 3], [1, 0, 1, 0, 1], by=["a", "a", "a", "a", None])
    found = curves.at([0.5, 1, 3, 9]).set_index("stratum")["survival"]
    assert list(found["a"]) == pytest.approx([1, 3 / 4, 1 / 2, np.nan], nan_ok=True)
    assert list(found["Missing"]) == [1, 1, 0, 0]


def test_a_weighted_kaplan_meier_curve_equals_that_of_repeated_rows():
    _, days, cured = reminders(count=300)
    weight = np.arange(300) % 4
    repeated = kaplan_meier(days.repeat(weight), cured.repeat(weight))
    pd.testing.assert_frame_equal(kaplan_meier(days, cured, weight).table, repeated.table)
    assert list(kaplan_meier([1, 2], [0, 0]).table["survival"]) == [1, 1]


def reminders(count=6000, seed=0):
    """Days to cure. A reminder speeds payment for 30 days, and marks slow payers after that; debt always slows it."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"reminded": rng.integers(2, size=count), "debt": rng.normal(size=count)})
    day = np.arange(1, 121)
    log_rate = -4.2 + np.outer(X["reminded"], np.where(day <= 30, 0.6, -0.6)) - 0.3 * X[["debt"]].to_numpy()
    paid = rng.random(log_rate.shape) < -np.expm1(-np.exp(log_rate))
    paid_on, followed = np.where(paid.any(axis=1), paid.argmax(axis=1) + 1, 999), rng.integers(10, 121, count)
    return X, np.minimum(paid_on, followed), paid_on <= followed


def test_an_effect_that_changes_sign_after_30_days_is_found():
    X, days, cured = reminders()
    found = fit_hazard(X, days, cured, intervals=[30])
    reminded = found.coefficients.query("term == 'reminded'")
    assert list(reminded["interval"]) == ["1-30", "31-120"]
    assert list(reminded["estimate"]) == pytest.approx([0.6, -0.6], abs=0.12)
    assert list(found.changes["changes_sign"]) == [True, False]
    assert found.changes["p_value"].iloc[1] > 0.05
    # It is also found without being told where to look, while Cox's one number averages it away.
    assert list(fit_hazard(X, days, cured).changes["changes_sign"]) == [True, False]
    assert 0 < fit_cox(X, days, cured).coefficients["estimate"].iloc[0] < 0.35
    assert fit_landmark(X, days, cured, landmark=30).coefficients["estimate"].iloc[0] == pytest.approx(-0.6, abs=0.12)


def test_the_hazard_equals_a_cloglog_glm_on_a_row_per_day():
    X, days, cured = reminders(count=500)
    rows = X.iloc[np.repeat(np.arange(500), days)]
    day = rows.groupby(level=0).cumcount().to_numpy() + 1
    late, y = day > 30, (day == days[rows.index]) & cured[rows.index]
    matrix = np.column_stack([~late, late, rows["reminded"] * ~late, rows["reminded"] * late, rows["debt"]]).astype(
        float
    )
    glm = sm.GLM(y, matrix, sm.families.Binomial(sm.families.links.CLogLog())).fit(method="newton")
    found = fit_hazard(X, days, cured, intervals=[30], changing_effects=["reminded"])
    assert list(found.coefficients["estimate"]) == pytest.approx(glm.params[2:], abs=1e-5)
    assert list(found.coefficients["std_error"]) == pytest.approx(glm.bse[2:], rel=1e-3)
    assert found.log_likelihood == pytest.approx(glm.llf)
    new = pd.DataFrame({"reminded": [1], "debt": [0.0]})
    by_45 = 1 - np.exp(-30 * np.exp(glm.params[0] + glm.params[2]) - 15 * np.exp(glm.params[1] + glm.params[3]))
    assert found.predict(new, [0, 45, 500])[0] == pytest.approx([0, by_45, np.nan], nan_ok=True, rel=1e-4)


def test_log_rank_equals_statsmodels():
    X, days, cured = reminders(count=900)
    band = np.digitize(X["debt"], [-0.5, 0.5])
    test = kaplan_meier(days, cured, by=band).log_rank
    assert (test.statistic, test.p_value) == pytest.approx(survdiff(days, cured, band))


def test_cox_curves_follow_kaplan_meier_where_hazards_are_proportional():
    X, days, cured = reminders()
    plain = (X["reminded"] == 0).to_numpy()
    X, days, cured = X.loc[plain, ["debt"]], days[plain], cured[plain]
    observed = 1 - kaplan_meier(days, cured).at([20, 80])["survival"]
    assert fit_cox(X, days, cured).predict(X, [20, 80]).mean(axis=0) == pytest.approx(list(observed), abs=0.01)


@pytest.fixture(scope="module")
def monthly_rows():
    """A row per loan and month. The use of the limit wanders, and this month's use drives the next default."""
    rng = np.random.default_rng(1)
    use = np.cumsum(rng.normal(0, 0.5, (3000, 12)), axis=1)
    event = rng.random(use.shape) < -np.expm1(-np.exp(-3.8 + 0.7 * use))
    loan, start = np.nonzero(np.cumsum(event, axis=1) - event == 0)
    return pd.DataFrame({"loan": loan, "start": start, "use": use[loan, start], "event": event[loan, start]})


def test_time_varying_covariates(monthly_rows):
    rows = monthly_rows
    spells = (rows[["use"]], rows["start"] + 1, rows["event"])
    cox = fit_cox(*spells, start=rows["start"]).coefficients
    hazard = fit_hazard(*spells, start=rows["start"], changing_effects=[]).coefficients
    reference = sm.PHReg(spells[1], spells[0], spells[2], entry=rows["start"] + 0.5, ties="efron").fit()
    assert (cox["estimate"].item(), cox["std_error"].item()) == pytest.approx(
        (reference.params[0], reference.bse[0]), rel=1e-4
    )
    assert hazard["low"].item() < 0.7 < hazard["high"].item()


def test_a_landmark_model_knows_only_what_was_known_then(monthly_rows):
    rows = monthly_rows
    found = fit_landmark(
        rows[["use"]], rows["start"] + 1, rows["event"], landmark=4, horizon=3, start=rows["start"], loan=rows["loan"]
    )
    ends = rows.groupby("loan").last().query("start >= 4")
    then = rows.query("start == 4")[["use"]]
    by_hand = fit_cox(then, np.minimum(ends["start"] - 3, 3), ends["event"] & (ends["start"] < 7))
    pd.testing.assert_frame_equal(found.coefficients, by_hand.coefficients)


@pytest.mark.parametrize("fit", [fit_cox, fit_hazard])
def test_weights_equal_repeated_rows(fit):
    X, days, cured = reminders(count=800)
    weight = np.arange(800) % 4
    rows = np.repeat(np.arange(800), weight)[::-1]
    pd.testing.assert_frame_equal(
        fit(X, days, cured, weight).coefficients, fit(X.iloc[rows], days[rows], cured[rows]).coefficients
    )


def test_bad_input_is_refused():
    X, days, cured = reminders(count=300)
    with pytest.raises(DataError, match="above its start"):
        kaplan_meier([0, 2], [1, 0])
    with pytest.raises(DataError, match="whole periods"):
        fit_hazard(X, days + 0.5, cured)
    with pytest.raises(FitError, match="censored"):
        fit_cox(X, days, 0 * cured)
    with pytest.raises(FitError, match="leak"):
        fit_cox(X.assign(leak=cured), days, cured)


def test_the_hazard_is_zero_before_the_first_event_and_empty_intervals_are_joined():
    X, days, cured = reminders(count=1000)
    found = fit_hazard(X, np.where(days > 50, days + 400, days + 3), cured, intervals=[2, 200, 300, 900])
    assert list(found.baseline["interval"]) == ["4-200", "201-520"]
    assert list(found.predict(X[:1], [3, 4])[0] > 0) == [False, True]


def test_a_term_that_does_not_vary_in_an_interval_shares_its_neighbours_effect():
    X, days, cured = reminders()
    limit = np.where(X["reminded"] == 1, 120, 60)
    found = fit_hazard(X, np.minimum(days, limit), cured & (days <= limit), intervals=[30, 60]).coefficients
    assert list(found["interval"]) == ["1-30", "31-120", "1-30", "31-60", "61-120"]
    assert list(found["estimate"][:2]) == pytest.approx([0.6, -0.6], abs=0.15)
