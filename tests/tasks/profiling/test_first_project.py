import numpy as np
import pandas as pd
import pytest

from scorecard_core import DataError, SettingsError
from scorecard_core.simulation import simulate_loans
from tasks.profiling import start_project
from tasks.profiling.proposals import protected_columns, special_codes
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
    assert project.features.exclude == ("default_date", "repaid", "remarks", "blank")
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
    assert project.holdout.by == "loan"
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
