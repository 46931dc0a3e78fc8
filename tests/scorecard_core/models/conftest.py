import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit


@pytest.fixture(scope="session")
def from_r(shared):
    return json.loads((shared / "reference/r_reference.json").read_text())


@pytest.fixture(scope="session")
def amex_applicants(shared):
    """As reference/make_reference.R prepares them."""
    rows = pd.read_csv(shared / "data/amex.csv.gz").join(pd.read_csv(shared / "data/amex_groups.csv"))
    rows[["INCOME", "INCPER", "MEDINC"]] /= 1000
    return rows


@pytest.fixture(scope="session")
def amex_accepts(amex_applicants):
    return amex_applicants[amex_applicants["CARDHLDR"] == 1]


@pytest.fixture(scope="session")
def amex_variables(from_r):
    return list(from_r["amex_logit"]["coef"])[1:]


@pytest.fixture(scope="session")
def grouped_loans():
    """Simulates loans at branches whose true effects are known: gives columns, outcomes and those effects."""

    def simulate(loans=6000, branches=60, sd=0.8, seed=0):
        rng = np.random.default_rng(seed)
        effects = pd.Series(rng.normal(0, sd, branches), [f"b{number:03}" for number in range(branches)])
        X = pd.DataFrame(
            {
                "income": rng.normal(50, 10, loans).round(1),
                "enquiries": rng.poisson(1.5, loans).astype(float),
                "home": rng.choice(["own", "rent", "other"], loans, p=[0.5, 0.4, 0.1]),
                "noise": rng.normal(size=loans).round(2),
                "branch": rng.choice(effects.index, loans),
            }
        )
        log_odds = 0.3 - 0.05 * X["income"] + 0.3 * X["enquiries"] + 0.5 * (X["home"] == "rent")
        return X, (rng.random(loans) < expit(log_odds + X["branch"].map(effects))).to_numpy(dtype=float), effects

    return simulate
