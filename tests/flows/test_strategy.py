"""A strategy through the life of a project, on one workspace. The tests run in order."""

import json
from pathlib import Path

import numpy as np
import pytest

from scorecard_core.record import RunRecord
from tasks import registry
from tasks.retraining.live_cutoff import change_cutoff
from tasks.retraining.rebuilding import rebuild
from tests.flows.test_monthly import LOANS, STRONG, WEAK, Lender

RULES = [
    {"when": "age < 23", "decision": "decline", "reason": "Under our minimum age"},
    {"when": "income IS NULL", "decision": "refer", "reason": "Income not given"},
]
FIRST = {"rules": RULES[:1], "refer_band": 5}
SECOND = {"rules": RULES, "refer_band": 5, "cutoffs": [{"when": "channel = 'broker'", "add": 10}]}


@pytest.fixture(scope="module")
def lender(tmp_path_factory, prefect_server):
    lender = Lender(tmp_path_factory.mktemp("strategy"))
    lender.configure(WEAK, strategy=FIRST)
    lender.run("2023-08")
    return lender


def champion(lender):
    return registry.stored_card(lender.project)[1]


def test_it_goes_live_with_the_first_champion(lender):
    scored = champion(lender).score(LOANS, reasons=1)
    assert ((scored["reason_1"] == "Under our minimum age") == (LOANS["age"] < 23)).all()
    assert "refer" in set(scored["decision"]) and not registry.status(lender.project)["warnings"]


def test_a_successor_takes_it_over_and_not_an_edit(lender, webhook):
    before = champion(lender)
    lender.configure(STRONG, strategy=SECOND)
    for month in ("2023-09", "2023-10", "2023-11"):
        lender.deliver(month)
    result = lender.run("2023-12")
    after = champion(lender)
    assert result["decision"] == "promoted" and after.strategy.policy == before.strategy.policy
    assert [each for each in result["warnings"] if "strategy is not what is live" in each]
    assert f"{result['decisions_changed']:.1%} of them get another decision" in webhook.posts[-1]["message"]
    assert rebuild(lender.project, result["champion"]["version"]) == after
    sections = RunRecord.load(Path(result["report"]).with_name("results.json")).sections
    assert sections["rule_hits"].tables["rule_hits"]["light"][0] == "green" and "strategy" in sections


def test_an_edit_goes_live_through_cutoff_and_a_rollback_undoes_it(lender, scorecard):
    before, folder = champion(lender), lender.file.parent
    tried = json.loads(scorecard("cutoff", "--dry-run", "--json", cwd=folder).stdout)
    assert champion(lender) == before and not tried["changed"]
    done = change_cutoff(lender.project, "New policy")
    after = champion(lender)
    assert done["approval"] == tried["approval"] and done["approval"]["after"] < done["approval"]["before"]
    assert after.cutoff == before.cutoff and after.table().equals(before.table())
    assert rebuild(lender.project, done["version"]) == after
    scored, cutoff = after.score(LOANS), after.cutoff + 10 * (LOANS["channel"] == "broker")
    tests = [LOANS["age"] < 23, LOANS["income"].isna(), scored["score"] >= cutoff, scored["score"] >= cutoff - 5]
    assert (scored["decision"] == np.select(tests, ["decline", "refer", "accept", "refer"], "decline")).all()
    registry.roll_back(lender.project, "Too strict")
    assert champion(lender) == before
    assert "strategy is not what is live" in registry.status(lender.project)["warnings"][0]


def test_a_cut_off_by_hand_keeps_rules_that_the_project_file_does_not_speak_of(lender):
    before = champion(lender)
    lender.configure(STRONG)
    change_cutoff(lender.project, "Growth", score=before.cutoff - 3)
    assert champion(lender).strategy.policy == before.strategy.policy
    assert "The cut-off alone decides" in change_cutoff(lender.project, "No more rules")["summary"]
    assert not champion(lender).strategy.has_policy and "age" not in champion(lender).columns
