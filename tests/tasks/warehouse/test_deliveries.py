"""The shapes in which lenders deliver, and deliver again."""

import sqlite3

import pandas as pd
import pytest

from scorecard_core.errors import SettingsError
from scorecard_core.months import month_label, parse_month
from scorecard_core.simulation import known_at
from tasks.warehouse import accept_delivery, latest_month, list_deliveries, outcome_tables, run_query
from tasks.warehouse.ingest.source_files import month_in_name
from tests.lenders import DATED, DEFAULTS, Lender, book, vintage, waterfall

MONTHS = [f"2023-0{month}" for month in range(1, 7)]


def monthly(folder, months=3, **sections):
    lender = Lender(folder, **sections)
    for month in MONTHS[:months]:
        lender.deliver(f"loans_{month}.csv", vintage(month))
    return lender


def whole_book(folder, loans):
    return Lender(folder, source="in/book.csv").deliver("book.csv", loans)


@pytest.fixture(scope="module")
def april(tmp_path_factory):
    """The sample of a lender that has nothing but what was known in April."""
    lender = whole_book(tmp_path_factory.mktemp("april"), known_at(book(), "2023-04"))
    lender.ingest()
    return lender.sample()


def test_later_rows_in_a_whole_book_change_nothing_even_if_they_are_broken(tmp_path, april):
    loans = book().astype({"income": object})
    loans.loc[loans.index[-30:], ["income", "loan_id"]] = ["lots", loans["loan_id"][0]]
    lender = whole_book(tmp_path, loans.sample(frac=1, random_state=0))
    assert lender.ingest("2023-04").rows_added == 1200
    assert lender.sample("2023-04").fingerprint == april.fingerprint
    assert lender.ingest("2023-04").deliveries == []
    assert lender.ingest("2023-05").rows_added == 300
    assert "income" in lender.refusal("2023-06")
    assert lender.sample("2023-04").fingerprint == april.fingerprint


def test_later_files_are_not_even_opened(tmp_path, april):
    lender = monthly(tmp_path, 4)
    (tmp_path / "in/loans_2023-05.csv").write_bytes(b"\0\1\2")
    assert lender.ingest("2023-04").rows_added == 1200
    assert lender.sample("2023-04").fingerprint == april.fingerprint


def test_full_snapshots_give_the_same_sample_as_the_whole_book(tmp_path, april):
    lender = Lender(tmp_path)
    for month in MONTHS[2:5]:
        lender.deliver(f"book_{month}.parquet", known_at(book(), month))
    lender.ingest()
    assert lender.sample("2023-04").fingerprint == april.fingerprint
    assert lender.sample("2023-05").fingerprint != april.fingerprint


def test_a_query_is_asked_every_time_and_stored_when_its_answer_changes(tmp_path, april):
    lender = Lender(tmp_path, DATED | {"query": "SELECT * FROM loans"}, source="sqlite:///bank.db")
    for month in ("2023-03", "2023-04"):
        with sqlite3.connect(tmp_path / "bank.db") as bank:
            known_at(book(), month).to_sql("loans", bank, index=False, if_exists="replace")
        assert lender.ingest().rows_added > 0
        assert lender.ingest().deliveries == []
    assert lender.sample().fingerprint == april.fingerprint


def test_a_longer_edition_of_the_book_leaves_earlier_months_as_they_were(tmp_path, april):
    lender = whole_book(tmp_path, known_at(book(), "2023-04"))
    lender.ingest()
    longer = known_at(book(), "2023-05")
    longer.loc[:49, "default_date"] = pd.Timestamp("2023-02-01")  # learnt in May, and backdated
    lender.deliver("book.csv", longer)
    assert lender.ingest("2023-04").rows_added == 0
    assert lender.ingest("2023-05").rows_added > 300
    assert lender.sample("2023-04").fingerprint == april.fingerprint
    assert lender.sample("2023-05").book.bad[:50].all()
    assert len(lender.sample("2023-05").book) == 1500


