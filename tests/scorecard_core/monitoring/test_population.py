from copy import deepcopy
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from scorecard_core.monitoring import MonitoringSettings, current_light
from scorecard_core.monitoring.applicants import batch_warnings
from tasks.reports.heatmaps import heatmap_of
from tests.scorecard_core.monitoring.lending import Lender

LAYOUTS = ["log", "decision", "bare"]


@cache
def _first_card(layout, former_approval):
    lender = Lender(layout, overrides=0.05, insight=True).lend(12, former_approval=former_approval)
    return lender, lender.fit(1)


def live(layout, former_approval=1.0):
    lender, champion = _first_card(layout, former_approval)
    return deepcopy(lender), champion


def colours(monitoring):
    return {each.id: each.colour for each in monitoring.lights}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_healthy_lender_is_not_red_nor_is_a_challenger_in_its_champions_place(layout):
    lender, champion = live(layout)
    assert lender.lend(1, champion).watch(champion).red == ()
    found = lender.lend(9, champion).watch(champion)
    assert found.red == () and colours(found)["gini/recent_vintages"] == "green"
    assert colours(found)["approval_rate"] == ("too_few_loans" if layout == "bare" else "green")
    assert lender.watch(replace(lender.fit(2), version=0)).red == ()


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("healthy_months", [0, 2])
def test_a_shift_among_applicants_is_red(layout, healthy_months):
    lender, champion = live(layout)
    found = lender.lend(healthy_months, champion).lend(2, champion, shift=1.2).watch(champion)
    assert colours(found)["characteristic_psi"] == "red"


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_loss_of_ranking_is_red(layout):
    lender, champion = live(layout)
    assert colours(lender.lend(9, champion, ranks=False).watch(champion))["gini/recent_vintages"] == "red"


def test_a_card_fitted_to_a_former_cards_loans_is_held_against_its_first_applicants():
    lender, champion = live("log", former_approval=0.5)
    assert colours(lender.lend(1, champion).watch(champion))["score_psi"] == "amber"
    found = lender.lend(1, champion).watch(champion)
    assert found.light != "red" and colours(found)["score_psi"] == colours(found)["approval_rate"] == "green"
    assert "against those of 2021-01" in found.lights[0].detail
    assert colours(lender.lend(1, champion, shift=1.0).watch(champion))["score_psi"] == "red"


@pytest.mark.parametrize("change", [lambda rows: rows.assign(a=np.nan), lambda rows: rows.assign(a=rows.a + 100)])
def test_a_feed_that_is_broken_from_the_start_does_not_become_the_baseline(change):
    lender, champion = live("log", former_approval=0.5)
    assert colours(lender.lend(3, champion, change=change).watch(champion))["characteristic_psi"] == "red"


def test_the_unbooked_count_once_whether_or_not_the_card_holds_them():
    lender, champion = live("decision", former_approval=0.5)
    card = champion.card
    without = [replace(c, bins=tuple(replace(b, unbooked=0) for b in c.bins)) for c in card.characteristics]
    older = card.replace(characteristics=without, score_bands=replace(card.score_bands, unbooked=()))
    lender.lend(1, champion)
    new, old = (lender.watch(replace(champion, card=each)).lights[0].value for each in (card, older))
    assert new == pytest.approx(old) and new < 0.02


def test_without_dates_new_loans_are_held_against_training_loans_and_not_its_applicants():
    lender, champion = live("decision", former_approval=0.5)
    book = lender.sample().book
    undated = replace(book, facts=book.facts.assign(month=np.nan))
    trained = book.made & (np.arange(len(book)) % 4 > 0)
    found = current_light(champion.card, undated, None, MonitoringSettings(), trained=trained)
    assert colours(found)["score_psi"] == colours(found)["characteristic_psi"] == "green"


def test_a_batch_is_held_against_the_applicants_of_training():
    lender, champion = live("decision", former_approval=0.5)
    card = champion.card
    codes = card.bin_codes(lender.months[-1][0])
    counts = {c.name: np.bincount(codes[c.name], minlength=len(c.bins)).tolist() for c in card.characteristics}
    assert batch_warnings(card, counts, MonitoringSettings(), None) == []


@pytest.mark.parametrize(("layout", "members"), [("log", "applicants"), ("bare", "accepted loans")])
def test_the_findings_say_whose_they_are(layout, members):
    lender, champion = live(layout)
    found, name = lender.lend(5, champion).watch(champion, findings=True), "psi_by_characteristic_and_month"
    assert found.population == members and members in found.findings["drift"].summary
    assert ("approval_rate" in found.findings["drift"].series) == (layout == "log")
    assert members in repr(heatmap_of(name, found.findings["monitoring_heatmaps"].tables[name]))
