"""The analyst's desk on LendingClub: trials, and the bin editor in a real browser."""

import json
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from flows.monthly import monthly_flow
from flows.retrain import retrain_flow
from scorecard_core.card import Card
from tasks.project import load_project
from tasks.project.lock import workspace_lock
from tasks.registry import experiment_id, promote, status
from tasks.registry.location import tracking
from tests.conftest import ROOT
from tests.servers import printed_json


@pytest.fixture(scope="module")
def config(tmp_path_factory, shared, prefect_server):
    file = tmp_path_factory.mktemp("desk") / "scorecard.yaml"
    file.write_text((ROOT / "examples/lendingclub.yaml").read_text().replace("../../shared", str(shared)))
    monthly_flow(str(file), None, "2012-12")
    return file


def test_a_trial_registers_nothing_and_waits_for_no_run(config, scorecard):
    project = load_project(config)
    before, changes = status(project), ["--set", "card.max_bins=3", "--set", "card.variables.dti.cuts=[10, 20]"]
    with workspace_lock(project):
        done = scorecard("try", "-c", config, *changes, "--json", env={"PREFECT_API_URL": "not a server"})
    tried = json.loads(done.stdout)
    assert status(project) == before
    assert max(each.kinds.count("ordinary") for each in Card.load(tried["card"]).characteristics) == 3
    assert (tried["as_of"], tried["champion"]["version"], tried["trials"]) == ("2012-12", 1, 1)
    assert "New bins" in done.stderr and "get another decision" in done.stderr
    assert "1. Choosing among them" in Path(tried["report"]).read_text()
    with tracking(project) as client:
        (logged,) = client.search_runs([experiment_id(project)], "tags.kind = 'trial'")
        assert len(client.search_model_versions()) == 1
    assert (logged.data.metrics["challenger/gini"], logged.data.params["card.max_bins"]) == (
        round(tried["gini"], 4),
        "3",
    )


@pytest.mark.parametrize(
    ("change", "said"),
    [("card.max_bin=3", "Did you mean 'max_bins'"), ("data.day_first=true", "scorecard ingest"), ("x", "KEY=VALUE")],
)
def test_a_change_that_cannot_be_tried_is_explained(config, change, said):
    from scorecard_core import SettingsError
    from tasks.desk.trials import changed_project

    with pytest.raises(SettingsError, match=said):
        changed_project(config, None, [change])


@contextmanager
def editor(config):
    command = [Path(sys.executable).with_name("scorecard"), "edit", "-c", config, "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield printed_json(process)["editor"], process
        finally:
            process.terminate()
    assert process.returncode == 0


@pytest.fixture(scope="module")
def shown():
    """Filled by the browser's test, for the one after it: Prefect cannot be called while Playwright runs."""
    return {}


def test_bins_are_edited_by_mouse_and_keyboard_and_saved(config, browser, shown):
    from playwright.sync_api import expect

    page, faults, comments = browser.new_page(viewport={"width": 1400, "height": 900}), [], config.read_text()
    page.on("pageerror", faults.append)
    page.on("console", lambda message: faults.append(message.text))

    def after(action=lambda: None):
        action()
        page.wait_for_selector("body[aria-busy=false]", timeout=120_000)
        return {
            row.locator("th").inner_text(): int(row.locator(".points").inner_text())
            for row in page.locator("tbody tr").all()
        }

    def cuts():
        return [float(each.get_attribute("aria-valuenow")) for each in page.get_by_role("slider").all()]

    with editor(config) as (link, process):
        after(lambda: page.goto(link))
        enquiries = after(page.get_by_role("button", name="Credit enquiries").click)
        assert list(enquiries)[:3] == ["0", "1", "2"]
        assert list(after(page.get_by_role("button", name="Merge with next").nth(1).click))[:2] == ["0", "1 to 2"]

        after(page.get_by_role("button", name="Annual income").click)
        first, box = cuts(), page.get_by_role("slider").last.bounding_box()
        page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 9)
        page.mouse.down()
        page.mouse.move(box["x"] + 60, box["y"] + 9, steps=3)
        after(page.mouse.up)
        assert (dragged := cuts())[:-1] == first[:-1] and dragged[-1] > first[-1]
        page.get_by_role("slider").first.focus()
        after(lambda: page.keyboard.press("ArrowLeft"))
        assert cuts()[0] < first[0]
        expect(page.get_by_role("slider").first).to_be_focused()

        after(page.get_by_role("button", name="Purpose of the loan").click)
        assert any(
            name.endswith(". wedding")
            for name in after(lambda: page.get_by_label("wedding").select_option(label="A new bin"))
        )
        after(page.get_by_role("button", name="State").click)
        after(page.get_by_role("button", name="Drop from the card").click)
        gini = page.locator("#gini-holdout").inner_text()
        after(page.get_by_role("button", name="Annual income").click)
        after(page.get_by_role("button", name="Drop from the card").click)
        assert page.locator("#gini-holdout").inner_text() != gini
        after(lambda: page.keyboard.press("Control+z"))
        assert page.locator("#gini-holdout").inner_text() == gini

        for button in page.locator("#inside button").all():
            shown[button.get_attribute("id").removeprefix("in-")] = after(button.click)
        process.send_signal(signal.SIGINT)
        assert any("press Ctrl-C again" in line for line in process.stderr)
        after(page.get_by_role("button", name="Save").click)
        expect(page.get_by_role("dialog")).to_contain_text("+  only: [")
        after(page.get_by_role("button", name="Write to the project file").click)
        expect(page.get_by_role("alert")).to_contain_text("scorecard retrain --as-of 2012-12")
    assert config.read_text().startswith(comments) and faults == []


def test_the_next_retrain_registers_that_card_and_a_person_signs_it_off(config, shown):
    if not shown:
        pytest.skip("the browser's test did not run")
    result, project = retrain_flow(str(config), None, "2012-12"), load_project(config)
    card = Card.load(result["challenger"]["card"])
    assert "annual_inc" in shown and "addr_state" not in shown
    assert {e.name: e.points.tolist() for e in card.characteristics} == {n: [*t.values()] for n, t in shown.items()}
    numbers = [each for each in card.characteristics if each.axes[0].kind == "number"]
    assert [each.bin_titles for each in numbers] == [tuple(shown[each.name]) for each in numbers]
    assert (result["decision"], card.grades) == ("kept", Card.load(result["champion"]["card"]).grades)
    assert "Version 1 stays champion" in Path(result["report"]).read_text()

    promote(project, 2, "Minutes of May", "The committee")
    report = Path(result["report"]).read_text()
    assert "Minutes of May" in report and "Version 2 is the new champion" in report and "stays champion" not in report
    with tracking(project) as client:
        version = client.get_model_version_by_alias(project.name, "champion")
    assert version.description.startswith("**Promoted by The committee on ")
    assert version.tags["champion_because"].startswith("Minutes of May")


def test_fit_takes_settings_too(shared, tmp_path):
    from tasks.profiling import fit_file
    from tasks.reading import ReadingSettings

    changes = ["card.only=[DEBTINC, DELINQ]", "card.variables.DELINQ.cuts=[1, 2]", "features.labels.DELINQ=Late lines"]
    card = fit_file(shared / "data/hmeq.csv", "BAD", ["1"], (), tmp_path / "card.json", ReadingSettings(), changes).card
    read = {each.title: each.bin_titles for each in card.characteristics}
    assert (set(read), read["Late lines"]) == ({"DEBTINC", "Late lines"}, ("0", "1", "2 or more", "Missing"))