def test_a_whole_book_that_lost_its_end_is_refused(tmp_path):
    lender = whole_book(tmp_path, book())
    lender.ingest()
    assert "rule truncated" in lender.deliver("book.csv", book()[:1200]).refusal()
    assert lender.deliver("book.csv", book()).ingest().rows_added == 0


def test_a_correction_replaces_the_month_and_a_past_sample_can_be_drawn_again(tmp_path):
    lender = monthly(tmp_path)
    lender.ingest()
    before = lender.sample()
    lender.deliver("loans_2023-01.csv", vintage("2023-01").assign(income=lambda loans: loans["income"] + 1))
    assert lender.ingest().rows_added == 300
    assert len(lender.sample().book) == 900
    assert lender.sample().fingerprint != before.fingerprint
    assert lender.sample("2023-03", before.deliveries).fingerprint == before.fingerprint
    lender.deliver("loans_2023-01.csv", vintage("2023-01")).ingest()
    assert lender.sample().fingerprint == before.fingerprint


def test_the_same_rows_saved_again_add_nothing(tmp_path):
    lender = monthly(tmp_path, 1)
    lender.ingest()
    lender.deliver("again_2023-01.parquet", vintage("2023-01").iloc[::-1, ::-1])
    assert lender.ingest().rows_added == 0
    assert lender.statuses()[-1] == ("again_2023-01.parquet", "unchanged")


@pytest.mark.parametrize("name", ["loans_2023-02.csv", "loans_2023-02_v2.csv"])
@pytest.mark.parametrize("spoil", [lambda loans: loans[:50], lambda loans: loans.assign(income="lots")])
def test_a_corrected_file_clears_the_refusal(tmp_path, name, spoil):
    lender = monthly(tmp_path, 1).deliver("loans_2023-02.csv", spoil(vintage("2023-02")))
    assert lender.refusal() == lender.refusal()
    assert lender.statuses() == [("loans_2023-01.csv", "loaded"), ("loans_2023-02.csv", "refused")]
    assert lender.deliver(name, vintage("2023-02")).ingest().rows_added == 300
    assert [status for _, status in lender.statuses()] == ["loaded", "superseded", "loaded"]
    assert lender.ingest().deliveries == []


def test_a_month_may_come_in_several_files_even_one_after_another(tmp_path):
    lender = monthly(tmp_path, 1).deliver("north_2023-02.csv", vintage("2023-02")[:100])
    assert "truncated" in lender.refusal()
    assert lender.deliver("south_2023-02.csv", vintage("2023-02")[100:]).ingest().rows_added == 300


def test_a_month_that_waited_for_the_one_before_loads_after_it(tmp_path):
    lender = monthly(tmp_path, 1).deliver("loans_2023-03.csv", vintage("2023-03"))
    assert "no data for 2023-02" in lender.refusal()
    assert lender.deliver("loans_2023-02.csv", vintage("2023-02")).ingest().rows_added == 600


def test_a_refused_delivery_is_accepted_from_quarantine_on_the_record(tmp_path):
    lender = monthly(tmp_path, 1).deliver("loans_2023-02.csv", vintage("2023-02")[:50])
    assert "scorecard accept 2" in lender.refusal()
    (reason,) = lender.project.workspace.warehouse.glob("quarantine/*/reason.txt")
    assert "truncated" in reason.read_text()
    (tmp_path / "in/loans_2023-02.csv").unlink()
    accept_delivery(lender.project, "2", "Lending was paused", by="risk")
    line = list_deliveries(lender.project)[-1]
    assert (line["status"], line["accepted_by"], line["accepted_because"]) == ("accepted", "risk", "Lending was paused")
    assert len(lender.sample().book) == 350
    assert "accepted by risk" in lender.ingest().findings.summary
    with pytest.raises(SettingsError, match="nothing to accept"):
        accept_delivery(lender.project, "2", "Again")


