"""Monitoring and validation of a card with segments."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from scorecard_core.fitting import CardSettings, fit_card
from scorecard_core.learning.time_decay import half_life_of
from scorecard_core.loans import Loans
from scorecard_core.monitoring import MonitoringSettings, current_light, monitor
from scorecard_core.monitoring.applicants import batch_warnings
from scorecard_core.validation import complete_card, validate
from scorecard_core.validation.committee import points_table
from scorecard_core.validation.scored import Scored
from scorecard_core.validation.segment_gain import segmentation_findings
from tests.scorecard_core.validation.books import sample_of
from tests.segmented import monthly_book, settings, two_kinds

SETTINGS = MonitoringSettings()


@cache
def trained():
    sample = sample_of(monthly_book(12), holdout_months=4)
    train = sample.train
    return sample, complete_card(fit_card(train.columns, train.bad, settings=settings()), train)


def watched(columns=None, bad=None, function=current_light):
    sample, card = trained()
    book = sample.book
    book = Loans(
        book.columns if columns is None else columns, book.facts if bad is None else book.facts.assign(bad=bad)
    )
    return function(card, book, sample.as_of, SETTINGS, trained=sample.in_train)


def with_newest(X):
    return pd.concat([trained()[0].book.columns[: -len(X)], X], ignore_index=True)


def not_green(found):
    return {each.id: each.detail for each in found.lights if each.colour in ("amber", "red")}


def test_a_steady_book_is_green_and_shown_by_segment():
    found = watched(function=monitor)
    assert not_green(found) == {}
    table = found.findings["performance"].tables["recent_vintages_by_segment"]
    assert table["segment"].tolist() == ["thin", "rest"]
    assert (table["gini_light"] == "green").all()
    assert "Other segments" not in set(found.findings["drift"].tables["bin_stability"]["bin"])


@pytest.mark.parametrize("thin_share", [0.0, 0.005, 0.8])
def test_a_new_mix_of_segments_is_told_once_and_empty_tables_raise_no_alarm(thin_share):
    X = two_kinds(800, seed=1, thin_share=thin_share)[0]
    table = watched(with_newest(X), function=monitor).findings["drift"].tables["characteristic_stability"]
    assert table["characteristic"][table["light"].isin(["amber", "red"])].tolist() == ["Segment"]
    sample, card = trained()
    moved = card.total(X).mean() - card.total(sample.train.columns).mean()
    assert table["points_shift"].sum() == pytest.approx(moved, abs=0.5)
    counts = {each.name: np.bincount(each.codes(X), minlength=len(each.bins)) for each in card.characteristics}
    assert [each.split(":")[0] for each in batch_warnings(card, counts, SETTINGS, None)] == [
        "the segments, by bureau_score"
    ]


def test_a_drift_within_one_segment_is_named():
    X = two_kinds(800, seed=1)[0]
    X["income"] = X["income"].mask(X["bureau_score"] == -9, X["income"] / 2)
    said = not_green(watched(with_newest(X)))["characteristic_psi"]
    assert "thin: income" in said
    assert "rest" not in said


def test_one_table_that_fails_is_seen():
    sample = trained()[0]
    bad, later = sample.book.bad.copy(), sample.in_holdout & (sample.book.columns["bureau_score"] == -9).to_numpy()
    bad[later] = np.random.default_rng(0).permutation(bad[later])
    assert not_green(watched(bad=bad))["gini/segments"].count("in segment thin") == 1
    bad[later] = 0
    assert "segment rest" not in not_green(watched(bad=bad))["calibration/segments"]


def test_validation_is_by_segment():
    sample, card = trained()
    sections = validate(card, sample)
    assert sections["segments"].tables["segments_holdout"]["segment"].str.endswith(("thin", "rest")).all()
    assert {each.status for key in ("segments", "regression") for each in sections[key].checks} == {"pass"}
    table = points_table(card, Scored.of(card, sample.holdout))
    assert np.allclose(table.groupby(["segment", "characteristic"])[["share", "holdout_share"]].sum(), 1)
    assert half_life_of(card, sample.train) is None


def test_reasons_near_the_cutoff_are_held_against_the_own_segment():
    card = trained()[1]
    for place, name in enumerate(card.points.segments.names):
        near = card.characteristics[0].points[place] + sum(e.near_cutoff_points for e in card.points.of_segment(name))
        assert card.cutoff <= near < card.cutoff + 8


@pytest.mark.parametrize("differ", [True, False])
def test_the_report_says_when_segments_would_help(differ):
    train, plain = sample_of(monthly_book(12, differ=differ), 1).train, CardSettings(special_values=[-9])
    found = segmentation_findings(fit_card(train.columns, train.bad, settings=plain), train, plain)
    if differ:
        assert 0.01 < found.figures["gain_in_gini"] < 0.05
        assert "card.segments=auto" in found.summary
    else:
        assert found is None


def test_the_report_warns_of_a_segment_whose_declined_may_get_no_reason():
    sample, card = trained()
    for above, warnings in ((5, 0), (15, 1)):
        cut = card.replace(cutoff=card.characteristics[0].points.min() + above)
        assert len(segmentation_findings(cut, sample.train, settings()).checks) == warnings
