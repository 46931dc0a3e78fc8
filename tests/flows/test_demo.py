"""The demo as a newcomer runs it: from the built wheel, in a folder with their own ``tasks.py`` and ``flows/``."""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from scorecard_core import SettingsError
from tasks.demo.lender import Lender
from tests.tasks.reports.reading import faults_of

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    built, work, home = (tmp_path_factory.mktemp(name) for name in ("wheel", "work", "home"))
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", built], cwd=ROOT, check=True)
    zipfile.ZipFile(next(built.glob("*.whl"))).extractall(built / "site")
    (work / "flows").mkdir()
    for theirs in ("tasks.py", "flows/__init__.py"):
        (work / theirs).write_text("raise SystemExit('the user\\'s own module was imported')")
    clean = {name: value for name, value in os.environ.items() if not name.startswith(("PREFECT", "MLFLOW", "XDG"))}
    command = [Path(sys.executable).with_name("scorecard"), "demo", "--json"]
    env = {**clean, "PYTHONPATH": str(built / "site"), "HOME": str(home)}
    done = subprocess.run(command, cwd=work, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout), done.stderr, home


def test_it_tells_the_whole_story(demo):
    result, told, _ = demo
    assert [run.get("decision", "refused") for run in result["runs"]] == [
        "promoted",
        "kept",
        "refused",
        "kept",
        "refused",
        "promoted",
    ]
    assert "column income" in result["runs"][2]["refused"]
    assert "channel" in result["runs"][3]["ingest"]["warnings"][0]
    assert "rule missing_events" in result["runs"][4]["refused"]
    rates = result["runs"][5]["approval"]
    assert rates["after"] == pytest.approx(rates["before"], abs=0.01) and "Approval goes from" in told
    assert "scorecard ui" in told and "Traceback" not in told and len(told.splitlines()) < 50


def test_its_lender_books_whom_the_champion_accepts(demo):
    result, told, _ = demo
    folder = Path(result["project"]).parent
    scored = pd.read_csv(folder / "batches/scored_2025-02.csv")
    booked = scored["loan_id"].isin(pd.read_csv(folder / "deliveries/loans_2025-02.csv")["loan_id"])
    accepted = scored["decision"] == "accept"
    assert 0.85 < booked[accepted].mean() < 1 and 0 < booked[~accepted].mean() < 0.1
    assert result["runs"][5]["approval_of"] == "applicants" and "by an override" in told
    assert result["runs"][5]["approval"]["before"] == pytest.approx(accepted.mean(), abs=0.04)


def test_nothing_is_written_to_the_home_folder(demo):
    assert list(demo[2].iterdir()) == []


def test_its_report_reads_cleanly_in_a_browser(demo, browser):
    assert faults_of(browser, Path(demo[0]["report"])) == []


def test_it_starts_afresh_but_never_in_a_folder_of_the_users(tmp_path):
    lender = Lender.start(tmp_path / "demo")
    lender.deliver("2024-05")
    (lender.folder / "notes.txt").write_text("mine")
    Lender.start(lender.folder)
    assert not (lender.folder / "deliveries").exists() and (lender.folder / "notes.txt").exists()
    with pytest.raises(SettingsError, match="not an earlier demo's"):
        Lender.start(tmp_path)
