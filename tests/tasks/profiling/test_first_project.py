import re

import numpy as np
import pandas as pd
import pytest

from scorecard_core import DataError, SettingsError
from scorecard_core.simulation import simulate_loans
from tasks.profiling import fit_file, start_project
from tasks.profiling.codes import special_codes
from tasks.profiling.maturity import find_young_loans
from tasks.profiling.protected import protected_columns
from tasks.project import load_project
from tasks.reading import ReadingSettings


@pytest.fixture(scope="module")
def loans():
    loans = simulate_loans(months=12, loans_per_month=250)
    return loans.assign(status=np.where(loans["default_date"].notna(), "Written off", "Paid"))


@pytest.fixture
def start(tmp_path):
    """Saves the loans, unless they are a path, and gives the project that init writes for them."""

    def project(loans, target="status", bad=("written off",), read=None, **options):
        if isinstance(loans, pd.DataFrame):
            loans.to_csv(tmp_path / "book 2024-01.csv", index=False)
            loans = tmp_path / "book 2024-01.csv"
        started = start_project(
            str(loans), target, bad, tmp_path / "p/scorecard.yaml", read or ReadingSettings(), **options
        )
        return load_project(started.path)

    return project


def test_each_column_gets_its_part(start, loans):
    project = start(loans.assign(remarks=[f"asked for a call on day {n}" for n in range(len(loans))], blank=None))
    assert (project.name, project.data.id, project.data.originated) == ("book", "loan_id", "originated")
    assert (project.folder / project.data.source).is_file()
    assert (project.outcome.column, project.outcome.bad) == ("status", ("Written off",))
    assert project.features.exclude == ("default_date", "repaid", "remarks", "blank", "status")
    assert project.features.protected == ("age", "sex")
    assert {name: each.special_values for name, each in project.card.variables.items()} == {"bureau_score": (-9,)}
    assert (project.data.types["income"], project.data.types["purpose"], project.holdout.by) == (
        "number",
        "text",
        "time",
    )
    assert "likely leak: some values of its ratio to amount" in project.file.read_text()


def test_young_loans_do_not_judge_the_card(start, loans):
    young = (loans["originated"] >= "2022-10") & (loans.index % 3 > 0)
    project = start(loans.assign(status=loans["status"].mask(young, "Paid")))
    assert (project.holdout.by, project.outcome.window_months) == ("loan", 0)
    assert "window_months" in project.file.read_text()


def test_a_panel_is_recognised(start, loans):
    months = [loans.assign(month=f"2023-0{n}-28", status=loans["status"] if n == 3 else "Paid") for n in (1, 2, 3)]
    project = start(pd.concat(months))
    assert (project.data.id, project.data.as_of, project.outcome.window_months) == ("loan_id", "month", 2)


def test_a_folder_is_profiled_as_one_book(start, loans, tmp_path):
    (tmp_path / "in").mkdir()
    for month, part in loans.groupby(loans["originated"].dt.strftime("%Y-%m")):
        part.to_csv(tmp_path / f"in/loans_{month}.csv", index=False)
    project = start(tmp_path / "in")
    assert (project.data.id, project.data.originated, project.data.as_of) == ("loan_id", "originated", None)


def test_any_name_survives_the_project_file(start, loans):
    names = ["no", "007", "a: b # c", 'say "x"', "[é]", "null", "-", "1e3", "back\\slash", "😀"]
    odd = loans.assign(**dict.fromkeys(names, 1), status=loans["status"].replace("Written off", "No: it's #1"))
    project = start(odd, bad=["no: it's #1"], read=ReadingSettings(day_first=True, missing_values=("?!",)))
    assert set(names) <= set(project.features.exclude) & set(project.data.types)
    assert (project.outcome.bad, project.data.day_first, project.data.missing_values) == (
        ("No: it's #1",),
        True,
        ("?!",),
    )


