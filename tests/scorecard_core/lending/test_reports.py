"""The desk's tables against a plain count of the lender's own table."""

from dataclasses import replace

import numpy as np
import pytest

from scorecard_core.lending.review import lending_findings
from scorecard_core.selection.lending import with_lending
from scorecard_core.validation import ValidationSettings
from tests.scorecard_core.lending.desk import applications, cards, sample_in
from tests.scorecard_core.validation.books import simulated, with_facts

ROWS = applications()
LIVE = ROWS[ROWS["version"].notna()]
LAST_YEAR = LIVE[LIVE["month"] >= "2023-01"]


def found(sample, segments=("channel",)):
    return lending_findings(sample, cards(), ValidationSettings(segments=segments))


def table(sections, section, name):
    stored = sections[section].tables[name]
    return stored.set_index(stored.columns[0])


def assert_counts(line, rows):
    accepted = rows["approved"] == 1
    assert line[["applicants", "accepted", "offered", "booked"]].tolist() == [
        len(rows),
        accepted.sum(),
        rows["offered"].sum(),
        rows["booked"].sum(),
    ]
    assert line["take_up_rate"] == pytest.approx(rows["booked"].sum() / rows["offered"].sum())
    assert line["low_side_overrides"] == (~accepted & rows["booked"]).sum()
    assert line["high_side_overrides"] == (accepted & ~rows["offered"]).sum()


def assert_outcomes(line, rows):
    mature = rows[rows["mature"]]
    assert (line["mature_loans"], line["bads"]) == (len(mature), mature["bad"].sum())
    assert line["bad_rate"] == pytest.approx(mature["bad"].mean())
    assert line["bad_rate_low"] < line["bad_rate"] < line["bad_rate_high"]
    assert line["predicted_bad_rate"] == pytest.approx(mature["pd"].mean())
    assert line["surplus"] == pytest.approx((mature["repaid"] - mature["amount"]).sum())


def test_decisions_by_month_and_segment_with_the_earlier_months_pooled():
    sections = found(sample_in("source"))
    months = table(sections, "decisions", "decisions_by_month")
    assert months.index.tolist() == ["2022-07 to 2022-12", *sorted(set(LAST_YEAR["month"]))]
    assert months["version"].tolist() == ["1"] * 3 + ["2"] * 10
    assert_counts(months.iloc[0], LIVE[LIVE["month"] < "2023-01"])
    for month, rows in LAST_YEAR.groupby("month"):
        assert_counts(months.loc[month], rows)
        assert sections["decisions"].series["approval_rate"][month] == pytest.approx(rows["approved"].mean())
    for channel, rows in LAST_YEAR.groupby("channel"):
        assert_counts(table(sections, "decisions", "decisions_by_segment").loc[f"channel: {channel}"], rows)


def test_score_bands_are_the_latest_versions_and_none_straddles_its_cutoff():
    tables, rows = found(sample_in("source"))["decisions"].tables, LIVE[LIVE["version"] == 2]
    bands, edges = tables["decisions_by_score_band"], sorted({*cards()[2].score_bands.cuts, cards()[2].cutoff})
    assert len(bands) == len(edges) + 1
    for band, own in rows.groupby(np.digitize(rows["score"], edges)):
        assert_counts(bands.iloc[band], own)
        assert bands["accepted"][band] in (0, len(own))
    by_month, by_segment = tables["score_bands_by_month"], tables["score_bands_by_segment"]
    assert by_month.groupby("month")["booked"].sum().tolist() == LAST_YEAR.groupby("month")["booked"].sum().tolist()
    assert by_segment.groupby("segment")["booked"].sum().tolist() == rows.groupby("channel")["booked"].sum().tolist()


@pytest.mark.parametrize("layout", ["log", "refusals"])
def test_a_refusal_is_no_override_where_it_cannot_be_told_from_going_elsewhere(layout):
    sections, rows = found(sample_in(layout)), LIVE[(LIVE["month"] == "2023-05") & (LIVE["approved"] == 1)]
    line = table(sections, "decisions", "decisions_by_month").loc["2023-05"]
    assert "high_side_overrides" not in line
    assert (line["accepted_not_booked"], line["take_up_rate"]) == ((~rows["booked"]).sum(), rows["booked"].mean())
    assert table(sections, "overrides", "overrides_beside_other_decisions").index[-1] == "Accepted, not booked"


