import json

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from scorecard_core.screening import find_leaks, unusable_columns
from scorecard_core.screening.separation import of_numbers

ROWS = 4_000


def found(X, y):
    return {suspect.column for suspect in find_leaks(X, y)}


@pytest.fixture
def book():
    """Honest columns, among them a score with a Gini of about 0.8, and the outcome."""
    rng = np.random.default_rng(0)
    bad = rng.random(ROWS) < 0.15
    honest = {
        "score": rng.normal(size=ROWS) - 1.8 * bad,
        "lent": np.exp(rng.normal(9, 0.7, ROWS)).round(),
        "postcode": rng.integers(1_500, size=ROWS).astype(str),
        "last_payment": rng.exponential(100 - 30 * bad),
    }
    return pd.DataFrame(honest), bad, rng


def test_honest_columns_pass(book):
    X, bad, _ = book
    assert find_leaks(X, bad) == ()


LEAKS = {
    "a noisy copy": lambda X, bad, rng: bad ^ (rng.random(ROWS) < 0.03),
    "a status": lambda X, bad, rng: np.where(
        bad, rng.choice(["sold", "legal"], ROWS), rng.choice(["open", "paid"], ROWS)
    ),
    "filled for some bads": lambda X, bad, rng: np.where(bad & (rng.random(ROWS) < 0.5), rng.random(ROWS), np.nan),
    "filled for most goods": lambda X, bad, rng: np.where(~bad & (rng.random(ROWS) < 0.6), rng.random(ROWS), np.nan),
    "a date": lambda X, bad, rng: pd.Series(pd.Timestamp("2020-01-01"), range(ROWS)).where(bad),
    "a rare sequel": lambda X, bad, rng: np.where(bad & (rng.random(ROWS) < 0.04), "Y", "N"),
    "a share of another": lambda X, bad, rng: (
        X["lent"] * np.where(bad, rng.uniform(0.3, 1, ROWS), rng.uniform(1, 1.2, ROWS))
    ),
}


@pytest.mark.parametrize("kind", LEAKS)
def test_each_kind_of_leak_is_found_whatever_its_name(book, kind):
    X, bad, rng = book
    X = X.rename(columns={"last_payment": "other"})
    assert found(X.assign(x=LEAKS[kind](X, bad, rng)), bad) == {"x"}


def test_a_name_counts_only_beside_a_proven_leak(book):
    X, bad, _ = book
    assert found(X.assign(x=bad, prior_write_offs=X["last_payment"] // 100), bad) == {"x", "last_payment"}


def test_unknown_outcomes_and_tiny_samples_prove_nothing(book):
    X, bad, _ = book
    assert found(X.assign(x=bad), np.where(bad, np.nan, 0)) == found(X.assign(x=bad)[:20], bad[:20]) == set()


def test_separation_agrees_with_the_binormal_model_and_scikit_learn(book):
    X, bad, _ = book
    separation = of_numbers(X["score"].to_numpy(), bad)
    assert separation.sharpness == pytest.approx(1.8, abs=0.15)
    assert separation.gini == pytest.approx(2 * roc_auc_score(bad, -X["score"]) - 1, abs=0.005)


@pytest.mark.parametrize("name", ["german", "taiwan", "hmeq", "polish", "amex", "lendingclub"])
def test_no_benchmark_feature_is_suspected(shared, name):
    case = json.loads((shared / "reference/benchmark_cases.json").read_text())[name]
    loans = pd.read_csv(shared / "data" / case["file"])
    assert found(loans[case["features"]], loans[case["target"]].isin(case["bad"])) == set()
    assert unusable_columns(loans[case["features"]]) == {}


def test_lendingclub_leaks_are_found_with_the_names_hidden(shared):
    loans = pd.read_csv(shared / "data/lendingclub.csv.gz")
    bad = loans.pop("loan_status").str.contains("Charged Off")
    loans = loans.drop(columns=loans.filter(regex="_d$|_date$|^loan_id$|_cr_line$").columns)
    later = loans.filter(regex="^total_(?!acc)|recover|^last_|settlement").columns
    assert {loans.columns[int(place)] for place in found(loans.set_axis(range(loans.shape[1]), axis=1), bad)} == set(
        later
    )


def test_identifiers_free_text_and_dates():
    rng, rows = np.random.default_rng(1), 600
    X = pd.DataFrame(
        {
            "counter": rng.permutation(rows) + 1,
            "customerID": rng.integers(10**8, size=rows),
            "ref": [f"A{n}" for n in range(rows)],
            "remarks": [f"wants to buy item {n % 200}" for n in range(rows)],
            "opened": pd.date_range("2020-01-01", periods=rows),
            "income": rng.integers(10**4, 10**7, size=rows),
            "product_id": rng.integers(5, size=rows),
            "purpose": rng.choice(["to buy a used car", "to pay off other debts"], rows),
        }
    )
    kinds = {name: reason.partition(":")[0] for name, reason in unusable_columns(X).items()}
    assert kinds == dict.fromkeys(["counter", "customerID", "ref"], "an identifier") | {
        "remarks": "free text",
        "opened": "a date",
    }
