import numpy as np
import pandas as pd
import pytest


def simulate(rows=3000, seed=0):
    """Loans whose risk falls with income, has a valley in age, and depends on job, arrears and a missing income."""
    rng = np.random.default_rng(seed)
    income, age = rng.normal(size=rows), rng.integers(20, 70, rows)
    job = rng.choice(["clerk", "nurse", "driver", "chef", "none"], rows)
    arrears = rng.choice([0, 1, 2, 3, -9], rows, p=[0.6, 0.15, 0.1, 0.05, 0.1])
    gap = rng.random(rows) < 0.1
    risk = np.where(gap, 0.8, -0.8 * income) + ((age - 45) / 20) ** 2 + 0.5 * np.where(arrears < 0, 2, arrears)
    risk += np.select([job == "none", job == "nurse"], [0.9, -0.6]) - 3
    X = pd.DataFrame(
        {
            "income": np.where(gap, np.nan, np.exp(10 + income / 2).round(2)),
            "age": age,
            "job": job,
            "arrears": arrears,
            "noise": rng.normal(size=rows),
        }
    )
    return X, (rng.random(rows) < 1 / (1 + np.exp(-risk))).astype(int)


@pytest.fixture(scope="session", name="simulate")
def simulate_fixture():
    return simulate


@pytest.fixture(scope="session")
def fit():
    from scorecard_core.fitting import CardSettings, fit_card

    return lambda X, y, weight=None, period=None, **given: fit_card(
        X, y, weight, CardSettings.parse(given), period=period
    )


@pytest.fixture(params=["joint", "woe"])
def method(request):
    return request.param


@pytest.fixture(scope="session")
def assert_defensible():
    """Holds a card fitted with the default limits to what an analyst must be able to say of its table."""

    def check(card):
        assert len(card.characteristics) <= 20
        for each in card.characteristics:
            kinds, woe = np.array(each.kinds), np.array([b.woe for b in each.bins])
            ordinary = (kinds == "ordinary") & (each.counts > 0)
            if len(each.axes) == 1:
                rates, points = each.bads[ordinary] / each.counts[ordinary], each.points[ordinary]
                assert len(rates) <= 8
                assert np.count_nonzero(np.diff(np.sign(np.diff(rates)))) <= 1, each.name
                assert (np.diff(points) * np.diff(rates) <= 0).all(), each.name
                assert (np.diff(points) * np.diff(woe[ordinary]) >= 0).all(), each.name
            # What lies beyond a scale gets the lowest points.
            empty = (each.counts == 0) & ~(
                (kinds == "unseen") & (each.points == each.points[ordinary].min(initial=1e9))
            )
            for neutral in each.points[empty][:1]:
                assert (each.points[empty] == neutral).all()
                apart = (
                    ~ordinary
                    | (each.counts < 20)
                    | (each.bads % np.maximum(each.counts, 1) == 0)
                    | (len(each.axes) > 1)
                )
                assert ((each.points - neutral) * woe >= 0)[apart].all(), each.name

    return check
