import json

from scorecard_core.findings import Check, Findings
from scorecard_core.record import RunRecord


def test_ids_and_marks_are_stored(tmp_path):
    check = Check("Any name", "not_evaluated", "Any words.", id="minimum_gini", switched_off=True)
    sections = {"ranking": Findings("Any title", checks=(check,), of_validation_fit=True)}
    RunRecord("retrain", "cards", None, sections=sections).save(tmp_path / "results.json")
    found = RunRecord.load(tmp_path / "results.json").sections["ranking"]
    assert found.checks == (check,) and found.of_validation_fit


def test_format_1_gets_its_marks_from_its_words(tmp_path):
    def section(title, detail):
        check = {"name": "Minimum Gini", "status": "not_evaluated", "detail": detail, "value": None, "limit": None}
        return {
            "title": title,
            "summary": "",
            "figures": {},
            "tables": {},
            "checks": [check],
            "charts": [],
            "series": {},
        }

    sections = {"marked": section("Test card: ranking", "Switched off."), "plain": section("Ranking", "Too few.")}
    stored = {"format": 1, "kind": "retrain", "project": "cards", "as_of": None, "card": None, "champion": None}
    (tmp_path / "results.json").write_text(json.dumps(stored | {"reasons": [], "sections": sections}))
    found = RunRecord.load(tmp_path / "results.json").sections.values()
    assert [(each.of_validation_fit, each.checks[0].switched_off) for each in found] == [(True, True), (False, False)]
