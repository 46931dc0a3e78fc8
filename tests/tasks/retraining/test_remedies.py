"""Remedies for a fairness warning. Each is put to the test by applying its setting and retraining."""

import shlex
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from scorecard_core.card.strategy import Rule, SegmentCutoff
from scorecard_core.deriving.expressions import derive
from scorecard_core.fitting import CardSettings
from scorecard_core.governance import Policy
from scorecard_core.governance.cutoff import ready_to_serve
from scorecard_core.learning.declined import fit_with_declined
from scorecard_core.learning.fit import Fit
from scorecard_core.loans import Applicants, Loans, Sample, Training
from scorecard_core.metrics import gini
from scorecard_core.remedies import refits
from scorecard_core.remedies.changes import changes_to
from scorecard_core.remedies.findings import remedy_findings
from scorecard_core.validation import CutoffSettings, ValidationSettings
from scorecard_core.validation.review import group_findings
from scorecard_core.validation.scored import Scored
from tasks.project.loading import changed

POLICY = Policy(cutoff=CutoffSettings(rule="approval_rate", approval_rate=0.6))
FEATURES = ("bureau", "years", "debt")
BY_HAND = {"only": ["bureau", "years"], "variables": {"years": {"cuts": [-1, 0, 1]}}}


def people(count, seed, link=1.2):
    """The young have had few years at their address. Women have less debt."""
    rng = np.random.default_rng(seed)
    young, woman = rng.random(count) < 0.3, rng.random(count) < 0.5
    bureau, years, debt = rng.normal(size=count), rng.normal(-link * young), rng.normal(-0.2 * woman)
    bad = rng.random(count) < expit(-2 - 0.9 * bureau - 0.5 * years + 0.4 * debt)
    columns = pd.DataFrame({"bureau": bureau, "years": years, "debt": debt}).round(2)
    columns["tenancy"] = (years + rng.normal(0, 0.3, count)).round(2)
    columns["housing"] = pd.cut(years, [-9, -1, 0, 1, 9], labels=["parents", "it's rented", "no", "owned"]).astype(str)
    columns["age"], columns["sex"] = np.where(young, "young", "older"), np.where(woman, "F", "M")
    facts = pd.DataFrame(
        {"id": [f"{seed}-{n}" for n in range(count)], "month": 24_000, "bad": bad * 1.0, "weight": 1.0}
    )
    return Loans(columns, facts.assign(status=np.where(bad, "bad", "good")))


def book(features=FEATURES, link=1.2, count=8_000):
    in_holdout = np.arange(count) >= 0.6 * count
    return Sample(24_000, people(count, 1, link), ~in_holdout, in_holdout, features)


def trained(sample, settings=None, start=None, training=None):
    card = fit_with_declined(CardSettings.parse(settings or {}), start, sample.trained_as(training))
    return ready_to_serve(Fit(card, training), sample, None, POLICY)


def fairness_of(fit, sample, protected=("age", "sex")):
    return group_findings(Scored.of(fit.card, sample.book), sample, ValidationSettings(), protected)["fairness"]


def remedies(fit, sample, settings=None, protected=("age", "sex")):
    fairness, settings = fairness_of(fit, sample, protected), CardSettings.parse(settings or {})
    return remedy_findings(fit, sample, fairness, settings, ValidationSettings(), protected)


def said(findings):
    return " ".join(findings.tables["what_was_found"]["finding"])


def applied(setting, settings=None):
    """The card's section of a project file after ``--set``."""
    words = shlex.split(setting)
    assert set(words[::2]) == {"--set"}
    return changed({"card": settings or {}}, words[1::2])["card"]


def true_gini(fit):
    fresh = people(30_000, 9)
    return gini(fresh.bad, -fit.card.total(fresh.columns))


def assert_promises_hold(sample, settings=None, training=None):
    fit = trained(sample, settings, training=training)
    table = remedies(fit, sample, settings).tables["remedies"]
    for row in table.itertuples():
        after = trained(sample, applied(row.setting, settings), fit.card, training)
        assert fairness_of(after, sample).figures["approval_ratio/age"] == pytest.approx(row.approval_ratio, abs=0.03)
        assert true_gini(fit) - true_gini(after) == pytest.approx(row.cost_in_gini, abs=0.025)
    return table


def test_a_named_setting_gives_what_was_promised():
    table = assert_promises_hold(book())
    drop, coarsen = table.to_dict("records")
    assert drop["change"] == "Drop years" and drop["setting"] == """--set 'card.bar=["years"]'"""
    assert coarsen["change"].startswith("Coarsen years: one bin for") and "years.cuts" in coarsen["setting"]
    assert (
        drop["approval_ratio"] > 0.9 > coarsen["approval_ratio"] and drop["cost_in_gini"] > coarsen["cost_in_gini"] > 0
    )


