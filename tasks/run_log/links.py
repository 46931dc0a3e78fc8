"""Links to the workspace's own pages, which ``scorecard ui`` and ``scorecard serve`` hand out."""

import os
from typing import TYPE_CHECKING
from urllib.parse import quote

from tasks.project.running import announced
from tasks.run_log.flow_run import PASSING_SERVER

if TYPE_CHECKING:
    from tasks.project import Project

PAGES_PORT = 4300
PAGES_PREFIX = "/scorecard/"
"""The workspace's Prefect and MLflow send what lies under this on to its pages, so a link outlasts a change of port."""
DATA_DOCS = "data_docs/index.html"


def report_page(run: str) -> str:
    return f"runs/{quote(run)}/report.html"


def gate_page(file: str) -> str:
    return f"quality/{quote(file)}"


def page_link(project: "Project", path: str, relative: bool = False) -> str:
    if relative:
        return PAGES_PREFIX + path
    return (announced(project) or {}).get("pages", f"http://127.0.0.1:{PAGES_PORT}/") + path


def from_prefect(project: "Project", path: str) -> str:
    own = os.environ.get(PASSING_SERVER) or os.environ.get("PREFECT_API_URL") == (announced(project) or {}).get("api")
    return page_link(project, path, relative=bool(own))
