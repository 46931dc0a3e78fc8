"""A small request is answered without the batch's reader, and must get just what the batch would give."""

import random
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from scorecard_core.card import Preparation
from scorecard_core.card.schema import Column, Schema
from tasks.reading import ReadingSettings
from tasks.scoring import ScoringSettings
from tasks.scoring.decisions import Scorer
from tasks.serving import save_model
from tasks.serving.model import BadRequest, ServedCard
from tasks.serving.small_requests import MOST_ROWS, SmallRequests
from tests.cards import small_card
from tests.channels.applicants import CASES

ODD = [None, np.nan, 0, -1, -9, 9999, 100, 99.5, np.inf, 10**17, True, "", "n/a", "RENT", "rent", " own", "100", "x"]
APPLICANT = {"loan_id": "007", "age": 24, "home": "rent", "term": "60"}


def served(card, folder, keep=()):
    save_model(card, folder / "model", version=3, id_column="loan_id", settings=ScoringSettings(keep=keep))
    return ServedCard(folder / "model" / "data" / "card")


def answer_to(model, request, copies=1):
    try:
        return model.predict(pd.concat([request] * copies)).head(1)
    except BadRequest as refusal:
        return str(refusal)[:30]


def assert_as_in_a_batch(model, request):
    alone, among_many = answer_to(model, request), answer_to(model, request, MOST_ROWS + 1)
    if isinstance(among_many, str):
        assert alone == among_many
    else:
        pd.testing.assert_frame_equal(alone, among_many, check_exact=False, rtol=1e-12)


def quick_answer(card, request):
    scorer, schema = Scorer(card, 3, 4, card.strategy.reason_method), Schema.for_card(card).only(card.columns)
    return SmallRequests(scorer, schema, ReadingSettings(), ["loan_id"]).answer(request)


@pytest.mark.parametrize("name", CASES)
def test_an_applicant_alone_gets_the_answer_of_a_batch(name, tmp_path):
    case, chance = CASES[name], random.Random(name)
    model = served(case.card, tmp_path, keep=("note", case.card.columns[-1]))
    raw = case.raw.assign(loan_id=range(len(case.raw)), note=None)
    for place in range(len(raw)):
        assert_as_in_a_batch(model, raw.iloc[[place]])
    for _ in range(12):
        record = chance.choice(raw.to_dict("records")) | {chance.choice(list(raw)): chance.choice(ODD)}
        assert_as_in_a_batch(model, pd.DataFrame([record], dtype=chance.choice([object, None])))


def test_plain_values_need_no_batch():
    request = pd.DataFrame([APPLICANT, APPLICANT | {"age": None, "home": None}])
    answer = quick_answer(small_card(), request)
    assert answer[["loan_id", "score", "decision"]].to_numpy().tolist() == [
        ["007", 160 + 185 + 188, "decline"],
        ["007", 190 + 195 + 188, "decline"],
    ]


@pytest.mark.parametrize(
    "field", [{"age": "24"}, {"age": np.float32(0.7)}, {"age": [24]}, {"home": "Rent"}, {"home": "n/a"}, {"term": 60}]
)
def test_other_values_are_left_to_the_batch(field):
    assert quick_answer(small_card(), pd.DataFrame([APPLICANT | field])) is None


def test_a_percentage_that_lost_its_sign_is_still_refused(tmp_path):
    schema = Schema((Column("age", "number", ".", percent="fraction", bare_limit=2),))
    with pytest.raises(BadRequest, match="a percent sign seems to be lost"):
        served(replace(small_card(), preparation=Preparation(schema)), tmp_path).predict([APPLICANT])


def test_a_field_that_is_sent_twice_is_still_refused(tmp_path):
    request = pd.DataFrame([[24, "rent", "60", 50]], columns=["age", "home", "term", "age"])
    with pytest.raises(BadRequest, match="more than one column named age"):
        served(small_card(), tmp_path).predict(request)
