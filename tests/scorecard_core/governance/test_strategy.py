"""The lender's rules in the choice of a cut-off, in the verdict, and in monitoring."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import roc_curve

from scorecard_core.card import Rule, SegmentCutoff, Strategy
from scorecard_core.deriving.expressions import condition
from scorecard_core.errors import SettingsError
from scorecard_core.fitting import CardSettings, fit_card
from scorecard_core.governance import decide
from scorecard_core.governance.approvals import flips_between
from scorecard_core.lending.review import lending_findings
from scorecard_core.loans import Loans
from scorecard_core.monitoring import MonitoringSettings, monitor
from scorecard_core.selection.recognition import selected_by
from scorecard_core.validation import CutoffSettings, ValidationSettings, complete_card
from scorecard_core.validation.rules import strategy_findings
from scorecard_core.validation.scored import Scored
from tests.scorecard_core.governance.by_hand import STEADY, TRUE, WEAK, champion, policy, since
from tests.scorecard_core.selection.lender import LAST, LIVE, applicants, assembled, first_card, lend

KINDS = {"a": "number", "b": "number", "noise": "number", "judgments": "text"}


def under(card, *rules, band=0, cutoffs=()):
    rules = [Rule(condition("rule", text, {}, KINDS), decision, text) for text, decision in rules]
    cutoffs = [SegmentCutoff(condition("cutoff", text, {}, KINDS), add) for text, add in cutoffs]
    return card.replace(strategy=card.strategy.under(Strategy(rules=rules, refer_band=band, cutoffs=cutoffs)))


@pytest.fixture(scope="module")
def everyone():
    return applicants()


def test_those_whom_a_rule_declines_have_no_say_in_the_cut_off(everyone):
    card = complete_card(under(first_card(), ("judgments = 'some'", "decline"), ("a > 1", "decline")), everyone)
    others = everyone.where(((everyone.columns["judgments"] == "none") & (everyone.columns["a"] <= 1)).to_numpy())
    goods_kept, bads_kept, scores = roc_curve(others.bad == 0, card.total(others.columns), drop_intermediate=False)
    assert card.cutoff == scores[np.argmax(bads_kept - goods_kept)] != complete_card(first_card(), everyone).cutoff
    assert card.score_bands == complete_card(first_card(), everyone).score_bands


@pytest.mark.parametrize(("rate", "approved"), [(0.6, 0.6), (0.95, 0.84)])
def test_a_named_approval_rate_is_of_all_applicants_as_far_as_the_rules_allow(everyone, rate, approved):
    card = under(first_card(), ("noise > 1", "decline"), band=10, cutoffs=[("noise < 0", 25)])
    card = complete_card(card, everyone, cutoff=CutoffSettings(rule="approval_rate", approval_rate=rate))
    assert (card.score(everyone.columns)["decision"] == "accept").mean() == pytest.approx(approved, abs=0.02)


def test_a_rule_that_holds_for_all_is_refused(everyone):
    with pytest.raises(SettingsError, match="holds for every applicant"):
        complete_card(under(first_card(), ("a > -99", "refer")), everyone)


def test_a_rule_may_decide_on_all_of_a_segment(everyone):
    loans, settings = everyone.where(everyone.month < LIVE), CardSettings(segments={"judged": "judgments = 'some'"})
    card = under(fit_card(loans.columns, loans.bad, settings=settings), ("judgments = 'some'", "refer"))
    decisions = complete_card(card, loans).score(loans.columns, 1, "cutoff")["decision"]
    assert ((decisions == "refer") == (loans.columns["judgments"] == "some")).all()


def test_who_changes_sides_is_counted_by_decision():
    before, after, rows = under(WEAK, band=25), under(TRUE, band=5), STEADY.book
    was, now = (card.score(rows.columns)["decision"] for card in (before, after))
    flips = flips_between(before, after, rows)
    assert flips.changed == (was != now).mean() > flips.turned_away + flips.let_in
    assert flips.turned_away == ((was == "accept") & (now != "accept")).mean() > 0
    assert flips.let_in == ((was != "accept") & (now == "accept")).mean() > 0


@pytest.mark.parametrize(("limit", "outcome"), [(None, "promoted"), (0.125, "promoted"), (0.12, "awaiting_approval")])
def test_the_verdict_says_who_changes_sides_and_a_limit_holds_it(limit, outcome):
    decision = decide(TRUE, STEADY, champion(), since(6), policy(max_decisions_changed=limit))
    assert decision.outcome == outcome and decision.figures["decisions_changed"] == 2 / 16  # Two pairs swap.
    assert "12.5% of them get another decision" in " ".join(decision.reasons)


def test_a_limit_that_cannot_be_checked_holds_the_promotion():
    broken = champion(unfit="It is unfit.", can_score=False, last_approval_rate=0.5)
    assert decide(TRUE, STEADY, broken, since(6), policy()).outcome == "promoted"
    assert decide(TRUE, STEADY, broken, since(6), policy(max_decisions_changed=0.5)).held_by == ("Decisions changed",)


def test_a_successor_keeps_the_real_approval_rate_and_another_strategy_waits():
    rule = ("a = 0 AND b = 3", "decline")
    serving = champion(under(WEAK, rule))
    kept = decide(under(TRUE, rule), STEADY, serving, since(6), policy())
    assert kept.outcome == "promoted" and kept.approval.before == kept.approval.after == 7 / 16
    assert "Strategy" in decide(TRUE, STEADY, serving, since(6), policy()).held_by


def hits_light(card, rows, **settings):
    sample = lend(rows, card, "applications")
    found = monitor(
        card, sample.book, LAST, MonitoringSettings(**settings), trained=rows.month < LIVE, applicants=sample.applicants
    )
    return next(each for each in found.lights if each.id == "rule_hits"), found.findings["rule_hits"]


def test_a_rule_whose_column_has_gone_blank_turns_its_light_red(everyone):
    card = under(first_card(), ("noise > 1.5", "decline"), ("b > 2", "refer"))
    light, findings = hits_light(card, everyone)
    newest = everyone.columns[everyone.month == LAST]
    shares = [(newest["noise"] > 1.5).mean(), ((newest["noise"] <= 1.5) & (newest["b"] > 2)).mean()]
    assert light.colour == "green" and findings.tables["rule_hits"]["share"].tolist() == pytest.approx([*shares, 0])
    blank = Loans(everyone.columns.assign(noise=everyone.columns["noise"].mask(everyone.month == LAST)), everyone.facts)
    light, _ = hits_light(card, blank)
    assert light.colour == "red" and light.advisory and "noise > 1.5 (from 6." in light.detail
    assert hits_light(card, blank, acknowledged={"noise": "2100-01"})[0].colour == "amber"


@pytest.mark.parametrize("seed", range(1, 5))
def test_steady_hits_raise_no_alarm(seed):
    rare = [(f"noise > {edge}", "decline") for edge in (3, 2.5, 2)]
    assert hits_light(under(first_card(), *rare), applicants(seed, per_month=300))[0].colour == "green"


def test_a_book_is_seen_to_be_selected_though_underwriters_book_all_the_referred(everyone):
    scored = Scored.of(under(first_card(), band=15), everyone)
    booked = ~scored.declined & (everyone.month >= LIVE)
    assert selected_by(scored.where(booked), everyone.month[booked], scored.where(everyone.month < LIVE)).all()


def test_to_book_one_of_the_referred_is_no_override(everyone):
    card = under(first_card(), band=10)
    scored, live = Scored.of(card, everyone), everyone.month >= LIVE
    booked = ~live | ~scored.declined
    facts = everyone.facts.assign(accepted=booked, offered=booked, bad=everyone.facts["bad"].where(booked))
    book = replace(everyone, facts=facts.assign(status=facts["status"].where(booked, "rejected")))
    found = lending_findings(assembled(book, card), {1: card}, ValidationSettings())
    referred = (live & booked & ~scored.accepted).sum()
    figures = found["decisions"].figures
    assert figures["referred"] == figures["referred_and_booked"] == referred > 0 == figures["low_side_overrides"]
    table = found["overrides"].tables["overrides_beside_other_decisions"].set_index("decision")
    assert table["count"]["Referred and booked"] == referred


def test_the_report_gives_each_rule_s_hits_and_what_looks_amiss(everyone):
    columns = everyone.columns.assign(noise=everyone.columns["noise"].mask(everyone.columns["a"] > 2, -9))
    rows = Loans(columns, everyone.facts, are_applicants=True)
    card = under(first_card(), ("noise < -2", "decline"), ("judgments = 'many'", "refer"), ("noise = -9", "refer"))
    found = strategy_findings(card, rows, "them", {"noise": "age"}, {"noise": [-9]})
    table = found.tables["strategy"]
    assert table["decides_for_share"][0] == (columns["noise"] < -2).mean()
    assert table["decides_for_share"][2] == 0 < table["holds_for_share"][2]
    assert [each.id for each in found.checks] == ["condition_takes_a_special_value", "condition_never_holds"]
    assert "reads noise, a protected attribute (it comes from age)" in found.summary
    assert strategy_findings(TRUE, STEADY.book, "them", {}, {}) is None
