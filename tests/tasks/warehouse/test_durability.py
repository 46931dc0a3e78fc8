"""Kills, full disks, locks and moves."""

import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

import duckdb
import pandas as pd
import pytest

from scorecard_core.errors import NewerFormat, ScorecardError
from scorecard_core.months import parse_month
from tasks.warehouse import list_deliveries, month_batches, record_use, run_query, trained_on, write_scores
from tasks.warehouse.storage.connection import database_file, reading, scalar, writing
from tests.lenders import Lender, vintage

# Each fault is met in a fork, so that the libraries are imported only once.
FAULTS = """
import os, resource, signal, sys
import great_expectations
from flows.ingest import ingest_steps
from scorecard_core.errors import ScorecardError
from tasks.project import load_project
from tasks.warehouse.ingest import loading

def kill_after(name):
    step = getattr(loading, name)
    setattr(loading, name, lambda *given: (name != "refresh_copies" and step(*given), os.kill(os.getpid(), 9)))

for config, fault in zip(sys.argv[1::2], sys.argv[2::2]):
    if child := os.fork():
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
        continue
    if fault.isdigit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (int(fault), int(fault)))
    else:
        kill_after(fault)
    try:
        ingest_steps(load_project(config), None)
    except ScorecardError as error:
        os._exit(2 if "Make room" in str(error) else 1)
    os._exit(0)
"""


@pytest.fixture
def lender(tmp_path):
    lender = Lender(tmp_path / "first", warehouse={"wait_seconds": 0.3})
    lender.deliver("loans_2023-01.csv", vintage("2023-01")).ingest()
    return lender.deliver("loans_2023-02.csv", vintage("2023-02"))


def state(lender):
    count = run_query(lender.project, "SELECT count(*) AS n FROM loans")["n"][0].as_py()
    leftovers = [path.name for path in lender.project.workspace.warehouse.glob("staging-*")]
    return lender.sample().fingerprint, lender.statuses(), count, leftovers


@pytest.mark.server
def test_a_kill_or_a_full_disk_leaves_a_whole_load_or_none(lender, tmp_path):
    faults = {"write_page": 300, "_add_part": 300, "_supersede_refusals": 300, "refresh_copies": 600}
    faults |= {"2000": 300, "25000": 300}  # the most bytes in a file: too few to stage, and too few to commit
    copies = {fault: Lender(shutil.copytree(lender.folder, tmp_path / fault)) for fault in faults}
    arguments = [word for fault, copy in copies.items() for word in (copy.project.file, fault)]
    done = subprocess.run([sys.executable, "-c", FAULTS, *arguments], capture_output=True, text=True)
    assert done.stdout.split() == [str(-signal.SIGKILL)] * 4 + ["2"] * 2, done.stderr
    lender.ingest()
    for fault, copy in copies.items():
        assert len(copy.sample().book) == faults[fault]
        copy.ingest()
        assert state(copy) == state(lender)


@contextmanager
def analyst(project):
    script = "import duckdb, sys; c = duckdb.connect(sys.argv[1], read_only=True)"
    script += "; print(c.sql('FROM loans').shape[0], flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script, database_file(project)], **pipes) as process:
        assert process.stdout.readline() == "300\n"
        yield process
        process.communicate("\n")


@pytest.mark.server
def test_an_analysts_lock_means_a_bounded_wait_and_a_clear_message(lender):
    with analyst(lender.project) as process, pytest.raises(ScorecardError, match=f"process {process.pid}.*0.3 s"):
        lender.ingest()
    assert lender.ingest().rows_added == 300


def test_queries_go_on_while_a_run_writes(lender):
    with writing(lender.project):
        assert run_query(lender.project, "SELECT DISTINCT status FROM deliveries")["status"].to_pylist() == ["loaded"]
    with pytest.raises(ScorecardError, match="The tables are: deliveries, erasures, loans"):
        run_query(lender.project, "FROM lones")


def test_a_moved_project_carries_on(lender, tmp_path):
    lender.ingest()
    before = state(lender)
    assert str(tmp_path).encode() not in database_file(lender.project).read_bytes()
    moved = Lender(lender.folder.rename(tmp_path / "moved"))
    assert moved.ingest().deliveries == []
    assert state(moved) == before


def test_a_newer_warehouse_is_refused(lender):
    with writing(lender.project) as connection:
        connection.execute("UPDATE format SET version = 99")
    with pytest.raises(NewerFormat):
        lender.sample()


def test_the_ledger_keeps_what_each_model_used(lender):
    sample = lender.sample("2023-06")
    record_use(lender.project, 1, sample)
    record_use(lender.project, 1, sample)
    lender.ingest()
    assert [line["versions"] for line in list_deliveries(lender.project)] == [[1], []]
    later = lender.sample("2023-06").book
    assert set(later.facts["id"][trained_on(lender.project, 1, later)]) == set(sample.train.facts["id"])
    with pytest.raises(ScorecardError, match="version 2"):
        trained_on(lender.project, 2, later)


def test_scores_are_written_whole_from_a_month_that_is_being_read(lender):
    batches = month_batches(lender.project, parse_month("2023-01"), ["loan_id"], rows=128)
    assert write_scores(lender.project, "january", (batch.assign(score=600) for batch in batches)) == 300

    def failing():
        yield pd.DataFrame({"score": [1]})
        raise ScorecardError("stopped")

    with pytest.raises(ScorecardError):
        write_scores(lender.project, "january", failing())
    joined = run_query(lender.project, "SELECT score FROM loans JOIN scores.january USING (loan_id)")
    assert joined["score"].to_pylist() == [600] * 300


@pytest.mark.server
def test_readers_hold_the_file_until_the_last_has_left_and_share_nothing_else(lender):
    def can_write():
        script = "import duckdb, sys; duckdb.connect(sys.argv[1])"
        command = [sys.executable, "-c", script, database_file(lender.project)]
        return subprocess.run(command, capture_output=True).returncode == 0

    with reading(lender.project) as first:
        first.execute("CREATE TEMP TABLE own AS SELECT 1")
        with reading(lender.project) as second, pytest.raises(duckdb.CatalogException):
            second.execute("FROM own")
        assert not can_write() and scalar(first, "SELECT count(*) FROM loans") == 300
        with pytest.raises(duckdb.Error, match="read-only"):
            first.execute("DELETE FROM deliveries")
    assert can_write()
    lender.ingest()
    with reading(lender.project) as later:
        assert scalar(later, "SELECT count(*) FROM loans") == 600
