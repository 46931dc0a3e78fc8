"""What ``make test-quick`` leaves out, on a small suite made for the purpose."""

import re
from pathlib import Path

from tests import quick

pytest_plugins = ["pytester"]

FIXTURES = """
import pytest

@pytest.fixture
def prefect_server(): ...

@pytest.fixture
def lender(prefect_server): ...

@pytest.fixture
def shared(): ...

@pytest.fixture(params=["sqlite", "postgres"])
def run_sql(): ...
"""
TESTS = """
import pytest

def test_plain(): ...
def test_server_behind_a_fixture(lender): ...
def test_public_data(shared): ...
def test_sql(run_sql): ...

@pytest.mark.server
def test_own_server(): ...

@pytest.mark.slow
def test_study(): ...
"""


def test_servers_and_studies_are_left_out_except_among_the_gates(pytester):
    pytester.makeini("[pytest]\naddopts = --import-mode=importlib\nmarkers =\n server\n slow")
    pytester.makeconftest(FIXTURES)
    # No module of the real suite has these names, for one that is imported already would stand in.
    pytester.makepyfile(**{"tests/test_made_up": TESTS, f"{quick.GATES}test_made_up_gates": TESTS})
    run = pytester.inline_run("--collect-only", plugins=[quick])
    chosen = [item.nodeid for item in run.getcall("pytest_collection_finish").session.items]
    others = [name for name in chosen if not name.startswith(quick.GATES)]
    assert others == ["tests/test_made_up.py::test_plain", "tests/test_made_up.py::test_sql[sqlite]"]
    assert len(chosen) - len(others) == 7


def test_the_fixtures_and_the_folder_that_it_names_exist():
    tests = Path(__file__).parent
    source = "".join(path.read_text(encoding="utf-8") for path in tests.rglob("*.py") if path != Path(__file__))
    assert set(re.findall(r"^@pytest\.fixture.*\ndef (\w+)", source, re.MULTILINE)) >= quick.SERVER_FIXTURES
    assert list((tests.parent / quick.GATES).glob("test_*.py"))
