"""Panels small enough to check by eye. A history has an entry a month; "-" is a month without the loan."""

import numpy as np
import pandas as pd
import pytest

from scorecard_core.errors import SettingsError
from tasks.warehouse import outcome_tables, read_histories
from tests.lenders import Lender, waterfall

PANEL = {"id": "loan", "as_of": "date"}
ARREARS = {"kind": "delinquency", "column": "value", "window_months": 3, "closed": "state", "closed_values": "paid"}
HISTORIES = {
    "good": "0 1 0 1 4",
    "bad": "0 2 3 0 0",
    "indeterminate": "1 2 0 0 0",
    "already_late": "2 3 4 5 6",
    "paid_off": "0 0 paid - -",
    "vanished": "0 0 0 - -",
    "bad_then_gone": "1 3 - - -",
    "empty_cell": "0 ? 0 0 0",
    "skipped_a_month": "0 - 0 0 0",
    "already_closed": "paid - - - -",
    "joined": "- 0 0 0 3",
    "young": "- - 0 3 3",
}


def panel(histories, **constant):
    rows = [
        {"loan": loan, "date": f"2024-{month:02d}-28", "value": None if cell in ("?", "paid") else cell}
        | {"state": "paid" if cell == "paid" else "open", "balance": month, **constant}
        for loan, history in histories.items()
        for month, cell in enumerate(history.split(), 1)
        if cell != "-"
    ]
    return pd.DataFrame(rows)


def statuses(sample):
    return dict(zip(sample.book.facts["id"], sample.book.facts["status"], strict=True))


@pytest.fixture(scope="module")
def lender(tmp_path_factory):
    lender = Lender(tmp_path_factory.mktemp("panel"), PANEL, ARREARS)
    lender.deliver("panel.csv", panel(HISTORIES)).ingest()
    return lender


def test_each_history_gets_its_outcome(lender):
    sample = lender.set(outcome=ARREARS).sample()
    special = {"paid_off": "good", "bad_then_gone": "bad", "joined": "bad", "young": "immature"}
    special |= {"empty_cell": "unknown", "skipped_a_month": "unknown"}
    assert statuses(sample) == {loan: special.get(loan, loan) for loan in HISTORIES}
    steps = waterfall(sample)
    assert steps.pop("Rows delivered") == len(panel(HISTORIES)) == sum(steps.values())


def test_each_month_counts_its_loans_rightly_from_the_month_before(lender):
    rows = panel(HISTORIES)
    for month in ("2024-02", "2024-03", "2024-04", "2024-05"):  # "skipped_a_month" comes back, and is no new loan.
        so_far, steps = rows[rows["date"] < f"{month}-99"], waterfall(lender.set(outcome=ARREARS).sample(month))
        assert steps["Further rows of the same loan"] == len(so_far) - so_far["loan"].nunique()


def test_features_come_from_the_observation_snapshot_only(lender):
    sample = lender.set(outcome=ARREARS).sample()
    assert sample.features == ("value", "balance")
    balances = dict(zip(sample.book.facts["id"], sample.book.columns["balance"], strict=True))
    assert (balances["good"], balances["joined"], balances["young"]) == (1, 2, 3)


def test_a_panel_knows_nothing_after_its_last_snapshot(lender):
    sample = lender.set(outcome=ARREARS).sample("2025-01")
    assert statuses(sample)["young"] == "immature"
    assert any("last snapshot is of 2024-05" in note for note in sample.notes)
    assert statuses(lender.sample("2024-03"))["bad"] == "immature"


@pytest.mark.parametrize(("observed", "young"), [("2024-02", None), ("latest", "immature")])
def test_another_observation_month(lender, observed, young):
    found = statuses(lender.set(outcome=ARREARS | {"observed": observed}).sample())
    assert (found["good"], found["bad"], found.get("young")) == ("bad", "already_late", young)


def test_durations_run_past_the_window(lender):
    facts = lender.set(outcome=ARREARS).sample().book.facts.set_index("id")
    found = facts.loc[["good", "paid_off", "young", "indeterminate"], ["duration", "event"]]
    assert found.to_numpy().tolist() == [[4, 1], [2, 0], [1, 1], [4, 0]]


def test_a_flag_counts_in_any_snapshot_of_the_window(lender):
    flag = ARREARS | {"kind": "flag", "bad": [3, 4], "indeterminate": 2}
    found = statuses(lender.set(outcome=flag).sample())
    assert [found[loan] for loan in ("good", "bad", "paid_off", "vanished")] == ["good", "bad", "good", "vanished"]
    found = statuses(lender.set(outcome=flag | {"bad": 1, "at_observation": True, "window_months": 0}).sample())
    assert [found[loan] for loan in ("good", "indeterminate", "vanished")] == ["good", "bad", "good"]


def test_roll_rates_and_histories(lender):
    lender.set(outcome=ARREARS)
    rolls = outcome_tables(lender.project, None).tables["roll_rates"].set_index("arrears")
    # Two payments late: "bad" and "already_late" roll on, and "indeterminate" is cured.
    assert rolls.loc["2 late"].tolist() == pytest.approx([3, 1 / 3, 0, 0, 2 / 3, 0])
    np.testing.assert_allclose(rolls.filter(like="share").sum(axis=1), 1)
    history = read_histories(lender.project, None, ["balance"]).query("id == 'bad'")
    assert history[["arrears", "late", "bad", "balance"]].to_numpy().tolist()[1:3] == [[2, 1, 0, 2], [3, 1, 1, 3]]


def test_surplus_counts_the_payments_up_to_the_due_date_and_its_grace(tmp_path):
    payments = {
        "exactly": "0.1 0.7 0.2 0 0",
        "in_grace": "0 0 0.5 0.5 0",
        "too_late": "0 0 0 0.5 9",
        "early": "0 1.1 - - -",
        "settled_short": "0 0.5 paid - -",
        "vanished": "0 0.5 - - -",
    }
    outcome = {"kind": "surplus", "principal": "lent", "collected": "value", "collected_as": "monthly", "due": "due"}
    lender = Lender(tmp_path, PANEL, outcome | {"closed": "state", "closed_values": "paid"})
    lender.deliver("panel.csv", panel(payments, lent=1, due="2024-03-15")).ingest()
    expected = dict(zip(payments, ["good", "good", "bad", "good", "bad", "vanished"], strict=True))
    assert statuses(lender.sample()) == expected
    assert set(statuses(lender.sample("2024-03")).values()) == {"immature"}


def test_delinquency_without_snapshots_is_a_wrong_project_file(tmp_path):
    lender = Lender(tmp_path, {"id": "loan"}, ARREARS).deliver("loans.csv", panel({"a": "0"}))
    with pytest.raises(SettingsError, match="needs monthly snapshots"):
        lender.ingest()