def test_wrong_calls_say_what_to_do(start, loans):
    with pytest.raises(SettingsError, match="no column 'statos'. Did you mean 'status'"):
        start(loans, target="statos")
    with pytest.raises(SettingsError, match="no loan has 'bad'.*Its values are: Paid, Written off"):
        start(loans, bad=["bad"])
    with pytest.raises(DataError, match="every loan with an outcome is bad"):
        start(loans, bad=["Paid", "Written off"])
    with pytest.raises(SettingsError, match="password in the project file"):
        start("postgresql://me:hush@127.0.0.1/loans", query="SELECT 1")
    start(loans)
    with pytest.raises(SettingsError, match="exists already"):
        start(loans)


def test_a_second_project_in_a_folder_gets_its_own_workspace(start, loans):
    first = start(loans)
    first.workspace.create("another")
    assert start(loans, overwrite=True).workspace.root == first.workspace.root / "book"


@pytest.mark.parametrize(
    ("ordinary", "codes"),
    [
        (range(300, 850), [9999]),
        (range(80), [-1, 997, 998, 999]),
        (range(9), [-2, -1]),
        (range(101), []),
        (range(-20, 20), []),
    ],
)
def test_special_codes(ordinary, codes):
    assert special_codes(pd.Series([*ordinary, *codes] * 5, dtype=float)) == codes


def test_protected_attributes_by_name_or_by_values():
    frame = pd.DataFrame(
        dict.fromkeys(["Applicant Age", "account_age", "mortgage", "MaritalStatus", "Essex"], [1.0, 2.0])
    )
    assert list(protected_columns(frame.assign(v1=["Male", "Female"]))) == ["Applicant Age", "MaritalStatus", "v1"]


def test_protected_attributes_in_other_languages():
    names = ["Âge", "A\u0302GE du client", "Situation familiale", "État civil", "Età", "Płeć", "Staatsangehörigkeit"]
    others = ["Âge du compte", "Kontoalter", "Ancienneté emploi", "Genre de prêt", "Revenu familial", "État du prêt"]
    frame = pd.DataFrame(dict.fromkeys(names + others, [1.0, 2.0])).assign(v1=["Marié(e)", "Célibataire"])
    assert list(protected_columns(frame)) == [*names, "v1"]


def test_months_without_bads_are_left_out_with_a_warning(loans, tmp_path):
    young = loans["originated"].dt.to_period("M") > loans["originated"].max().to_period("M") - 3
    book = loans.assign(status=loans["status"].mask(young, "Paid"), default_date=loans["default_date"].mask(young))
    book.to_csv(tmp_path / "book.csv", index=False)
    started = start_project(
        str(tmp_path / "book.csv"), "status", ["Written off"], tmp_path / "p.yaml", ReadingSettings()
    )
    assert load_project(started.path).outcome.window_months == 3
    assert any(f"3 months hold 0 bads in {young.sum()} loans" in each for each in started.warnings)

    started.path.write_text(re.sub(r"(?ms)^outcome:.*^# (outcome:)", r"\1", started.path.read_text()))
    dated = load_project(started.path)
    assert (dated.outcome.kind, dated.outcome.column) == ("event_date", "default_date")
    assert "status" in dated.features.exclude


@pytest.mark.parametrize(
    ("newest_rates", "windows"), [([], {0}), ([0.05] * 6, {0}), ([0, 0, 0, 0.02, 0.04, 0.06], {5, 6, 7, 8})]
)
def test_a_window_needs_clear_evidence(newest_rates, windows):
    rates = np.repeat(newest_rates + [0.1] * (24 - len(newest_rates)), 500)
    originated = pd.Series(pd.date_range(end="2023-12-01", periods=24, freq="MS")[::-1].repeat(500))
    for seed in range(20):
        young = find_young_loans(originated, (np.random.default_rng(seed).random(len(rates)) < rates).astype(float))
        assert (young.months if young else 0) in windows


def test_closed_lendingclub_loans_get_no_window(shared):
    book = pd.read_csv(shared / "data/lendingclub.csv.gz", usecols=["issue_d", "loan_status"])
    bad = book["loan_status"].str.contains("Charged Off").to_numpy(dtype=float)
    assert find_young_loans(pd.to_datetime(book["issue_d"]), bad) is None


