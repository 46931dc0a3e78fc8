"""Further tables, derived columns and history, from files to the sample."""

import duckdb
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scorecard_core.card import Card, NumberAxis
from scorecard_core.errors import DataError, SettingsError
from scorecard_core.months import parse_month
from tasks.scoring.card_choice import Chosen
from tasks.scoring.card_export import export_card
from tasks.warehouse import erase_loans
from tasks.warehouse.sampling.catalogue import catalogue_of, month_rows
from tasks.warehouse.sampling.preparing import prepared_by, with_formulas
from tests.cards import characteristic
from tests.lenders import DATED, Lender, book

PANEL = {"id": "loan", "as_of": "date"}
ARREARS = {"kind": "delinquency", "column": "late", "window_months": 2, "bad": 3, "observed": "2024-05"}
HISTORY = {"history": {"columns": ["late", "used"], "months": [2, 4]}}


def lender_with(folder, tables, loans=None, data=DATED, **more):
    """``tables`` gives, by name, a frame and its settings."""
    joins = {name: {"source": f"{name}.csv", **options} for name, (_, options) in tables.items()}
    lender = Lender(folder, data | {"join": joins}, **more)
    for name, (frame, _) in tables.items():
        frame.to_csv(folder / f"{name}.csv", index=False)
    return lender.deliver("loans.csv", book() if loans is None else loans)


def features(sample):
    return sample.book.columns.set_axis(sample.book.facts["id"].astype(str)).sort_index()


