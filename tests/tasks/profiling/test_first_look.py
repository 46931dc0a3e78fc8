"""What init and fit make of tables that are more than a list of loans. All rows are simulated."""

import numpy as np
import pandas as pd
import pytest

from scorecard_core import SettingsError
from scorecard_core.deriving.expressions import derive
from scorecard_core.screening.hidden_dates import dates_as_numbers
from scorecard_core.screening.weights import find_weight
from tasks.profiling import fit_file, start_project
from tasks.profiling.codes import code_columns, special_codes
from tasks.profiling.maturity import fitting_window
from tasks.profiling.proposals import places_of_residence
from tasks.profiling.protected import protected_columns
from tasks.project import load_project
from tasks.reading import ReadingSettings

ROWS = 4_000


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def loans(rng):
    score, income = rng.normal(650, 60, ROWS).round(), rng.lognormal(10.5, 0.4, ROWS).round()
    bad = rng.logistic(size=ROWS) < -1.8 - (score - 650) / 70 - np.log(income / 36_000)
    return pd.DataFrame(
        {
            "loan_id": [f"L{n}" for n in range(ROWS)],
            "applied": pd.Timestamp("2021-01-01") + pd.to_timedelta(rng.integers(730, size=ROWS), "D"),
            "score": score,
            "income": income,
            "amount": rng.integers(10, 300, ROWS) * 100,
            "status": np.where(bad, "bad", "good"),
        }
    )


@pytest.fixture
def start(tmp_path):
    """Gives the project that init writes for the loans, and what it says."""

    def project(loans, bad="bad"):
        loans.to_csv(tmp_path / "loans.csv", index=False)
        output = tmp_path / "project/scorecard.yaml"
        started = start_project(str(tmp_path), "status", [bad], output, ReadingSettings(), overwrite=True)
        return load_project(started.path), started

    return project


@pytest.fixture
def fit(tmp_path):
    def card(loans, exclude=()):
        loans.to_csv(data := tmp_path / "loans.csv", index=False)
        return fit_file(data, "status", ["bad"], exclude, tmp_path / "card.json", ReadingSettings())

    return card


def worked_out(project, name, frame):
    return derive(name, project.data.derive, project.data.types).values(frame)


@pytest.mark.slow
def test_the_declined_are_found_without_words_and_the_score_that_decided_stays(start, fit, loans, rng):
    declined = loans["score"] < 610
    spent = pd.Series(rng.lognormal(6, 1, ROWS)).mask(declined, 1)
    applications = loans.assign(
        status=loans["status"].mask(declined, "good"),
        a=np.where(declined, 2, 1),
        b=spent / loans["income"],
        c=loans["amount"].mask(declined),
        owner=~declined & (rng.random(ROWS) < 0.5),
    )
    project, started = start(applications)
    assert (project.data.decision.column, project.data.decision.booked) == ("a", (1,))
    assert started.profile.candidates == ("score", "income", "amount", "owner")
    assert started.profile.loans == (~declined).sum()

    fitted = fit(applications)
    assert fitted.to_dict()["loans"] == (~declined).sum()
    assert {each.column for each in fitted.suspects} == {"b", "c"}
    assert fit(applications, ["a", "c"]).to_dict()["loans"] == ROWS


@pytest.mark.parametrize("column", ["status", "stage"])
def test_words_tell_declines_from_offers_not_taken_up(start, loans, rng, column):
    lot = rng.random(ROWS)
    stage = loans["status"].mask(lot < 0.1, "Withdrawn").mask(lot > 0.8, "Declined")
    book = loans.assign(status=loans["status"].where(stage == loans["status"], "good")).assign(**{column: stage})
    decision = start(book)[0].data.decision
    assert (decision.column, set(decision.booked), decision.not_taken_up) == (column, {"good", "bad"}, ("Withdrawn",))


def test_a_gap_can_be_all_that_tells_the_declined(start, loans, rng):
    declined = loans["score"] + rng.normal(0, 30, ROWS) < 610
    book = loans.assign(status=loans["status"].mask(declined, "good"), paid_out=loans["amount"].mask(declined))
    project, _ = start(book)
    assert (worked_out(project, project.data.decision.column, book) == ~declined).all()