@pytest.mark.parametrize("command", ["init", "fit"])
def test_the_meaning_of_the_target_is_told(command, loans, tmp_path):
    data = tmp_path / "book.csv"
    loans[["bureau_score", "status"]].to_csv(data, index=False)

    def call(bad):
        if command == "fit":
            return fit_file(data, "status", [bad], (), tmp_path / "card.json", ReadingSettings())
        return start_project(str(data), "status", [bad], tmp_path / "p.yaml", ReadingSettings(), overwrite=True)

    right = call("Written off")
    assert re.search(r"Good:? +Paid \(", right.summary)
    assert not any("inverted" in warning for warning in right.warnings)
    assert "looks inverted" in call("Paid").warnings[0]
    with pytest.raises(SettingsError, match="repeat the option: --bad 'Written off' --bad Late"):
        call("Written off, Late")


def test_a_date_of_last_activity_is_not_taken_for_young_loans(start, loans):
    seen = loans["originated"].where(loans["status"] != "Paid", pd.Timestamp("2023-06-30"))
    project = start(loans.drop(columns="originated").assign(seen=seen))
    assert (project.data.originated, project.outcome.window_months) == (None, 0)
    assert "seen" in project.features.exclude


def test_a_folder_of_different_tables_is_joined(start, loans, tmp_path):
    (folder := tmp_path / "in").mkdir()
    details = ["income", "housing", "sex"]
    loans.drop(columns=details).to_csv(folder / "loans.csv", index=False)
    loans[["loan_id", *details]][::-1].to_csv(folder / "applications.csv", index=False)
    pd.concat([loans[["loan_id", "amount"]]] * 2).assign(n=range(6000)).to_csv(folder / "calls.csv", index=False)
    project = start(folder)
    assert project.data.source.endswith("loans.csv")
    assert {name: each.key for name, each in project.data.join.items()} == {"applications": "loan_id"}
    assert "sex" in project.features.protected
    assert re.search("Not joined: .*calls.csv, since it has several rows", project.file.read_text())


def test_running_numbers_codes_servicing_and_age_in_disguise(start, loans):
    rng, size = np.random.default_rng(0), len(loans)
    project = start(
        loans.assign(
            ref=np.cumsum(rng.integers(1, 900, size)),
            zip_code=rng.integers(10_000, 10_040, size),
            left_to_pay=np.where((loans["status"] == "Paid") & (rng.random(size) < 0.4), rng.random(size), 0),
            x7=-365 * loans["age"] - rng.integers(365, size=size),
            days_in_job=np.where(rng.random(size) < 0.1, 365_243, -rng.integers(9_000, size=size)),
            seen=rng.choice(["19-Mar", "20-Apr", "18-Dec"], size),
        )
    )
    assert {"ref", "left_to_pay", "seen"} <= set(project.features.exclude)
    assert "x7" in project.features.protected
    assert project.data.types["zip_code"] == "text"
    assert project.card.variables["days_in_job"].special_values == (365_243,)


def test_a_value_that_few_borrowers_have_is_neither_written_nor_printed(tmp_path, loans):
    loans = loans[["loan_id", "income", "purpose", "status"]].copy()
    loans.loc[:2, "status"], loans.loc[3, "status"] = "Died in Zzyzx", "Written off in Zzyzx"
    loans.loc[:3, "purpose"] = "Zzyzx clinic"
    loans.to_csv(data := tmp_path / "loans.csv", index=False)
    started = start_project(str(data), "status", ["Written off"], tmp_path / "p.yaml", ReadingSettings())
    fitted = fit_file(data, "status", ["Written off"], [], tmp_path / "card.json", ReadingSettings())
    with pytest.raises(SettingsError, match="some too rare to name") as refused:
        fit_file(data, "status", ["Died in Zz"], [], tmp_path / "card.json", ReadingSettings())
    told = [refused.value, *(each for r in (started, fitted) for each in (r.summary, r.to_dict(), r.path.read_text()))]
    assert "zzyzx" not in str(told).lower()
    assert special_codes(pd.Series([*range(100), *[365243.0] * 4])) == []
    assert "values too rare to name (4)" in started.summary
    assert "read like a bad one count as good (loans: 1)" in fitted.warnings[0]
