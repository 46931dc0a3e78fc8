"""What a scored batch leaves in the decision log, and how it is explained, erased and pruned."""

import json
import os
import shutil
import stat
import subprocess
import sys
import time
from contextlib import closing

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from scorecard_core.errors import DataError, NewerFormat, ScorecardError, SettingsError
from tasks.registry.versions import all_versions
from tasks.scoring import Order, ScoringSettings, choose_card, score_order
from tasks.scoring.explanation import explain
from tasks.scoring.explanation_text import explanation_text
from tasks.warehouse import erase_loans, record_use
from tasks.warehouse.storage.connection import database_file
from tasks.warehouse.storage.decision_log import BatchNote, NewBatch, log_folder, logged_batches
from tasks.warehouse.storage.outline import read_outline
from tests.lenders import DATED, book
from tests.scoring_lenders import CARD, PURPOSES, ScoringLender, applying
from tests.traces import places_with

ID, JOB = "ZQ-77410392", "Lighthouse keeper"
POOR = {"loan_id": ID, "originated": "2023-04-02", "amount": 900, "purpose": PURPOSES[2], "income": 12_000, "age": 31}
KILLED_AT = """
import os, sys
from importlib import import_module
from flows.cli import main
setattr(import_module(sys.argv.pop(1)), sys.argv.pop(1), lambda *given, **named: os.kill(os.getpid(), 9))
main()
"""


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    return ScoringLender(tmp_path_factory.mktemp("lender"), source="in/book.csv").start().folder


@pytest.fixture
def lender(started, tmp_path):
    shutil.copytree(started, tmp_path / "lender")
    return ScoringLender(tmp_path / "lender", source="in/book.csv")


def with_one(**fields):
    return pd.concat([applying("2023-04").astype({"originated": str}), pd.DataFrame([POOR | fields])])


def log_files(lender):
    return sorted(path.name for path in log_folder(lender.project).glob("*"))


def killed(lender, module, function, *command):
    done = subprocess.run([sys.executable, "-c", KILLED_AT, module, function, *command], cwd=lender.folder)
    assert done.returncode == -9


def test_the_log_holds_each_decision_with_its_inputs_but_no_outcome(lender):
    lender.set(features={"exclude": ["age"]})
    batch = book().tail(300).assign(remark="Rang twice").astype({"income": object}).reset_index(drop=True)
    batch.loc[0, "income"] = "plenty"
    scored = lender.score(batch, rejects=lender.folder / "rejects.csv")
    logged = lender.query("FROM decisions ORDER BY id")
    own = ["id", "time", "version", "application", "month", "score", "pd", "decision"]
    assert [name for name in logged if "reason" not in name] == [*own, "originated", "amount", "purpose", "income"]
    assert logged["id"].tolist() == scored["loan_id"].tolist() == batch["loan_id"][1:].tolist()
    assert logged["amount"].tolist() == batch["amount"][1:].tolist()
    for name in ("score", "decision", "reason_1"):
        assert logged[name].fillna("").tolist() == scored[name].fillna("").tolist()
    assert {stat.S_IMODE(each.path.stat().st_mode) for each in logged_batches(lender.project)} == {0o600}


def test_a_column_that_the_card_does_not_need_changes_nothing(lender):
    """The decimal commas of ``amount`` would show a reader that an income of 45.000 is 45,000."""
    batch = applying("2023-04").assign(income="45.000", amount="1.234,56").astype({"age": object})
    batch.loc[:9, "age"] = "old"
    unlogged, said = lender.score(batch, log=False), lender.result.summary
    assert not log_files(lender) and not (lender.project.workspace.warehouse / "applicants").exists()
    assert lender.score(batch).equals(unlogged) and lender.result.summary == said
    found = lender.applicants()
    assert not found.lacking and found.rows.columns["age"].isna().tolist() == [True] * 10 + [False] * 290