@pytest.mark.parametrize("group", ["best scores", "by lot", "newest", "secured"])
def test_other_loans_without_bads_are_not_declines(start, loans, rng, group):
    rows = {
        "best scores": loans["score"] > 700,
        "by lot": rng.random(ROWS) < 0.2,
        "newest": (loans["applied"] > "2022-06") & (loans["score"] < 660),
        "secured": (loans["score"] < 620) & (rng.random(ROWS) < 0.5),
    }[group]
    name = "secured" if group == "secured" else "x"
    project, started = start(loans.assign(status=loans["status"].mask(rows, "good"), **{name: rows.astype(int)}))
    assert project.data.decision is None
    assert name in started.profile.candidates
    assert any("very safe loans" in each for each in started.warnings) == (group in ("by lot", "secured"))


def test_price_and_grade_are_warned_of_whatever_their_names(start, loans, rng):
    grade = pd.qcut(loans["score"], 6, labels=False)
    book = loans.assign(
        x=np.array(list("FEDCBA"))[grade], y=20 - 2 * grade + rng.random(ROWS), granted_amount=loans["amount"]
    )
    _, started = start(book.drop(columns="score"))
    assert started.profile.terms == ["x", "y", "granted_amount"]
    assert set(started.profile.terms) <= set(started.profile.candidates)


def test_a_weight_gives_the_pd_of_the_whole_book(start, fit, loans):
    bad = loans["status"] == "bad"
    sample = loans.assign(x=np.where(bad, 1, 4))[bad | (loans.index % 4 == 0)]
    project, _ = start(sample)
    assert (project.sample.weight, project.card.weights) == ("x", "sampling")
    assert fit(sample).card.score(loans)["pd"].mean() == pytest.approx(bad.mean(), rel=0.1)


def test_rows_without_an_outcome_need_no_weight(start, loans):
    book = loans.assign(status=loans["status"].mask(loans.index < 500))
    book["weight"] = book["status"].map({"bad": 1, "good": 2.5})
    project, _ = start(book)
    assert (worked_out(project, project.sample.weight, book) == book["weight"].fillna(1)).all()
    assert "weight" in project.features.exclude


@pytest.mark.parametrize(
    ("name", "of_bads", "of_goods", "sure"),
    [
        ("weight", [1], [2], True),
        ("x", [1], [4.75], True),
        ("x", [0.1], [1], True),
        ("sample_weight", [1, 2], [1, 2], True),
        ("x", [1], [2], False),
        ("weight", range(50, 100), range(50, 100), False),
        ("risk_weight", [35, 75], [35, 75], None),
        ("freq", [1, 12], [1, 12], None),
        ("x", [1], [0], None),
    ],
)
def test_what_is_a_weight(name, of_bads, of_goods, sure):
    values = np.concatenate([np.resize(of_bads, 100), np.resize(of_goods, 400)])
    found = find_weight(pd.DataFrame({name: values}), np.repeat([1.0, 0.0], [100, 400]))
    assert (found and found.sure) == sure


def panel(rng, payoff_rate):
    rows = []
    for loan in range(600):
        first, score = int(rng.integers(1, 20)), int(rng.normal(650, 50))
        began = first - int(rng.integers(3))
        for period in range(first, min(first + 30 if payoff_rate else first + 8, 40)):
            bad = rng.random() < 0.03 * np.exp((650 - score) / 60)
            paid = not bad and rng.random() < payoff_rate
            rows.append((loan, period, began, score, np.sin(period), int(paid), "bad" if bad else "good"))
            if bad or paid:
                break
    return pd.DataFrame(rows, columns=["a", "b", "c", "score", "d", "e", "status"])


@pytest.mark.parametrize("direction", [1, -1])
def test_numbered_periods_become_months(start, rng, direction):
    rows = panel(rng, 0.04)
    book = rows.assign(b=rows["b"] * direction).drop(columns=[] if direction == 1 else "c")
    project, started = start(book)
    assert (project.data.id, project.outcome.closed, project.outcome.window_months) == ("a", "e", 12)
    assert started.profile.candidates == ("score",)
    months = worked_out(project, project.data.as_of, book)
    assert (months.dt.year * 12 + months.dt.month - rows["b"]).nunique() == 1


