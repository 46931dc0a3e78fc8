from dataclasses import replace
from xml.etree import ElementTree

import pandas as pd
import pytest

from scorecard_core import SettingsError
from scorecard_core.card import Card, TextAxis
from scorecard_core.exports import made_up_rows
from tests.cards import (
    HOSTILE,
    assert_same_scores,
    card_of_every_kind,
    characteristic,
    hostile_card,
    imported_card,
    small_card,
)

PMML = {"": "http://www.dmg.org/PMML-4_4"}


def reasons(scores):
    """Each row's reasons. Where fewer than four apply, pypmml repeats the last."""
    return [list(dict.fromkeys(row.dropna())) for _, row in scores.filter(regex=r"^reason_\d$").iterrows()]


@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize("method", ["mean", "cutoff"])
def test_an_independent_engine_gives_the_same_scores_and_reasons(run_pmml, whole, method):
    card = card_of_every_kind(whole)
    rows, _ = made_up_rows(card)
    got = run_pmml(card.to_pmml(method), rows)
    assert_same_scores(got, card.score(rows))
    assert reasons(got) == reasons(card.score(rows, 4, method))


def test_an_imported_table_keeps_its_base_points_closed_cuts_and_referrals(run_pmml):
    card = imported_card()
    rows, _ = made_up_rows(card)
    assert 'operator="lessOrEqual" value="620"' in card.to_pmml()
    assert_same_scores(run_pmml(card.to_pmml(), rows), card.score(rows).drop(columns="pd"))


def test_characteristics_worded_alike_make_one_reason(run_pmml):
    card = card_of_every_kind()
    worded = [replace(each, reason=f"Reason {place % 3}") for place, each in enumerate(card.characteristics)]
    card = replace(card, characteristics=worded)
    rows, _ = made_up_rows(card)
    assert reasons(run_pmml(card.to_pmml(), rows)) == reasons(card.score(rows, 4))


def test_hostile_text_stays_text_and_outputs_give_way_to_inputs_of_their_name(run_pmml):
    card = hostile_card()
    rows, _ = made_up_rows(card)
    got = run_pmml(card.to_pmml(), rows).rename(columns=lambda name: name.removeprefix("card_"))
    assert_same_scores(got, card.score(rows))
    assert reasons(got) == reasons(card.score(rows, 4))
    codes = {
        node.get("reasonCode") for node in ElementTree.fromstring(card.to_pmml()).iterfind(".//Characteristic", PMML)
    }
    assert codes >= set(HOSTILE)


@pytest.mark.parametrize(
    "column, values",
    [
        ("code", ["1.0", " 10.00 ", "1.", "007", "7", "007.0", "2.50", "", "  "]),
        ("code", [1, 10, 0, -2, 7]),
        ("code", [1.0, 2.5, None]),
        ("owner", ["TRUE", " false", "1.0", "0", "yes"]),
        ("owner", [True, False]),
        ("job", ["CLERK", "chef ", "chef\t", "Missing"]),
    ],
)
def test_spellings_of_a_category(run_pmml, column, values):
    card = card_of_every_kind()
    rows = made_up_rows(card)[0].iloc[[1] * len(values)].assign(**{column: values})
    assert_same_scores(run_pmml(card.to_pmml(), rows), card.score(rows))


def test_it_is_a_scorecard_whose_attributes_read_like_the_table():
    document = ElementTree.fromstring(small_card().to_pmml())
    age = document.find("Scorecard/Characteristics/Characteristic", PMML)
    assert document.get("version") == "4.4"
    assert age.attrib == {"name": "age", "reasonCode": "Age", "baselineScore": "190"}
    middle = [(test.get("field"), test.get("operator"), test.get("value")) for test in age[3][0]]
    assert (age[3].get("partialScore"), middle) == ("190", [("age", "greaterOrEqual", "25"), ("age", "lessThan", "40")])


def test_a_bare_card_runs_too(run_pmml):
    card = Card([characteristic("home", [TextAxis("home", [["own"]])], [610, 590, 600])])
    rows = pd.DataFrame({"home": ["own", None, "boat"]})
    assert run_pmml(card.to_pmml(), rows)["score"].tolist() == [610, 590, 600]


def test_what_xml_cannot_hold_is_refused():
    card = Card([characteristic("home", [TextAxis("home", [["bell\a"]])], [1, 2, 3])])
    with pytest.raises(SettingsError, match="control character.*bell"):
        card.to_pmml()