def test_the_files_of_a_folder_may_differ_and_be_long(lender):
    (folder := lender.folder / "batches").mkdir()
    many = pd.concat([applying("2023-04")] * 400, ignore_index=True)
    many.assign(loan_id=many.index + 10**8, amount=many.index).to_parquet(folder / "a.parquet", row_group_size=70_001)
    applying("2023-05").drop(columns="amount").to_csv(folder / "b.csv", index=False)
    pd.concat([applying("2023-06"), applying("2023-06")["age"]], axis=1).to_csv(folder / "c.csv", index=False)
    lender.score(folder, keep=("purpose",))
    counts = "count(*) AS rows, count_if(id::BIGINT - 1e8 = amount) AS amounts, count(age) AS ages"
    assert lender.query(f"SELECT {counts} FROM decisions").iloc[0].tolist() == [120_600, 120_000, 120_300]
    assert not lender.applicants("2023-04").lacking and lender.applicants().lacking == {"amount", "age"}


def test_a_refused_batch_and_a_cards_file_leave_nothing(lender):
    with pytest.raises(DataError, match="not a number"):
        lender.score(with_one(income="plenty"))
    with pytest.raises(DataError, match="Nothing was written"):
        lender.score(with_one().assign(income=1), settings=ScoringSettings(on_warning="refuse"))
    assert not (lender.project.workspace.warehouse / "applicants").exists()
    with pytest.raises(SettingsError, match="Cannot write"):
        lender.score(with_one(), output=lender.folder / "batch.csv" / "scored.csv")
    CARD.save(file := lender.folder / "card.json")
    order = Order(lender.folder / "batch.csv", output=lender.folder / "scored.csv")
    assert score_order(order, choose_card(lender.project, file), ScoringSettings()).scored == 301
    assert not log_files(lender)


def test_no_scores_are_written_if_the_log_cannot_be(lender):
    log_folder(lender.project).write_text("In the way")
    with pytest.raises(ScorecardError, match="Cannot add to the decision log"):
        lender.score(with_one())
    assert not (lender.folder / "scored.csv").exists()


def test_a_log_that_fails_while_its_rows_are_written_does_not_count(lender):
    """The rows are written in another thread, whose error must not be lost."""
    with closing(NewBatch(lender.project, read_outline(lender.project).erased)) as new:
        new.write(pa.table({"id": pa.array(["1"], pa.large_string())}))
        new.write(pa.table({"id": pa.array(["2"], pa.large_string()), "other": [1]}))
        with pytest.raises(ValueError, match="schema"):
            new.commit(BatchNote(1, True, None, {}, []))
    assert not log_files(lender)


@pytest.mark.slow
def test_a_killed_batch_does_not_count_and_is_cleared(lender):
    with_one().to_csv(lender.folder / "batch.csv", index=False)
    killed(lender, "tasks.scoring.batch_job", "check_batch", "score", "batch.csv", "-o", "scored.csv")
    assert len(log_files(lender)) == 1 and lender.applicants() is None
    lender.ingest()
    assert not log_files(lender)


def test_scorers_wait_neither_for_the_warehouse_nor_for_each_other(lender):
    with (
        duckdb.connect(database_file(lender.project)),
        closing(NewBatch(lender.project, read_outline(lender.project).erased)),
    ):
        began = time.monotonic()
        lender.score(with_one())
        assert time.monotonic() - began < lender.project.warehouse.wait_seconds / 2 and len(log_files(lender)) == 2
    lender.score(applying("2023-05"), output=None, table="may")
    found = lender.applicants()
    assert len(found.rows) == 601 and not found.lacking


def test_a_newer_format_is_refused(lender):
    lender.score(with_one())
    (batch,) = logged_batches(lender.project)
    pq.write_table(pq.read_table(batch.path).replace_schema_metadata({"scorecard": '{"format": 2}'}), batch.path)
    for read in (lender.applicants, lambda: explain(lender.project, ID), lambda: lender.query("FROM decisions")):
        with pytest.raises(NewerFormat):
            read()