def test_the_refused_have_a_prediction_and_no_outcome():
    line = table(found(sample_in("source")), "overrides", "overrides_beside_other_decisions").loc["High-side overrides"]
    refused = LIVE[(LIVE["approved"] == 1) & ~LIVE["offered"]]
    assert (line["count"], line["mean_pd"]) == (len(refused), pytest.approx(refused["pd"].mean()))
    assert line[["mature_loans", "bads", "bad_rate"]].isna().all()


@pytest.mark.parametrize("layout", ["source", "log", "bare"])
def test_each_versions_loans_and_the_overrides_have_their_own_observed_outcomes(layout):
    sections, loans = found(sample_in(layout)), LIVE[LIVE["booked"]]
    let_in, overrides = loans[loans["approved"] == 1], loans[loans["approved"] == 0]
    assert ("decisions" in sections) == (layout != "bare")
    for version, rows in let_in.groupby("version"):
        line = table(sections, "versions", "loans_by_version").loc[f"{version:g}"]
        assert line["loans"] == len(rows)
        assert_outcomes(line, rows)
    months = table(sections, "versions", "mature_loans_by_month")
    assert months.index[-1] == "2023-06"
    assert_outcomes(months.loc["2023-04"], let_in[let_in["month"] == "2023-04"])
    assert_outcomes(table(sections, "overrides", "overrides_beside_other_decisions").iloc[1], overrides)
    for section, name, rows in [
        ("versions", "mature_loans_by_segment", let_in),
        ("overrides", "mature_low_side_overrides_by_segment", overrides),
    ]:
        assert_outcomes(table(sections, section, name).loc["channel: online"], rows[rows["channel"] == "online"])


def test_a_loan_has_the_decision_that_was_logged_for_it():
    sample = sample_in("log")
    rows = with_facts(sample.applicants.rows, version=2.0)
    sections = found(replace(sample, applicants=replace(sample.applicants, rows=rows)))
    assert table(sections, "versions", "loans_by_version").index.tolist() == ["2"]


def test_a_weight_counts_as_that_many_loans():
    sample = sample_in("bare")
    weighted = replace(sample, book=with_facts(sample.book, weight=np.where(sample.book.bad == 0, 3.0, 1.0)))
    plain, heavy = (found(each)["versions"].figures for each in (sample, weighted))
    assert heavy["bad_rate"] == pytest.approx(plain["bads"] / (3 * plain["mature_loans"] - 2 * plain["bads"]))


def test_a_segment_that_the_log_lacks_is_given_for_loans_alone():
    sections = found(sample_in("log", lacking=["channel"]))
    assert "decisions_by_segment" not in sections["decisions"].tables
    assert "mature_loans_by_segment" in sections["versions"].tables


def test_no_row_is_a_borrowers():
    sections = found(sample_in("source"), segments=("loan_id",))
    assert table(sections, "decisions", "decisions_by_segment").index.tolist() == ["loan_id: (other)"]
    sample = sample_in("bare")
    facts = sample.book.facts
    for count, shown in ((9, False), (10, True)):
        few = facts.index.isin(facts.query("approved == 0 and selected").index[:count])
        figures = found(replace(sample, book=with_facts(sample.book, bad=facts["bad"].where(few))))["overrides"].figures
        assert figures["mature_loans"] == count
        assert [name in figures for name in ("bad_rate", "predicted_bad_rate", "surplus")] == [shown] * 3


def test_nothing_is_told_of_a_card_that_has_not_served_and_no_override_of_one_that_is_not_in_use():
    assert found(simulated()[1]) == {}
    sample = sample_in("bare")
    assert list(found(replace(sample, book=with_facts(sample.book, selected=False)))) == ["versions"]
    assert list(found(replace(sample, book=with_facts(sample.book, bad=np.nan)))) == ["overrides"]


def test_applications_without_dates_or_a_version_have_the_lenders_decisions_alone():
    sample = sample_in("source")
    facts = sample.book.facts.drop(columns=["version", "score", "pd", "approved", "selected"]).assign(month=np.nan)
    first = with_lending(replace(sample, book=replace(sample.book, facts=facts)), {}, np.full(len(facts), np.nan))
    sections = found(first)
    assert list(sections) == ["decisions"]
    assert table(sections, "decisions", "decisions_by_month").loc["Undated"].to_dict() == {
        "applicants": len(ROWS),
        "offered": ROWS["offered"].sum(),
        "booked": ROWS["booked"].sum(),
        "take_up_rate": pytest.approx(ROWS["booked"].sum() / ROWS["offered"].sum()),
    }
    served = found(with_lending(first, cards(), ROWS["version"].to_numpy()))
    assert served["decisions"].figures["accepted"] == LIVE["approved"].sum()
    assert list(served) == ["decisions", "overrides", "versions"]