def test_accepted_duplicates_are_counted_and_sampled_once(tmp_path):
    loans = vintage("2023-01")
    lender = Lender(tmp_path).deliver(
        "loans_2023-01.csv", pd.concat([loans, loans[:3], loans[:1].assign(loan_id=None)])
    )
    lender.refusal()
    accept_delivery(lender.project, "loans_2023-01.csv", "Known fault of the export")
    steps = waterfall(lender.sample())
    assert (steps["Further rows of the same loan"], steps["Rows with no id or snapshot date"]) == (3, 1)
    assert len(lender.sample().book) == 300


def test_a_new_column_is_accepted_and_a_lost_or_retyped_one_is_named(tmp_path):
    lender = monthly(tmp_path, 1).deliver("loans_2023-02.csv", vintage("2023-02").assign(branch="b"))
    lender.ingest()
    assert lender.sample().book.columns["branch"].count() == 300
    assert "branch" not in lender.sample("2023-01").features
    march = vintage("2023-03").assign(branch="b")
    assert "column age, rule lost_column" in lender.deliver("loans_2023-03.csv", march.drop(columns="age")).refusal()
    assert "default_date" in lender.deliver("loans_2023-03.csv", march.drop(columns="default_date")).refusal()
    assert "column age" in lender.deliver("loans_2023-03.csv", march.assign(age="old")).refusal()
    with pytest.raises(SettingsError, match="could not be read"):
        accept_delivery(lender.project, "loans_2023-03.csv", "Never mind")


def test_snapshots_named_for_their_export_date_and_a_copy_of_the_last(tmp_path):
    lender = Lender(tmp_path, DATED | {"as_of": "date"})
    lender.deliver("export_20230202.csv", known_at(book(), "2023-01").assign(date="2023-01-31"))
    assert lender.ingest("2023-01").rows_added == 300
    lender.deliver("export_20230302.csv", known_at(book(), "2023-01").assign(date="2023-01-31"))
    assert "rule repeated_delivery" in lender.refusal()


def test_a_file_with_no_id_and_no_dates_splits_alike_in_any_order(tmp_path):
    loans = book().assign(bad=lambda loans: loans["default_date"].notna())[["purpose", "age", "bad"]]
    samples = []
    for name, rows in (("a", loans), ("b", loans.iloc[::-1, ::-1])):
        lender = Lender(tmp_path / name, {}, {"kind": "flag", "column": "bad", "bad": 1}).deliver("loans.csv", rows)
        lender.ingest("2020-01")
        samples.append(lender.sample("2020-01"))
    assert samples[0].fingerprint == samples[1].fingerprint
    assert (samples[0].counts()["loans"], samples[0].counts()["bads"]) == (1800, loans["bad"].sum())
    assert samples[0].book.facts["id"].is_unique
    assert latest_month(lender.project) is None
    assert outcome_tables(lender.project, None).tables == {}
    lender.deliver("loans.csv", pd.concat([loans, loans[:10]])).ingest()
    assert set(samples[0].holdout.facts["id"]) <= set(lender.sample().holdout.facts["id"])
    assert len(lender.sample().book) == 1810


def test_a_month_before_any_data_is_an_empty_sample(tmp_path):
    lender = whole_book(tmp_path, book())
    assert lender.ingest("2022-01").rows_added == 0
    assert lender.sample("2022-01").counts()["loans"] == 0
    assert lender.ingest().rows_added == 1800


def test_a_misspelt_column_is_a_wrong_project_file(tmp_path):
    with pytest.raises(SettingsError, match="data.id.*Did you mean 'loan_id'"):
        monthly(tmp_path / "a", 1, data={"id": "lone_id"}).ingest()
    lender = monthly(tmp_path / "b", 1, features={"include": ["incme"]})
    lender.ingest()
    with pytest.raises(SettingsError, match="Did you mean 'income'"):
        lender.sample()
    with pytest.raises(SettingsError, match="tells the outcome"):
        lender.set(features={"include": ["default_date"]}).sample()


