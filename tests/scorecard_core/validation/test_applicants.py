"""Approval is measured on applicants, and booked loans never pass for them."""

from dataclasses import replace

import numpy as np
import pytest

from scorecard_core.governance.approvals import newest_applicants
from scorecard_core.governance.cutoff import cutoff_for
from scorecard_core.selection.inference import with_declined
from scorecard_core.validation import CutoffSettings, ValidationSettings, validate
from scorecard_core.validation.committee import points_table
from scorecard_core.validation.population import recent_applicants
from scorecard_core.validation.swaps import applicant_swap_findings
from tests.scorecard_core.lending.desk import applications, cards, sample_in

OLD, CARD = cards()[1], cards()[2]
ROWS = applications()
NEWEST = ROWS[ROWS["month"] >= "2023-09"]


def validated(sample, protected=("sex",)):
    return validate(CARD, sample, ValidationSettings(segments=("channel",)), protected=protected, champion=OLD)


def accepts(rows, card=CARD):
    return (card.score(rows)["decision"] == "accept").set_axis(rows.index)


def check(findings, id):
    return next(each for each in findings.checks if each.id == id)


def with_origin(sample):
    """Everybody in group x has a poor bureau score, and most are declined. Those of them with a loan are accepted."""

    def marked(loans):
        columns = loans.columns
        poor = (columns["bureau_score"] < 660) & (accepts(columns) | ~columns["booked"])
        return replace(loans, columns=columns.assign(origin=np.where(poor, "x", "y")))

    applicants = sample.applicants and replace(sample.applicants, rows=marked(sample.applicants.rows))
    return replace(sample, book=marked(sample.book), applicants=applicants)


@pytest.mark.parametrize("layout", ["source", "log"])
def test_the_strategy_table_and_segments_count_the_applicants_of_the_gates(layout):
    sample = sample_in(layout)
    sections, scored = validated(sample), CARD.score(NEWEST)
    assert newest_applicants(sample, None, CARD).loans.facts["id"].tolist() == NEWEST["loan_id"].tolist()
    assert sections["cutoff"].figures["approval_rate"] == pytest.approx(accepts(NEWEST).mean())
    holdout = CARD.total(sample.holdout.columns)
    for row in sections["cutoff"].tables["strategy_holdout"].itertuples():
        taken = scored[scored["score"] >= row.cutoff]
        assert (row.applicants_accepted, row.predicted_bad_rate) == pytest.approx((len(taken), taken["pd"].mean()))
        assert row.accepted_share == pytest.approx((holdout >= row.cutoff).mean())
        assert row.bad_rate == pytest.approx(sample.holdout.bad[holdout >= row.cutoff].mean())
    by_channel = accepts(NEWEST).groupby(NEWEST["channel"]).mean()
    assert sections["segments"].tables["approval_by_segment"]["approval_rate"].tolist() == pytest.approx(
        list(by_channel)
    )


def test_the_rules_in_the_report_choose_as_the_cutoff_does():
    sample, settings = sample_in("log"), CutoffSettings(rule="youden", approval_rate=0.6)
    cutoff = cutoff_for(CARD, sample, None, settings, sample).score
    choosing = with_declined(sample, CARD.columns), "the training loans and the declined"
    found = validate(CARD.replace(cutoff=cutoff), sample, None, settings, choosing=choosing)
    rules = found["cutoff"].tables["cutoff_rules_holdout"].set_index("rule")
    assert rules.index[0] == "Youden's index (chosen)"
    assert 0.6 <= rules.loc["Approve 60%", "approval_rate"] < 0.62
    assert (
        cutoff
        != validate(CARD, sample)["cutoff"].tables["cutoff_rules_holdout"].set_index("rule")["cutoff"]["Youden's index"]
    )


def test_fairness_finds_among_applicants_what_booked_loans_hide():
    sample = with_origin(sample_in("log"))
    year = sample.applicants.rows.columns.query("month >= '2023-01'")
    rates = accepts(year).groupby(year["origin"]).mean()
    found = check(validated(sample, ("origin",))["fairness"], "approval/origin")
    assert (found.status, found.value) == ("warn", pytest.approx(rates["x"] / rates["y"]))
    blind = check(validated(with_origin(sample_in("bare")), ("origin",))["fairness"], "approval/origin")
    assert blind.status == "not_evaluated" and blind.value > 0.8
    assert "cannot see those whom it declined" in blind.detail


def test_an_attribute_that_the_log_lacks_is_judged_on_loans_and_says_so():
    fairness = validated(sample_in("log", lacking=["sex"]), ("sex", "age"))["fairness"]
    assert [check(fairness, f"approval/{name}").status for name in ("sex", "age")] == ["not_evaluated", "pass"]
    assert fairness.tables["approval_by_group"]["group"].str.startswith("age").all()
    assert "did not all bring sex" in fairness.summary


def test_applicants_that_lack_a_column_or_are_old_give_no_approval_rate():
    sample = sample_in("log")
    old = replace(sample.applicants, rows=sample.applicants.rows.where(sample.applicants.rows.month < sample.as_of - 3))
    for each in (sample_in("bare"), sample_in("log", lacking=["bureau_score"]), replace(sample, applicants=old)):
        assert recent_applicants(each, CARD) is None
        assert newest_applicants(each, None, CARD).whom != "applicants"
        assert "not an approval rate" in validated(each)["cutoff"].summary


def test_swaps_among_applicants_are_predicted_and_observed_only_for_mature_loans():
    sample = sample_in("log")
    rows = sample.applicants.rows
    found = applicant_swap_findings(rows, CARD, OLD, unseen=np.ones(len(rows), dtype=bool))
    new, old, live = accepts(rows.columns), accepts(rows.columns, OLD), rows.columns
    sets = [live[new & old], live[new & ~old], live[~new & old], live[~new & ~old]]
    for line, members in zip(found.tables["applicant_swap_sets"].itertuples(), sets, strict=True):
        assert (line.applicants, line.booked_loans) == (len(members), members["booked"].sum())
        assert (line.mature_loans, line.observed_bad_rate) == pytest.approx(
            (members["mature"].sum(), members["bad"].mean())
        )
        assert line.challenger_predicted_rate == pytest.approx(CARD.score(members)["pd"].mean())
        assert line.champion_predicted_rate == pytest.approx(OLD.score(members)["pd"].mean())
    learned = applicant_swap_findings(rows, CARD, OLD, unseen=np.zeros(len(rows), dtype=bool))
    assert "observed_bad_rate" not in learned.tables["applicant_swap_sets"]


def test_the_points_table_has_the_share_of_applicants_where_the_card_knows_it():
    assert "applicants_share" not in points_table(CARD)
    characteristics = [
        replace(each, bins=(replace(each.bins[0], unbooked=1000), *each.bins[1:])) for each in CARD.characteristics
    ]
    first, counts = points_table(CARD.replace(characteristics=characteristics)).iloc[0], CARD.characteristics[0].counts
    assert first["share"] == pytest.approx(counts[0] / counts.sum())
    assert first["applicants_share"] == pytest.approx((counts[0] + 1000) / (counts.sum() + 1000))


def test_every_check_has_an_id():
    assert all(each.id for findings in validated(sample_in("log")).values() for each in findings.checks)
