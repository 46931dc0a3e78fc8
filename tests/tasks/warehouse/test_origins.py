"""What is true of a column holds for its copies, and for what is worked out from it."""

import duckdb
import numpy as np
import pandas as pd
import pytest

from scorecard_core.card import Card, NumberAxis, Preparation
from scorecard_core.card.preparation import Join, JoinedColumn, Rename
from scorecard_core.deriving.expressions import derive
from scorecard_core.deriving.summaries import summary_sql
from scorecard_core.errors import SettingsError
from scorecard_core.exports import to_sql
from scorecard_core.months import parse_month
from tasks.registry.fitness import fitness
from tasks.warehouse.sampling.catalogue import month_rows
from tasks.warehouse.sampling.preparing import card_settings, prepared_by
from tasks.warehouse.storage.columns import barred_sources
from tasks.warehouse.storage.origins import Origins
from tests.cards import characteristic
from tests.lenders import DATED, Lender, book
from tests.tasks.warehouse.test_joins import ARREARS, PANEL, features, lender_with, snapshots


def joined(table, key="customer", summarised=False, names=(), **columns):
    own = tuple(JoinedColumn(*pair) for pair in columns.items())
    return Join(table, key, None, summarised, own, tuple(Rename(*pair) for pair in dict(names).items()))


def card_on(*names):
    return Card([characteristic(name, [NumberAxis(name, [1])], [1, 2, 3]) for name in names])


BUILT = Preparation(
    joins=(
        joined("customers", customers_AGE="AGE", years="years", rent="rent", bureau_score="bureau_score"),
        joined("people", names={"age": "lived", "default_date": "moved_in"}, lived="lived", moved_in="moved_in"),
        joined("sums", summarised=True, sums_amount="max(age)", count="count(*)"),
        joined("mortality", key=("age", "region"), life_left="life_left"),
        joined("bureau", bureau_default_date="default_date"),
    )
)


@pytest.mark.parametrize("bar", ["protected", "exclude"])
def test_a_bar_follows_a_column_through_joins_renames_formulas_summaries_and_history(tmp_path, bar):
    data = DATED | {"derive": {"decade": "floor(customers_age / 10)", "share": "rent / amount"}}
    history = {"columns": ["decade"], "months": [3]}
    project = Lender(tmp_path, data, features={bar: ["age", "score"], "history": history}).project
    following = ["age", "customers_AGE", "lived", "sums_amount", "decade", "decade_mean_3m"]
    free = ["amount", "rent", "share", "count", "bureau_score", "moved_in"]
    found = barred_sources(project, [*following, *free, "life_left", "bureau_default_date"], BUILT)
    looked_up = {"life_left": "age"} if bar == "protected" else {}
    assert found == dict.fromkeys(following, "age") | looked_up | {"bureau_default_date": "default_date"}


def test_a_protected_column_is_so_under_each_of_its_names(tmp_path):
    lender = Lender(tmp_path, DATED | {"rename": {"years": "age", "rent": "count", "count": "rent"}})
    for name in ("age", "years", "customers_AGE"):
        project = lender.set(features={"protected": [name, "rent"]}).project
        assert set(barred_sources(project, ["age", "years", "customers_AGE", "count"], BUILT)) == {
            "age",
            "years",
            "customers_AGE",
        }


def test_a_joined_copy_is_no_candidate_makes_a_champion_unfit_and_has_the_special_values(tmp_path):
    loans = book()
    lender = lender_with(tmp_path, {"customers": (loans[["loan_id", "age", "income"]], {"key": "loan_id"})})
    lender.ingest()
    card = prepared_by(lender.project, card_on("customers_age"), None)
    assert not fitness(lender.project, card, "It", {}).fault

    lender.set(features={"protected": ["age"]}, card={"variables": {"income": {"special_values": [-9]}}})
    sample = lender.sample()
    assert set(sample.features) == {"amount", "purpose", "income", "customers_income"}
    assert "customers_age (from age)" in sample.notes[-1] and sample.notes[-1] not in sample.cautions
    assert "customers_age, which comes from the protected age" in fitness(lender.project, card, "It", {}).fault
    assert card_settings(lender.project, sample).hand_on("customers_income").special_values == (-9,)
    with pytest.raises(SettingsError, match="'customers_age' is worked out from age"):
        lender.set(features={"protected": ["age"], "include": ["customers_age"]}).sample()


