"""A lender for the warehouse's tests: it writes files into a folder, and runs the real ingest steps on them."""

import json
from functools import cache

import pytest

from benchmarks import panel
from flows.ingest import ingest_steps
from scorecard_core.errors import DataError
from scorecard_core.months import parse_month
from scorecard_core.simulation import simulate_loans
from tasks.project import load_project
from tasks.warehouse import list_deliveries, read_sample

DATED = {"id": "loan_id", "originated": "originated"}
DEFAULTS = {"kind": "event_date", "column": "default_date", "window_months": 2}
COLUMNS = ["loan_id", "originated", "amount", "purpose", "income", "age", "default_date"]


class Lender:
    def __init__(self, folder, data=DATED, outcome=DEFAULTS, source="in", **sections):
        self.folder = folder
        (folder / "in").mkdir(parents=True, exist_ok=True)
        self.document = {"name": "test", "data": {"source": source, **data}, "outcome": outcome}
        self.set(**sections)

    def set(self, **sections):
        self.document |= sections
        (self.folder / "scorecard.yaml").write_text(json.dumps(self.document))
        self.project = load_project(self.folder / "scorecard.yaml")
        return self

    def deliver(self, name, frame):
        path = self.folder / "in" / name
        path.parent.mkdir(exist_ok=True)
        frame.to_parquet(path) if name.endswith(".parquet") else frame.to_csv(path, index=False)
        return self

    def ingest(self, month=None):
        return ingest_steps(self.project, month and parse_month(month))

    def refusal(self, month=None):
        with pytest.raises(DataError) as refused:
            self.ingest(month)
        return str(refused.value)

    def sample(self, month=None, deliveries=None):
        return read_sample(self.project, month and parse_month(month), deliveries)

    def statuses(self):
        return [(line["source"], line["status"]) for line in list_deliveries(self.project)]


def accounts_lender(folder):
    """For the simulated accounts of ``benchmarks.panel``, each in its latest window."""
    settings = panel.project("latest")
    data = {key: value for key, value in settings["data"].items() if key != "source"}
    return Lender(folder, data, settings["outcome"], features=settings["features"])


@cache
def _book():
    return simulate_loans("2023-01", 6, 300, window_months=2)[COLUMNS]


def book():
    """Simulated loans of 2023-01 to 2023-06, 300 a month, with all their future."""
    return _book().copy()


def vintage(month):
    loans = book()
    return loans[loans["originated"].dt.strftime("%Y-%m") == month].reset_index(drop=True)


def waterfall(sample):
    return dict(zip(sample.waterfall["step"], sample.waterfall["loans"], strict=True))
