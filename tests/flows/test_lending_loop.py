"""A short life of a simulated lender that books only whom its champion accepts, through the real flows."""

import numpy as np
import pandas as pd
import pytest
import yaml

from scorecard_core.simulation import known_at, simulate_loans
from tasks import registry
from tasks.project import load_project
from tasks.retraining.live_cutoff import change_cutoff
from tasks.retraining.rebuilding import rebuild
from tasks.scoring import Order, choose_card, score_order

COLUMNS = ["loan_id", "originated", "bureau_score", "income", "housing", "missed_payments", "inquiries", "default_date"]
EVERYONE = simulate_loans("2023-01", 17, 900, window_months=3, change_from="2023-09")[COLUMNS]
FRESH = simulate_loans("2024-01", 1, 20_000, seed=5)
RUNS = ["2023-08", "2023-11", "2024-02", "2024-05"]


def true_approval(project):
    return (registry.stored_card(project)[1].score(FRESH)["decision"] == "accept").mean()


def lend(folder, layout):
    """Each run's result, with what its champion truly approves."""
    from flows.monthly import monthly_flow

    data = {"source": "loans.csv", "id": "loan_id", "originated": "originated", "derive": {"pay": "income / 12"}}
    if layout == "applications":
        data["decision"] = {"column": "status", "booked": ["Booked"]}
    settings = {"name": "loop", "data": data, "card": {"special_values": [-9], "bar": ["income"]}}
    settings |= {"outcome": {"kind": "event_date", "column": "default_date", "window_months": 3}}
    (file := folder / "scorecard.yaml").write_text(yaml.safe_dump(settings | {"sample": {"learn_from": "all"}}))
    project, month = load_project(file), EVERYONE["originated"].dt.strftime("%Y-%m")
    booked, results = (month <= RUNS[0]).to_numpy(copy=True), []
    for last, as_of in zip([None, *RUNS], RUNS, strict=False):
        if last:
            new = ((month > last) & (month <= as_of)).to_numpy()
            batch = EVERYONE[new].drop(columns="default_date")
            scored = registry.stored_card(project)[1].score(batch)
            if layout == "booked":
                batch.to_csv(folder / "batch.csv", index=False)
                order = Order.asked(project, folder / "batch.csv", None, folder / "scored.csv", None, None)
                score_order(order, choose_card(project), project.scoring)
                scored = pd.read_csv(folder / "scored.csv")
            booked[new] = scored["decision"] == "accept"
        book = EVERYONE.assign(default_date=EVERYONE["default_date"].where(booked))
        book = book.assign(status=np.where(booked, "Booked", "Declined")) if layout == "applications" else book[booked]
        known_at(book, as_of).to_csv(folder / "loans.csv", index=False)
        results.append(monthly_flow(str(file), None, as_of) | {"true_approval": true_approval(project)})
    return project, results


@pytest.mark.parametrize("layout", ["booked", "applications"])
def test_approval_stays_and_is_announced_truly_while_the_cards_change(layout, tmp_path, prefect_server):
    project, (first, *later) = lend(tmp_path, layout)
    assert "promoted" in [each["decision"] for each in later]
    for each in later:
        announced = each["approval"]["after" if each["decision"] == "promoted" else "before"]
        assert each["approval_of"] == "applicants" and announced == pytest.approx(each["true_approval"], abs=0.03)
        assert each["true_approval"] == pytest.approx(first["true_approval"], abs=0.05)
    number, card = registry.stored_card(project)
    assert any(own.unbooked for own in card.characteristics[0].bins)
    change_cutoff(project, "Growth", rate=0.8)
    assert true_approval(project) == pytest.approx(0.8, abs=0.03)
    assert rebuild(project, number) == card


def test_with_no_applicants_no_card_is_promoted_and_the_run_says_how_to_send_them(tmp_path, prefect_server):
    _, (first, *later) = lend(tmp_path, "bare")
    assert {each["approval_of"] for each in later} == {"stand_in"}
    assert all(each["true_approval"] == first["true_approval"] for each in later)
    assert any(each["decision"] == "awaiting_approval" and "scorecard score" in each["reason"] for each in later)