def test_a_panels_window_ends_before_its_goods_leave(start, rng):
    assert start(panel(rng, 0))[0].outcome.window_months == 7


def test_a_borrowers_numbered_loans_are_no_panel(start, loans, rng):
    book = loans.assign(customer_id=rng.integers(10_000, 10_800, ROWS))
    book["nth"] = book.groupby("customer_id").cumcount() + 1
    project, _ = start(book.drop(columns="applied"))
    assert (project.data.id, project.data.as_of, project.holdout.borrower) == ("loan_id", None, "customer_id")


NOTATIONS = {
    "spreadsheet": lambda dates: (dates - pd.Timestamp("1899-12-30")).dt.days,
    "seconds": lambda dates: (dates - pd.Timestamp("1970-01-01")).dt.days * 86_400 + 40_000,
    "milliseconds": lambda dates: (dates - pd.Timestamp("1970-01-01")).dt.days * 86_400_000 + 1_234,
    "julian": lambda dates: pd.DatetimeIndex(dates).to_julian_date().to_numpy(),
}


@pytest.mark.parametrize("notation", NOTATIONS)
def test_a_number_can_be_the_start_date(start, loans, notation):
    book = loans.assign(x=NOTATIONS[notation](loans["applied"])).drop(columns="applied")
    project, _ = start(book)
    if notation == "spreadsheet":
        assert (project.data.originated, project.data.types["x"]) == ("x", "date")
    else:
        assert (worked_out(project, project.data.originated, book) == loans["applied"]).all()


def test_what_only_tells_the_time_is_left_out_and_amounts_stay(start, loans, rng):
    dates = loans["applied"]
    times = {
        "fiscal": (dates + pd.DateOffset(months=3)).dt.year,
        "on_book": (pd.Timestamp("2024-01-01") - dates).dt.days // 30,
        "label": dates.dt.to_period("Q").astype(str),
        "due": (dates - pd.Timestamp("1960-01-01")).dt.days + rng.choice([365, 730], ROWS),
        "seen": dates.dt.strftime("%Y%m%d").astype(int).mask(loans.index % 3 == 0, 0),
    }
    others = {
        "car_year": rng.integers(2005, 2021, ROWS),
        "like_sas": rng.integers(12_000, 24_000, ROWS),
        "like_excel": rng.integers(39_000, 44_000, ROWS),
        "inflated": (rng.lognormal(10, 0.2, ROWS) * (1 + dates.rank(pct=True))).round(),
        "rupiah": rng.integers(700, 1_500, ROWS) * 10**6,
    }
    _, started = start(loans.assign(**times, **others))
    assert (started.profile.originated, set(started.profile.left_out)) == ("applied", set(times))


def test_ids_and_amounts_of_the_size_of_dates_are_no_dates(rng):
    numbers = {name: first + np.arange(ROWS) for name, first in {"a": 40_000, "b": 2_450_000, "c": 10**9}.items()}
    numbers |= {"d": rng.normal(40_000, 700, ROWS).round(), "loan_no": rng.integers(10**9, 1.5e9, ROWS)}
    assert dates_as_numbers(pd.DataFrame(numbers)) == {}


@pytest.mark.parametrize(("first", "last", "window"), [(1, 3, 3), (1, 20, 12), (25, 74, 60)])
def test_the_window_fits_the_defaults(first, last, window):
    assert fitting_window(np.arange(first, last + 1)) == window