@pytest.mark.parametrize(
    ("features", "settings"),
    [
        (FEATURES, {"interactions": [["years", "debt"]], "force": ["years"]}),
        (FEATURES, {"only": ["bureau", "years", "debt"], "method": "woe"}),
        (FEATURES, {"segments": {"indebted": "debt > 0"}}),
        (FEATURES, {"segments": {"indebted": "debt > 0"}, "only": FEATURES, "segment_tables": {"indebted": BY_HAND}}),
        (FEATURES, {"retrain": "keep_bins"}),
        (("bureau", "housing"), {"variables": {"housing": {"order": ["parents", "it's rented", "no", "owned"]}}}),
    ],
)
def test_the_setting_fits_in_with_the_projects_own(features, settings):
    assert assert_promises_hold(book(features), settings)["approval_ratio"][0] > 0.9


def test_every_change_is_a_setting_that_can_be_fitted():
    sample, settings = book(("years", "housing"), count=3_000), {"interactions": [["years", "housing"]]}
    card = trained(sample, settings).card
    for change in changes_to(card, CardSettings.parse(settings), sample.features):
        assert CardSettings.parse(applied(change.setting, settings)) == change.applied_to(CardSettings.parse(settings))


def test_a_variable_that_would_take_the_place_of_the_dropped_one_is_barred_too():
    table = assert_promises_hold(book((*FEATURES, "tenancy")))
    assert table["change"].str.endswith("which would take its place").sum() == 1 and table["approval_ratio"][0] > 0.9
    assert set(applied(table["setting"][0])["bar"]) == {"years", "tenancy"}


def test_the_cost_of_a_card_that_learned_from_the_holdout_is_of_fits_that_did_not():
    sample = book()
    fit = trained(sample, training=Training.on(sample.book, np.ones(len(sample.book), dtype=bool)))
    cost = remedies(replace(fit, validation_fit=trained(sample)), sample).tables["remedies"]["cost_in_gini"][0]
    fitted = [trained(sample, settings).card for settings in ({}, {"bar": ["years"]})]
    before, after = (gini(sample.holdout.bad, -each.total(sample.holdout.columns)) for each in fitted)
    assert cost == pytest.approx(before - after)


def test_a_large_book_is_tried_on_a_part_of_its_loans(monkeypatch):
    monkeypatch.setattr(refits, "AMPLE_LOANS", 10_000)
    monkeypatch.setattr(refits, "AMPLE_BADS", 100)
    sample = book(count=50_000)
    part = refits.Refits.of(sample, CardSettings(), trained(sample).card, None).sample
    assert len(part.train) == pytest.approx(10_000, rel=0.1) and not {"age", "sex"} & set(part.features)
    assert_promises_hold(sample)


def test_without_a_warning_there_is_no_section():
    sample = book(link=0)
    assert remedies(trained(sample), sample) is None


def test_a_gain_that_may_be_chance_is_no_remedy():
    sample = book(link=0)
    fit, warned = trained(sample), []
    for seed in range(12):
        lots = np.random.default_rng(seed).integers(0, 10, len(sample.book)) * (np.arange(len(sample.book)) % 5 == 0)
        by_lot = replace(sample, book=replace(sample.book, columns=sample.book.columns.assign(age=lots)))
        if found := remedies(fit, by_lot, protected=("age",)):
            warned.append(found)
    assert len(warned) >= 6 and not any("remedies" in each.tables for each in warned)
    assert "No change to one characteristic was found to raise it" in said(warned[0])


def test_harm_to_another_protected_group_is_said():
    sample = book()
    columns = sample.book.columns
    # Those whom their years help to make up for a poor record.
    helped = np.where((columns["years"] > 0) & (columns["bureau"] < 0.3), "a", "b")
    sample = replace(sample, book=replace(sample.book, columns=columns.assign(sex=helped)))
    table = remedies(trained(sample), sample).tables["remedies"]
    assert table["change"][0] == "Drop years" and table["ratios_that_fall"][0].startswith("sex: a, from 1.00 to 0.")


def test_applicants_are_measured_where_they_are_known_and_chosen_loans_alone_will_not_do():
    sample = book()
    fit, chosen = trained(sample), replace(sample.book, facts=sample.book.facts.assign(selected=True))
    assert said(remedies(fit, replace(sample, book=chosen))).startswith("No remedy can be measured for age.")
    applicants = Applicants(replace(people(20_000, 2, link=2), are_applicants=True), "data.decision")
    known = replace(sample, book=chosen, applicants=applicants)
    ratio = fairness_of(fit, known).figures["approval_ratio/age"]
    assert f"is {ratio:.2f} (young) among the newest 20,000 applicants" in said(remedies(fit, known))
    assert ratio < fairness_of(fit, sample).figures["approval_ratio/age"] - 0.1


def test_a_rule_of_the_strategy_is_named_as_the_cause():
    sample = book(("bureau", "debt"))
    fit, new_here = trained(sample), derive("new", {"new": "years < -1"}, {"years": "number"}).formula
    for policy, named in (
        ({"rules": (Rule(new_here, "refer", "New at the address"),)}, 'the rule "New at the address"'),
        ({"cutoffs": (SegmentCutoff(new_here, 60),)}, "the strategy's own cut-off for years < -1"),
    ):
        found = remedies(replace(fit, card=fit.card.replace(strategy=replace(fit.card.strategy, **policy))), sample)
        assert f"Without {named}" in said(found) and "remedies" not in found.tables
