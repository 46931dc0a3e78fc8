"""Erasure and retention, without Prefect. tests/flows/test_monthly.py erases from a whole workspace."""

import shutil

import pandas as pd
import pytest

from scorecard_core.errors import DataError, SettingsError
from scorecard_core.governance import Change, History
from scorecard_core.simulation import known_at
from tasks.registry.changes import add_change
from tasks.registry.versions import Recipe, Version, save_version
from tasks.warehouse import (
    accept_delivery,
    erase_loans,
    list_erasures,
    record_use,
    run_query,
    write_scores,
)
from tasks.warehouse.summaries import erasure_summary
from tests.lenders import DATED, Lender, book, vintage
from tests.traces import places_with

LOAN, JOB = "ZQ-77410392", "Lighthouse keeper"


def marked(loans):
    """One loan of 2023-02 has an id and a category that are found nowhere else."""
    own = loans["loan_id"] == "00000400"
    return loans.assign(loan_id=loans["loan_id"].mask(own, LOAN), purpose=loans["purpose"].mask(own, JOB))


def traces(lender):
    return [places_with(text, lender.project.workspace.root) for text in (LOAN, JOB)]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["book.csv", "book_{}.csv"])
def test_an_erased_loan_leaves_no_trace_and_stays_out(tmp_path, name):
    source = "in" if "{" in name else f"in/{name}"
    lender, never = Lender(tmp_path / "a", source=source), Lender(tmp_path / "b", source=source)

    def deliver(month, ledger=lender):
        rows = known_at(marked(book()), month)
        return ledger.deliver(name.format(month), rows if ledger is lender else rows[rows["loan_id"] != LOAN]).ingest()

    for version, month in enumerate(["2023-01", "2023-03", "2023-04"], start=1):
        deliver(month) if month != "2023-03" else (deliver("2023-02"), deliver(month))
        record_use(lender.project, version, lender.sample())
    scores = pd.DataFrame({"loan_id": [LOAN, "00000001"], "score": [500, 600]})
    write_scores(lender.project, "april", [scores])
    assert all(traces(lender))

    result = erase_loans(lender.project, [LOAN], f"The borrower of {LOAN} asked.", by="Privacy office")
    assert (result["loans"], result["versions"], result["traces"]) == (1, [2, 3], [])
    assert "Versions 2, 3 can no longer be rebuilt" in erasure_summary(result)
    assert traces(lender) == [[], []]
    assert run_query(lender.project, "FROM scores.april")["score"].to_pylist() == [600]
    assert [(e["by"], e["reason"]) for e in list_erasures(lender.project)] == [
        ("Privacy office", "The borrower of [erased] asked.")
    ]

    # The same rows in another order are known for what they are, though the erased one is among them.
    again = known_at(marked(book()), "2023-04").iloc[::-1]
    assert lender.deliver(name.format("2023-04"), again).ingest().rows_added == 0
    warnings = deliver("2023-05").warnings
    assert write_scores(lender.project, "may", [scores]) == 1
    assert traces(lender) == [[], []]
    for month in range(1, 5) if source == "in" else [4]:
        deliver(f"2023-0{month}", never)
    assert deliver("2023-05", never).warnings == warnings
    assert lender.sample().fingerprint == never.sample().fingerprint
    assert erase_loans(lender.project, [LOAN], "Asked again")["erased_before"] == 1


def test_it_reaches_joined_tables_and_quarantine_and_survives_a_kill(tmp_path, monkeypatch):
    loans = marked(book())
    join = {"forms": {"source": "forms.csv", "key": "loan_id"}}
    loans[["loan_id", "purpose"]].rename(columns={"purpose": "job"}).to_csv(tmp_path / "forms.csv", index=False)
    lender = Lender(tmp_path, DATED | {"join": join}).deliver("book_2023-03.csv", known_at(loans, "2023-03"))
    lender.ingest()
    april = known_at(loans, "2023-04")
    lender.deliver("book_2023-04.csv", april.assign(amount=april["amount"] * 100)).refusal()

    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr("tasks.warehouse.removal.erasing._clear_quarantine", lambda *_: 1 / 0)
        erase_loans(lender.project, [LOAN], "Asked")
    with pytest.raises(SettingsError, match="An erasure was cut short"):
        accept_delivery(lender.project, "book_2023-04.csv", "In cents")
    with pytest.raises(DataError, match="An erasure is not finished"):
        run_query(lender.project, "FROM loans")
    (tmp_path / "in/book_2023-04.csv").unlink()
    lender.ingest()
    assert traces(lender) == [[], []]
    shutil.rmtree(lender.project.workspace.warehouse / "parquet")  # As a kill at the very end leaves it.
    assert len(run_query(lender.project, "FROM loans")) == len(known_at(loans, "2023-03")) - 1
    assert accept_delivery(lender.project, "book_2023-04.csv", "In cents")[0]["rows_added"] == len(april) - 1
    assert len(lender.sample().book) == len(april) - 1


def test_a_mistyped_id_erases_nothing_and_another_loans_mention_is_reported(tmp_path):
    loans = vintage("2023-01").assign(remark=lambda rows: "Ref " + rows["loan_id"])
    loans.loc[9, "remark"] = "Refinances 00000007"
    lender = Lender(tmp_path).deliver("loans_2023-01.csv", loans)
    lender.ingest()
    with pytest.raises(SettingsError, match="has no loan '8', so nothing was erased"):
        erase_loans(lender.project, ["00000007", "8"], "Asked")
    assert (len(lender.sample().book), list_erasures(lender.project)) == (300, [])
    assert erase_loans(lender.project, ["00000007"], "Asked")["traces"] == ["column remark of other rows"]
    with pytest.raises(SettingsError, match="has no data.id"):
        erase_loans(lender.set(data={"source": "in"}).project, ["00000008"], "Asked")


@pytest.mark.slow
def test_retention_prunes_only_what_no_kept_version_needs(tmp_path):
    lender, loans, samples = Lender(tmp_path, source="in/book.csv"), marked(book()), {}
    for version, month in enumerate(["2023-02", "2023-03", "2023-04", "2023-05"], start=1):
        # Only the second edition has this value.
        edition = loans.assign(purpose=loans["purpose"].replace(JOB, JOB if version == 2 else "car"))
        lender.deliver("book.csv", known_at(edition, month)).ingest()
        sample = samples[version] = lender.sample()
        recipe = Recipe(month, sample.fingerprint, list(sample.deliveries), {}, None, False, "")
        save_version(lender.project, Version(version, "", "2023-06-01T00:00+00:00", "", 0.5, True, [], recipe))
        record_use(lender.project, version, sample)
    add_change(lender.project, History(), Change("promote", 1, "2023-02", "test", "First"))

    def drawn_again(version):
        return lender.sample(f"2023-0{version + 1}", samples[version].deliveries).fingerprint

    stored = lender.ingest().rows_stored
    assert lender.set(privacy={"keep_replaced_months": 1}).ingest().rows_stored == stored
    assert drawn_again(2) == samples[2].fingerprint
    assert lender.set(privacy={"keep_replaced_months": 0}).ingest().rows_stored < stored
    assert [drawn_again(version) for version in (1, 4)] == [samples[version].fingerprint for version in (1, 4)]
    for deliveries in (samples[2].deliveries, None):
        with pytest.raises(SettingsError, match="as it stood in 2023-03 was pruned"):
            lender.sample("2023-03", deliveries)
    assert lender.deliver("book.csv", known_at(edition, "2023-06")).ingest().last_month == 2023 * 12 + 5