def test_exclusions_weights_and_rejects(tmp_path):
    loans = book()[:6].assign(
        decision=["yes", "yes", "yes", "yes", "no", "YES"], staff=[0, 1, 0, 0, 0, 0], w=[2, 1, 0, 1, 1, 1]
    )
    lender = Lender(
        tmp_path,
        sample={"exclude": {"staff": True}, "weight": "w"},
        features={"protected": ["age"], "exclude": ["amount", "staff"]},
        models={"reject_inference": {"column": "decision", "accepted": ["yes"]}},
    )
    lender.deliver("loans.csv", loans.assign(default_date=[None] * 4 + ["2023-02-01"] * 2)).ingest()
    sample = lender.sample("2023-06")
    assert sample.book.facts["status"].tolist() == ["good", "excluded", "unweighted", "good", "rejected", "bad"]
    assert sample.book.facts["accepted"].tolist() == [True] * 4 + [False, True]
    assert sample.book.weight[0] == 2
    assert sample.features == ("purpose", "income")
    assert set(sample.book.columns) == {"purpose", "income", "age", "decision"}
    assert sample.book.columns["purpose"].dtype == "category"


def test_odd_names_stay_text(tmp_path):
    name, bad = 'it\'s "a"; DROP TABLE parts; --', "o'no) OR (true"
    loans = pd.DataFrame({name: [1.5, 2.5], "select": [bad, "fine"], "id": ["a", "b"], "rowid": [7, 8]})
    lender = Lender(tmp_path / "it's [a]=b*", {}, {"kind": "flag", "column": "select", "bad": bad})
    lender.deliver("<b>.csv", loans).ingest()
    sample = lender.sample()
    assert dict(zip(sample.book.columns[name], sample.book.bad, strict=True)) == {1.5: 1, 2.5: 0}
    assert run_query(lender.project, "SELECT sum(rowid) AS n FROM loans")["n"].to_pylist() == [15]
    (page,) = lender.project.workspace.quality.iterdir()
    assert "<b>" not in page.read_text()


@pytest.mark.parametrize(
    "name",
    [
        *("loans_2024-03.csv", "202403.csv.gz", "x_20240331.csv", "x_20240331235959.csv", "Mar-2024.xlsx"),
        *("2024 March.csv", "31.03.2024.csv", "03-31-2024.csv", "loans_03_2024.csv", "loans_2024_3.csv"),
        *("year=2024/month=03/part-0.parquet", "2019-01_to_2024-03.csv", "loans_2024-03_v2.csv"),
    ],
)
def test_the_month_in_a_name(name):
    assert month_label(month_in_name(name)) == "2024-03"


@pytest.mark.parametrize(
    "name", ["loans_2007-2011.csv", "2016Q1.csv", "part-00001.csv", "03-04-2024.csv", "summary2024.csv"]
)
def test_names_with_no_plain_month(name):
    assert month_in_name(name) is None


def test_latest_month(tmp_path):
    lender = monthly(tmp_path, 2)
    assert latest_month(lender.project) is None
    assert not lender.project.workspace.root.exists()
    lender.ingest()
    assert latest_month(lender.project) == parse_month("2023-02")


def test_a_run_long_after_the_data_ends_says_so(tmp_path):
    lender = whole_book(tmp_path, known_at(book(), "2023-06")).set(outcome=DEFAULTS | {"window_months": 6})
    lender.ingest()
    assert any("No event is dated after 2023-06" in note for note in lender.sample("2024-01").notes)
    assert not any("No event" in note for note in lender.sample("2023-07").notes)


def test_snapshots_with_no_id_do_not_count_a_loan_twice(tmp_path):
    lender = Lender(tmp_path, {"originated": "originated"})
    for month in MONTHS[2:4]:
        lender.deliver(f"book_{month}.csv", known_at(book(), month).drop(columns="loan_id"))
    lender.ingest()
    assert len(lender.sample().book) == 1200
