"""The plug-in of ``make test-quick``. It runs every test but these:

- one that needs a server or another program: it uses one of the fixtures below, or is marked ``server``;
- a study: it reads the public data (the fixture ``shared``), or is a long simulation that is marked ``slow``.

The tests of the gates are never left out.
"""

import pytest

SERVER_FIXTURES = {
    "ask",  # MLflow's model server
    "browser",
    "chats",  # a web server
    "demo",  # the installed command
    "endpoint",  # object storage
    "postgres_url",
    "prefect_server",
    "quick_command",
    "refusing",  # a web server
    "run_pmml",  # Java
    "site",  # Prefect's and MLflow's servers
    "smtp",
    "spark",
    "webhook",
}
SERVER_DIALECTS = {"postgres", "spark"}
"""The fixture ``run_sql`` asks for these servers only once the test is running."""

GATES = "tests/scorecard_core/governance/"


def needs_server(item):
    dialect = item.callspec.params.get("run_sql") if hasattr(item, "callspec") else None
    if dialect in SERVER_DIALECTS or item.get_closest_marker("server"):
        return True
    return not SERVER_FIXTURES.isdisjoint(item.fixturenames)


def is_study(item):
    return "shared" in item.fixturenames or item.get_closest_marker("slow") is not None


def is_quick(item):
    return item.nodeid.startswith(GATES) or not (needs_server(item) or is_study(item))


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    config.hook.pytest_deselected(items=[item for item in items if not is_quick(item)])
    items[:] = [item for item in items if is_quick(item)]