GAP = np.nan
ROWS = pd.DataFrame({"a": [-9, -9, 3, 0, GAP], "b": [-9, 4, 12, 4, 4]}, dtype=float)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a / b", [GAP, GAP, 0.25, 0, GAP]),
        ("greatest(a, -20)", [-20, -20, 3, 0, -20]),
        ("a >= b", [GAP, GAP, 0, 0, GAP]),
        ("a = -9", [1, 1, 0, 0, GAP]),
        ("a IS NULL", [0, 0, 0, 0, 1]),
        ("CASE WHEN A < 0 THEN 7 ELSE a * 2 END", [7, 7, 6, 0, GAP]),
        ("CASE a WHEN -9 THEN 7 ELSE a END + 1", [8, 8, 4, 1, GAP]),
        ("coalesce(a, b)", [-9, -9, 3, 0, 4]),
        ("a - b", [GAP, GAP, -9, -4, GAP]),
    ],
)
def test_a_special_value_is_no_amount_in_a_formula_or_a_summary(tmp_path, text, expected):
    lender = Lender(tmp_path, DATED | {"derive": {"x": text, "y": "x * 1"}}, card={"special_values": [-9, 0, "n/a"]})
    origins, kinds = Origins(lender.project), dict.fromkeys("ab", "number")
    x, y = (derive(name, lender.project.data.derive, kinds, origins.codes).values(ROWS) for name in "xy")
    np.testing.assert_array_equal(x, expected)
    # A code that is handed on is still one. A difference that comes to -9 is none.
    np.testing.assert_array_equal(y, x.replace(-9, GAP) if text.startswith("coalesce") else x)
    sql = summary_sql(f"first({text})", origins.declared_codes, kept=[-9])
    query = f"SELECT ({sql})::DOUBLE AS x FROM given GROUP BY index ORDER BY index"
    np.testing.assert_array_equal(duckdb.connect().register("given", ROWS.reset_index()).sql(query).df()["x"], expected)


def test_a_code_that_the_result_has_no_bin_for_is_a_gap(tmp_path):
    card = {"variables": {"a": {"special_values": [-9]}}}
    project = Lender(tmp_path, DATED | {"derive": {"x": "a", "y": "b * 2"}}, card=card).project
    kinds = dict.fromkeys("ab", "number")
    x, y = (derive(name, project.data.derive, kinds, Origins(project).codes).values(ROWS[:1]) for name in "xy")
    assert (x.isna().all(), y.tolist()) == (True, [-18])


def test_summaries_and_history_pass_over_special_values_and_a_version_keeps_its_own_way(tmp_path):
    frame = snapshots(0)
    frame["balance"] = frame["balance"].mask(frame.index % 3 == 0, -9)
    pulls = frame[["loan", "balance"]].rename(columns={"balance": "score"})
    sums = {"key": "loan", "summarise": {"usual": "avg(score)", "unknown": "count(*) FILTER (WHERE score = -9)"}}
    history = {"history": {"columns": ["balance"], "months": [3]}}
    more = {"outcome": ARREARS, "features": history, "holdout": {"by": "loan"}}
    lender = lender_with(tmp_path, {"pulls": (pulls, sums)}, frame, PANEL, **more)
    lender.ingest()
    names = ["usual", "balance_mean_3m"]
    before, earlier = features(lender.sample()), prepared_by(lender.project, card_on(*names), None)

    got = features(lender.set(card={"special_values": [-9]}).sample())
    amounts = frame.assign(loan=frame["loan"].astype(str), balance=frame["balance"].replace(-9, GAP))
    window = amounts[amounts["date"].dt.month.between(3, 5)]
    for name, rows in zip(names, (amounts, window), strict=True):
        np.testing.assert_allclose(got[name], rows.groupby("loan")["balance"].mean().reindex(got.index), atol=1e-6)
    assert got["unknown"].equals(before["unknown"]) and got["unknown"].sum() > 0

    later = prepared_by(lender.project, card_on(*names), None)
    for card, expected in ((earlier, before), (later, got)):
        stored = Card.from_dict(card.to_dict())
        (month,) = month_rows(lender.project, parse_month("2024-05"), ["loan", *names], stored.preparation)
        np.testing.assert_array_equal(month.set_index("loan").loc[got.index, names], expected[names])
    assert "codes" not in earlier.to_json() and '"sql"' not in earlier.to_json()

    axis = NumberAxis("balance_mean_3m", sorted(got["balance_mean_3m"].dropna().unique()))
    card = prepared_by(lender.project, Card([characteristic(axis.column, [axis], range(len(axis.kinds)))]), None)
    query = to_sql(card, "panel", "duckdb", ["loan", "date"], card.preparation.history)
    scored = duckdb.connect().register("panel", frame).sql(query).df().query("date.dt.month == 5")
    assert scored.set_index("loan")["score"].rename(str)[got.index].tolist() == card.score(got)["score"].tolist()