def details(loans):
    return pd.DataFrame({"loan_id": loans["loan_id"], "rent": loans["income"] // 40, "amount": 5})


def test_a_join_neither_loses_nor_multiplies_a_loan(tmp_path):
    rows = details(book())[::2]
    repeats_and_strangers = pd.concat([rows, rows[:50], rows[:5].assign(loan_id=lambda it: "x" + it["loan_id"])])
    lender = lender_with(tmp_path / "joined", {"details": (repeats_and_strangers, {"key": "loan_id"})})
    alone = lender_with(tmp_path / "alone", {})
    lender.ingest(), alone.ingest()
    got, plain = features(lender.sample()), features(alone.sample())
    pd.testing.assert_frame_equal(got[plain.columns], plain)
    pd.testing.assert_series_equal(got["rent"], rows.set_index("loan_id")["rent"].reindex(got.index))
    assert set(got["details_amount"].dropna()) == {5}
    assert any(step.startswith("Matched in details") for step in lender.sample().waterfall["step"])


def test_loans_can_be_excluded_by_a_joined_column_or_for_having_no_match(tmp_path):
    rows = details(book())[::2].assign(fraud=lambda it: np.where(it.index % 10 == 0, "Y", "N"))
    data = DATED | {"derive": {"unmatched": "fraud IS NULL"}}
    lender = lender_with(tmp_path, {"details": (rows, {"key": "loan_id"})}, data=data)
    lender.set(sample={"exclude": {"fraud": ["y"], "unmatched": [True]}}).ingest()
    facts = lender.sample().book.facts
    assert set(facts["id"][facts["status"] != "excluded"]) == set(rows["loan_id"][rows["fraud"] == "N"])


def test_conflicting_keys_are_named_and_many_are_refused(tmp_path, capsys):
    rows = details(book())
    lender = lender_with(tmp_path, {"details": (pd.concat([rows, rows[:2].assign(rent=1)]), {"key": "loan_id"})})
    lender.ingest()
    sample = lender.sample()
    assert rows["loan_id"][0] in capsys.readouterr().err
    assert "for 2 loans" in " ".join(sample.notes) and rows["loan_id"][0] not in " ".join(sample.notes)
    assert features(sample)["rent"][rows["loan_id"][:2]].isna().all()
    pd.concat([rows, rows[:99].assign(rent=1)]).to_csv(tmp_path / "details.csv", index=False)
    lender.ingest()
    with pytest.raises(DataError, match="rows that differ for one loan_id, for 99 loans"):
        lender.sample()


def test_a_table_that_stops_matching_is_refused_and_the_old_one_stays(tmp_path):
    rows = details(book())
    lender = lender_with(tmp_path, {"details": (rows, {"key": "loan_id"})})
    lender.ingest()
    before = features(lender.sample())
    rows.assign(loan_id=rows["loan_id"].mask(rows.index % 2 == 0, "x" + rows["loan_id"])).to_csv(
        tmp_path / "details.csv", index=False
    )
    assert "50% of the loans have a row in details, against 100%" in lender.refusal()
    pd.testing.assert_frame_equal(features(lender.sample()), before)


def test_dated_tables_agree_with_pandas(tmp_path):
    rng, loans = np.random.default_rng(0), book().assign(customer=lambda it: it.index % 700)
    days = pd.Timestamp("2022-10-01") + pd.to_timedelta(rng.integers(300, size=3000), "D")
    rows = pd.DataFrame({"customer": rng.integers(800, size=3000), "day": days, "debt": rng.integers(99, size=3000)})
    rows = rows.drop_duplicates(["customer", "day"])
    dated = {"key": "customer", "dated": "day"}
    sums = {"summarise": {"earlier": "count(*)", "owed": "sum(debt)", "most": "max(1 / debt)"}}
    lender = lender_with(tmp_path, {"bureau": (rows, dated), "closed": (rows, dated | sums)}, loans)
    lender.ingest()
    got = features(lender.sample())
    known = loans.merge(rows, on="customer").query("day <= originated").sort_values("day").groupby("loan_id")["debt"]
    expected = known.agg(["last", "size", "sum"]).reindex(got.index).fillna({"size": 0})
    np.testing.assert_array_equal(got[["debt", "earlier", "owed"]], expected)
    most = known.agg(lambda debts: 1 / debts[debts > 0].min()).reindex(got.index)
    np.testing.assert_allclose(got["most"], most, atol=1e-6)
    assert 0 < (got["earlier"] == 0).sum() < len(got)


def test_a_key_may_come_from_a_table_joined_before(tmp_path):
    loans = book()
    links = pd.DataFrame({"loan_id": loans["loan_id"], "branch": loans.index % 9})
    branches = pd.DataFrame({"branch": range(9), "staff": range(10, 19)})
    lender = lender_with(tmp_path, {"links": (links, {"key": "loan_id"}), "branches": (branches, {"key": "branch"})})
    lender.ingest()
    got = features(lender.sample())
    assert got["staff"].tolist() == (links.set_index("loan_id")["branch"][got.index] + 10).tolist()


def test_a_key_of_several_columns_one_of_them_from_an_earlier_table(tmp_path):
    loans = book().assign(branch=lambda it: np.where(it.index % 50, (it.index % 12 + 1).astype(str), None))
    links = pd.DataFrame({"loan_id": loans["loan_id"], "desk": loans.index % 13 + 1})
    # Branch 1 with desk 11 is not branch 11 with desk 1.
    desks = pd.MultiIndex.from_product([range(1, 13), range(1, 14)]).to_frame(False, ["branch", "desk"])
    desks["staff"] = desks["branch"] * 100 + desks["desk"]
    key = {"key": ["branch", "desk"]}
    tables = {"links": (links, {"key": ["loan_id"]}), "desks": (desks, key)}
    lender = lender_with(tmp_path, tables | {"sums": (desks, key | {"summarise": {"n": "count(*)"}})}, loans)
    lender.ingest()
    got = features(lender.sample())
    expected = (loans["branch"].astype(float) * 100 + links["desk"]).set_axis(loans["loan_id"])[got.index]
    np.testing.assert_array_equal(got["staff"], expected)
    assert got["n"].tolist() == expected.notna().tolist()

    card = Card([characteristic("staff", [NumberAxis("staff", [500])], [1, 2, 3])])
    card = Card.from_dict(prepared_by(lender.project, card, None).to_dict())
    assert [join.key for join in card.preparation.joins] == ["loan_id", ("branch", "desk")]
    (month,) = month_rows(lender.project, parse_month("2023-02"), ["loan_id", "staff"], card.preparation)
    np.testing.assert_array_equal(month["staff"], expected[month["loan_id"]])


def test_a_key_of_the_loan_and_its_snapshots_date_is_matched_and_erased(tmp_path):
    frame = snapshots(0)
    calls = frame[["loan", "date"]].assign(calls=frame["loan"] * 100 + frame["date"].dt.month)
    calls["date"] = calls["date"].dt.strftime("%d/%m/%Y")
    lender = behavioural(tmp_path, frame, {"contact": (calls, {"key": ["loan", "date"]})})
    got = features(lender.sample())
    assert got["calls"].tolist() == (got.index.astype(int) * 100 + 5).tolist()
    erased = erase_loans(lender.project, ["7"], "asked")
    assert (erased["rows"], erased["other_keys"]) == (2 * (frame["loan"] == 7).sum(), [])


def test_what_derives_from_a_protected_or_excluded_column_is_no_candidate(tmp_path):
    derive = {"decade": "floor(age / 10)", "older": "decade > 4", "share": "amount / income", "k": "amount / 1000"}
    lender = lender_with(tmp_path, {}, data=DATED | {"derive": derive})
    lender.set(features={"protected": ["age"], "exclude": ["income"]}).ingest()
    assert set(lender.sample().features) == {"amount", "purpose", "k"}


def test_an_outcome_can_be_derived(tmp_path):
    loans = book().assign(lost=lambda it: it["default_date"].notna() * 100.0).drop(columns="default_date")
    flag = {"kind": "flag", "column": "bad", "bad": [1]}
    lender = lender_with(tmp_path, {}, loans, DATED | {"derive": {"bad": "lost > 50"}}, outcome=flag)
    lender.ingest()
    sample = lender.sample()
    assert sample.book.facts["bad"].sum() == (loans["lost"] > 50).sum() > 0
    assert "lost" not in sample.features


def test_one_borrowers_loans_stay_on_one_side(tmp_path):
    loans = book().assign(customer=lambda it: it.index % 400)
    lender = lender_with(tmp_path, {}, loans, holdout={"by": "loan", "borrower": "customer"})
    lender.ingest()
    sample = lender.sample()
    customers = loans.set_index("loan_id")["customer"][sample.book.facts["id"]]
    assert not set(customers[sample.in_train]) & set(customers[sample.in_holdout])
    assert 0 < sample.in_holdout.sum() < sample.in_train.sum()


def snapshots(seed, accounts=60):
    """Seven months, with a tenth of the rows absent."""
    rng = np.random.default_rng(seed)
    rows = pd.MultiIndex.from_product([range(accounts), pd.date_range("2024-01", periods=7, freq="ME")])
    frame = rows.to_frame(index=False, name=["loan", "date"])
    size = len(frame)
    frame = frame.assign(late=rng.geometric(0.6, size) - 1, balance=rng.integers(900, size=size), cap=1000)
    return frame.assign(cap=frame["cap"] * (rng.random(size) > 0.05))[rng.random(size) > 0.1]


def behavioural(folder, frame, tables=None):
    data = PANEL | {"derive": {"used": "balance / cap"}}
    lender = lender_with(folder, tables or {}, frame, data, outcome=ARREARS, features=HISTORY, holdout={"by": "loan"})
    lender.ingest()
    return lender


def test_history_agrees_with_pandas_in_the_sample_the_month_and_the_sql(tmp_path):
    frame = snapshots(0)
    lender = behavioural(tmp_path, frame)
    got = features(lender.sample())
    frame = frame.assign(used=frame["balance"] / frame["cap"].replace(0, np.nan), m=frame["date"].dt.month)
    for column in ("late", "used"):
        wide = frame.pivot(index="loan", columns="m", values=column).rename(str).loc[got.index]
        for months in (2, 4):
            window = wide.loc[:, 6 - months : 5]
            expected = [window.max(axis=1), window.mean(axis=1), window[5] - window[6 - months]]
            names = [f"{column}_{each}_{months}m" for each in ("worst", "mean", "change")]
            np.testing.assert_allclose(got[names].T, expected, atol=1e-6)
    late = frame.query("late > 0 and 2 <= m <= 5").groupby("loan")["m"].max().rename(str)
    assert got["months_since_arrears"].tolist() == (5 - late).reindex(got.index).fillna(4).tolist()

    names = ["late_worst_4m", "used_mean_4m", "used_change_2m", "months_since_arrears"]
    (month,) = month_rows(lender.project, parse_month("2024-05"), ["loan", *names])
    np.testing.assert_array_equal(month.set_index("loan").loc[got.index, names], got[names])

    axes = [NumberAxis(name, sorted(got[name].dropna().unique())) for name in names]
    card = Card([characteristic(axis.column, [axis], range(len(axis.kinds))) for axis in axes])
    card = with_formulas(card, catalogue_of(lender.project))
    export_card(Chosen(card, 1, lender.project), "sql", tmp_path / "card.sql", "panel", "duckdb", ["loan", "m"])
    scored = (
        duckdb.connect().register("panel", frame.drop(columns="used")).sql((tmp_path / "card.sql").read_text()).df()
    )
    assert len(scored) == len(frame)
    scores = scored.query("m == 5").set_index("loan")["score"].rename(str)[got.index]
    assert scores.tolist() == card.score(got)["score"].tolist()


@pytest.mark.slow
@settings(max_examples=3)
@given(st.integers(0, 1000))
def test_rows_dated_after_the_observation_change_no_feature(tmp_path_factory, seed):
    rng, frame = np.random.default_rng(seed), snapshots(seed)
    moments = pd.Timestamp("2024-06-01") + pd.to_timedelta(rng.integers(-2000, 2000, 500), "h")
    rows = pd.DataFrame({"loan": rng.integers(60, size=500), "day": moments, "debt": rng.integers(99, size=500)})
    rows.loc[:9, "day"] = pd.Timestamp("2024-06-01")  # The first moment that is too late.
    rows = rows.drop_duplicates(["loan", "day"])

    def observed(frame, rows):
        dated = {"key": "loan", "dated": "day"}
        tables = {"bureau": (rows, dated), "calls": (rows, dated | {"summarise": {"n": "count(*)", "s": "sum(debt)"}})}
        return features(behavioural(tmp_path_factory.mktemp("lender"), frame, tables).sample())

    later = frame["date"] > "2024-05-31"
    other_future = frame.assign(balance=frame["balance"].mask(later, frame["balance"] // 2))
    other_future["late"] = frame["late"].mask(later, frame["late"].mask(frame["late"] < 2, 1 - frame["late"]))
    full = observed(frame, rows)
    assert min(full[name].nunique() for name in ("debt", "n", "s", "used_mean_4m", "late_worst_2m")) > 1
    pd.testing.assert_frame_equal(observed(other_future, rows[rows["day"] < "2024-06-01"]), full)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"key": []}, "list several, each once"),
        ({"key": ["loan_id", "rent"]}, "joined before have a column 'rent'"),
        ({"key": ["loan_id", "purpose"]}, "details.csv has no column 'purpose'"),
        ({"key": "rent"}, "neither the loans nor a table joined before"),
        ({"key": "loan_id", "dated_by": "month"}, "dated_by needs `dated`"),
        ({"key": "loan_id", "summarise": {"n": "max(rent // 12)"}}, "summarise.n, at rent // 12.*floor"),
        ({"key": "loan_id", "summarise": {"n": "count_if(loan_id = '')"}}, "Write loan_id IS NULL"),
        ({"key": "loan_id", "summarise": {"n": "rent"}}, "must sum the rows up"),
        ({"key": "loan_id", "summarise": {"n": "max(rnt)"}}, "summarise.n"),
        ({"key": "loan_id", "summarise": {"n": "max((SELECT 1))"}}, "reads only its row"),
    ],
)
def test_a_wrong_join_is_named(tmp_path, options, said):
    with pytest.raises(SettingsError, match=said):
        lender = lender_with(tmp_path, {"details": (details(book()), options)})
        lender.ingest(), lender.sample()
