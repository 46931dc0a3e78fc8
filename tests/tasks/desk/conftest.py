import shutil

import pytest

from scorecard_core.simulation import known_at, simulate_loans
from tasks.desk.session import Session
from tests.lenders import DATED, Lender

FEATURES = ["bureau_score", "utilisation", "income", "purpose", "housing", "amount", "dealer"]
LABELS = {"utilisation": {"name": "Card utilisation", "unit": "fraction"}, "income": {"unit": "EUR"}}


@pytest.fixture(scope="session")
def small_book(tmp_path_factory):
    loans = known_at(simulate_loans("2023-01", 10, 700, window_months=2), "2023-10")
    loans["dealer"] = ["North", "South"] * (len(loans) // 2)
    loans.loc[5, "dealer"] = "A sole trader's name"
    lender = Lender(tmp_path_factory.mktemp("desk"), features={"include": FEATURES})
    lender.deliver("loans.parquet", loans).ingest()
    return lender.folder


@pytest.fixture
def lender_with(small_book, tmp_path):
    def lender(derive=(), **sections):
        folder, features = shutil.copytree(small_book, tmp_path / "project"), [*FEATURES, *derive]
        data = DATED | {"derive": dict(derive)}
        return Lender(folder, data, features={"include": features, "labels": LABELS}, **sections)

    return lender


@pytest.fixture
def opened(lender_with):
    return lambda **sections: Session(lender_with(**sections).project, None)