def test_sparse_sequels_and_twins_of_a_leak_are_left_out(start, loans, rng):
    bad, lot = loans["status"] == "bad", rng.random(ROWS)
    late = ~bad & (rng.random(ROWS) < 0.05)
    book = loans.assign(
        status=loans["status"].mask(late, "Late"),
        plan=np.where(lot < np.select([bad, late], [0.04, 0.2], 0.004), 3, np.nan),
        since_judgment=np.where(lot > np.where(bad, 0.95, 0.975), rng.integers(90, size=ROWS), np.nan),
    )
    assert start(book)[1].profile.leaks == ("plan",)

    leak = 3 * bad + rng.normal(size=ROWS)
    repaid = loans["amount"] * np.where(bad, rng.uniform(0.5, 1, ROWS), 1.1)
    book = loans.assign(leak=leak, twin=leak + rng.normal(0, 0.8, ROWS), repaid=repaid)
    assert start(book)[1].profile.leaks == ("leak", "twin", "repaid")


@pytest.mark.parametrize(("said", "empty_is_bad"), [("empty", True), ("", True), ("filled", False)])
def test_an_empty_or_a_filled_date_can_be_bad(start, loans, said, empty_is_bad):
    bad = loans["status"] == "bad"
    book = loans.assign(status=(loans["applied"] + pd.Timedelta(days=40)).mask(bad == empty_is_bad))
    project, _ = start(book, said)
    assert (worked_out(project, project.outcome.column, book) == bad).all()
    with pytest.raises(SettingsError, match="holds dates.*--bad empty"):
        start(book, "1")


@pytest.mark.parametrize(("later", "dated", "used"), [(0, None, True), (0.2, "pulled", True), (1, None, False)])
def test_a_joined_table_that_was_written_later(start, loans, rng, tmp_path, later, dated, used):
    pulled = loans["applied"].mask(rng.random(ROWS) < later, pd.Timestamp("2024-06-01"))
    agency = loans[["loan_id", "score"]].assign(pulled=pulled, first_due=loans["applied"] + pd.Timedelta(days=60))
    agency.to_csv(tmp_path / "agency.csv", index=False)
    project, _ = start(loans.drop(columns="score"))
    assert (project.data.join["agency"].dated, "score" not in project.features.exclude) == (dated, used)


@pytest.mark.parametrize("only_goods", [True, False])
def test_a_table_that_lacks_the_safer_loans_is_warned_of(start, loans, tmp_path, only_goods):
    lacking = (loans.index % 4 == 0) & ((loans["status"] == "good") | (not only_goods))
    loans.loc[~lacking, ["loan_id", "score"]].to_csv(tmp_path / "agency.csv", index=False)
    _, started = start(loans.drop(columns="score"))
    assert any("no row in agency" in each for each in started.warnings) == only_goods


def test_age_beside_other_words_and_nationality(rng):
    adults, things = rng.integers(18, 75, 500).astype(float), rng.integers(0, 30, 500).astype(float)
    frame = pd.DataFrame(
        {
            "Cust 1 Age YY": adults,
            "age_at_last_review_days": rng.permutation(adults) * 365,
            "x": rng.choice(["German", "Turkish", "Greek", "Other"], 500),
            "NAT": "a",
            "vehicle_age": things,
            "age_oldest_tr": things * 12,
            "customer_account_age": things,
        }
    )
    assert list(protected_columns(frame)) == list(frame)[:4]


def test_codes_are_told_from_counts(rng):
    code, count = rng.choice(np.arange(1, 6), ROWS, p=[0.3, 0.05, 0.3, 0.05, 0.3]), rng.poisson(1.5, ROWS)
    y = (rng.random(ROWS) < np.where(code == 3, 0.3, 0.1) + 0.02 * count).astype(float)
    frame = pd.DataFrame({"x": code, "y": count, "education": count, "years_of_education": count}, dtype=float)
    assert code_columns(frame, y) == ["x", "education"]
    assert special_codes(pd.Series(np.repeat([-2.0, -1, 0, 1, 2, 3], [400, 500, 1500, 5, 300, 30]))) == [-2, -1]


def test_places_of_residence_are_told_from_times_at_an_address_and_a_loans_state():
    places = ["addr_state", "ZipCode", "post_code", "region", "county_income"]
    frame = pd.DataFrame(dict.fromkeys([*places, "months_at_address", "capacity", "state"], ["open", "paid"] * 5))
    assert places_of_residence(frame) == places
    assert places_of_residence(frame.assign(state=list("ABCDEFGHIJ")))[-1] == "state"
