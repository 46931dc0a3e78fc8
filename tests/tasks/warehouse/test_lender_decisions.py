"""A source that holds every application, with the lender's decision."""

import numpy as np
import pytest

from scorecard_core.errors import SettingsError
from tasks.warehouse.storage.columns import feed_of, reading_digest
from tests.lenders import DATED, Lender, book, waterfall

DECISION = {"column": "status", "booked": ["Booked"], "not_taken_up": ["Withdrawn"]}
DECIDED = DATED | {"decision": DECISION}


def applications():
    """Of each ten, six are booked, one goes elsewhere and three are declined."""
    rows = book()
    status = np.resize(["Booked"] * 6 + ["withdrawn", "Declined", "Declined", "Fraud"], len(rows))
    return rows.assign(status=status, default_date=rows["default_date"].where(status == "Booked"))


def loaded(folder, rows, data=DECIDED, **sections):
    lender = Lender(folder, data, source="in/book.csv", **sections).deliver("book.csv", rows)
    lender.ingest()
    return lender


def test_only_the_booked_are_at_risk_and_the_waterfall_counts_the_others(tmp_path):
    sample = loaded(tmp_path, applications()).sample()
    facts = sample.book.facts
    assert waterfall(sample)["Rejected applications"] == 540
    assert waterfall(sample)["Accepted but not taken up"] == 180
    assert (facts["accepted"].sum(), facts["offered"].sum()) == (1080, 1260)
    assert facts.loc[~facts["accepted"], ["bad", "duration", "event"]].isna().all(axis=None)
    assert "status" not in sample.features
    assert not [each for each in sample.cautions if "application" in each]


def test_naming_the_decision_loads_nothing_again(tmp_path):
    lender = loaded(tmp_path, applications(), DATED)
    before = feed_of(lender.project), reading_digest(lender.project)
    lender.set(data={"source": "in/book.csv", **DECIDED})
    assert (feed_of(lender.project), reading_digest(lender.project)) == before
    assert lender.ingest().deliveries == []
    assert lender.sample().book.facts["accepted"].sum() == 1080


def test_reject_inference_implies_the_decision_or_agrees_with_it(tmp_path):
    def project(data, **rejects):
        return Lender(tmp_path, data, models={"reject_inference": {"methods": ["fuzzy"], **rejects}}).project

    implied = project(DATED, column="status", accepted=["Booked"]).decision
    assert (implied.column, implied.booked, implied.not_taken_up) == ("status", ("Booked",), ())
    assert project(DECIDED).decision == project(DECIDED, column="status", accepted=["booked"]).decision
    for other in ({"column": "verdict"}, {"accepted": ["Booked", "Withdrawn"]}):
        with pytest.raises(SettingsError, match="disagree on who got a loan"):
            project(DECIDED, **other)
    with pytest.raises(SettingsError, match=r"Set data\.decision"):
        project(DATED)
    with pytest.raises(SettingsError, match="may enter no model"):
        project(DECIDED, variables=["status"])


def test_a_decision_needs_one_meaning_for_each_value(tmp_path):
    with pytest.raises(SettingsError, match=r"data\.decision\.booked"):
        Lender(tmp_path, DATED | {"decision": DECISION | {"booked": []}})
    with pytest.raises(SettingsError, match="under both booked and not_taken_up"):
        Lender(tmp_path, DATED | {"decision": DECISION | {"not_taken_up": "BOOKED"}})


def test_values_that_match_nothing_are_named(tmp_path):
    lender = loaded(tmp_path, applications())
    lender.set(data={"source": "in/book.csv", **DATED, "decision": DECISION | {"not_taken_up": "Lapsed"}})
    assert "No application holds a value of data.decision.not_taken_up" in " ".join(lender.sample().cautions)
    lender.set(data={"source": "in/book.csv", **DATED, "decision": DECISION | {"booked": "Funded"}})
    with pytest.raises(SettingsError, match=r"data\.decision\.booked: no row .* Funded.* It holds Booked, Declined"):
        lender.sample()


def test_misplaced_applications_are_counted(tmp_path):
    rows = applications()
    rows.loc[rows.index[rows["status"] == "Fraud"][:7], "status"] = None
    rows.loc[rows.index[rows["status"] == "Declined"][:5], "originated"] = None
    rows.loc[rows.index[rows["default_date"] < "2023-06"][:3], "status"] = "Written off"
    said = " ".join(loaded(tmp_path, rows).sample().cautions)
    assert "7 applications have no decision" in said
    assert "5 applications that got no loan have no date" in said
    assert "3 applications that got no loan, by column status, have gone bad" in said


def test_a_source_that_dates_only_its_loans_is_told_how_to_date_the_rest(tmp_path):
    rows = applications()
    rows = rows.assign(applied_on=rows["originated"], originated=rows["originated"].where(rows["status"] == "Booked"))
    lender = Lender(tmp_path, DECIDED, source="in/book.csv").deliver("book.csv", rows)
    assert "date every application" in lender.refusal()
    dated = {"originated": "began", "derive": {"began": "coalesce(originated, applied_on)"}}
    lender.set(data={"source": "in/book.csv", **DECIDED, **dated}).ingest()
    assert waterfall(lender.sample())["Rejected applications"] == 540