def test_each_decision_is_explained_by_the_version_that_made_it(lender):
    with pytest.raises(SettingsError, match="has logged no decisions"):
        explain(lender.project, ID)
    lender.score(with_one())
    lender.register(CARD.replace(cutoff=550))
    lender.score(with_one(income=None))
    first, second = found = explain(lender.project, ID)
    told = json.loads(json.dumps(first.to_dict()))
    assert (told["version"], told["score"], told["cutoff"], told["decision"]) == (1, 560, 600, "decline")
    assert told["inputs"]["age"] == 31 and told["reasons"] == ["income", "purpose"]
    assert [(each["bin"], each["points"]) for each in told["points"]][0] == ("under 30,000", 270)
    assert (second.version, second.decision, second.to_dict()["changes"]) == (2, "accept", [])
    text = explanation_text(ID, found)
    assert "40 under the cut-off of 600" in text and 'income: "60,000 or more" in place of "under 30,000"' in text
    assert text.count("would have passed") == 1 and "not given" in text
    assert len(explain(lender.project, "950")) == 2  # The warehouse spells it 00000950.
    with pytest.raises(SettingsError, match="no decision on 'ZQ-1'"):
        explain(lender.project, "ZQ-1")


def test_the_card_is_explained_as_it_read_and_the_applicant_kept_as_the_project_reads(lender):
    lender.set(data=DATED | {"source": "in/book.csv", "recode": {"purpose": {"XX": PURPOSES[0]}}})
    lender.score(with_one(purpose="XX"))
    (found,) = explain(lender.project, ID)
    assert (found.inputs["purpose"], found.points[1].bin, found.score) == ("XX", "Unseen", 570)
    assert lender.applicants().rows.columns["purpose"].iloc[-1] == PURPOSES[0]


def test_an_erased_applicant_leaves_no_trace_and_stays_out(lender):
    def traces():
        return [places_with(text, lender.project.workspace.root) for text in (ID, JOB)]

    record_use(lender.project, lender.register(as_of="2023-04"), lender.sample("2023-04"))
    lender.score(with_one(purpose=JOB))
    lender.score(with_one(purpose=JOB).tail(1))
    for month in ("2023-03", "2023-04"):
        record_use(lender.project, lender.register(as_of=month), lender.sample(month))
    assert all(traces())
    created = {each.number: each.created for each in all_versions(lender.project)}
    result = erase_loans(lender.project, [ID], "Asked", created=created)
    assert (result["rows"], result["versions"], result["traces"]) == (2, [4], [])
    assert traces() == [[], []] and len(lender.applicants().rows) == 300
    assert ID in lender.score(with_one(purpose=JOB))["loan_id"].tolist()
    assert traces() == [[], []]
    with pytest.raises(SettingsError, match="was erased"):
        explain(lender.project, ID)


def test_an_erasure_reaches_a_batch_that_is_under_way_and_names_other_rows(lender):
    lender.score(pd.DataFrame([POOR, POOR | {"loan_id": "other", "purpose": f"As {ID}"}]))
    with closing(NewBatch(lender.project, read_outline(lender.project).erased)) as new:
        new.write(pa.table({"id": [ID, "another"]}))
        assert erase_loans(lender.project, [ID], "Asked")["traces"] == ["column purpose of other decisions"]
        new.commit(BatchNote(1, False, None, {}, []))
    assert lender.query("SELECT id FROM decisions ORDER BY id")["id"].tolist() == ["another", "other"]


@pytest.mark.slow
def test_a_killed_erasure_is_finished_by_the_next_ingest(lender):
    lender.score(with_one())
    killed(lender, "tasks.warehouse.removal.erasing", "remove_erased", "erase", ID, "--reason", "Asked")
    assert places_with(ID, lender.project.workspace.root)
    lender.ingest()
    assert not places_with(ID, lender.project.workspace.root)


def test_old_decisions_are_pruned(lender):
    lender.score(with_one())
    (old,) = logged_batches(lender.project)
    os.rename(old.path, old.path.with_name(f"2001{old.path.name[4:]}"))
    lender.score(applying("2023-05"))
    lender.ingest()
    assert len(lender.applicants().rows) == 601
    lender.set(privacy={"keep_decisions_months": 24}).ingest()
    assert len(lender.applicants().rows) == 300 and not places_with(ID, lender.project.workspace.root)
