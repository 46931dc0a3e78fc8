"""The editor's page in Chromium, in the hands of an analyst who does not wait for it."""

import time

import pytest

from tasks.desk.editor import serving_editor
from tasks.desk.session import Session
from tasks.project import load_project
from tasks.runtime.addresses import listen
from tests.pages import layout_faults


class Unhurried(Session):
    """Its refits take as long as a large book's."""

    def edit(self, *given):
        time.sleep(0.3)
        super().edit(*given)


@pytest.fixture
def sitting(lender_with, browser):
    card = {"force": ["housing"], "bar": ["amount"], "variables": {"utilisation": {"cuts": [0.2, 0.4, 0.6]}}}
    session, faults = Unhurried(lender_with(card=card).project, None), []
    page = browser.new_page(viewport={"width": 1280, "height": 900})
    page.on("pageerror", faults.append)
    with listen() as listener, serving_editor(session, listener) as link:
        page.goto(link.partition("#")[0])
        page.get_by_text("Open the whole link").wait_for()
        page.goto(link)  # Only the part after # is new, so the page is not loaded again.
        page.get_by_role("button", name="Card utilisation").click()
        page.get_by_role("heading", name="Card utilisation").wait_for()
        yield session, page
    assert faults == []


def settled(page):
    page.wait_for_selector("body[aria-busy=false]")


def test_nothing_typed_or_clicked_is_lost_and_all_can_be_read(sitting):
    session, page = sitting

    def cuts():
        settled(page)
        return session.characteristic("utilisation").axes[0].cuts

    page.get_by_label("Upper end of bin 1").fill("15")
    for key in ("Tab", "Tab"):
        page.keyboard.press(key)
    page.keyboard.type("45.5%", delay=120)  # The first answer comes in the middle of this.
    page.keyboard.press("Enter")
    assert cuts() == (0.15, 0.455, 0.6)
    page.keyboard.press("Control+z")
    assert cuts() == (0.15, 0.4, 0.6)

    page.locator("#merge-2").press("Enter")
    assert cuts() == (0.15, 0.4) and page.evaluate("document.activeElement.id") == "merge-1"

    page.get_by_label("Add a cut at").fill("1500")
    page.get_by_label("Upper end of bin 2").fill("50")
    page.get_by_role("button", name="Save").click()
    assert "1500% or more" in page.get_by_role("dialog").inner_text()
    page.get_by_role("button", name="Write to the project file").click()
    settled(page)
    assert load_project(session.project.file).card.variables["utilisation"].cuts == (0.15, 0.5)
    for _ in session.history[1:]:
        page.keyboard.press("Control+z")
    assert cuts() == (0.2, 0.4, 0.6) and page.locator("#state").inner_text().endswith("Not saved")

    page.get_by_role("button", name="Add amount barred").click()
    page.get_by_role("button", name="Leave it as it is").click()
    page.get_by_role("button", name="housing forced").click()
    settled(page)
    page.get_by_role("button", name="Drop from the card").click()
    assert len(session.history) == 1
    page.get_by_role("button", name="Drop it anyway").click()
    settled(page)
    assert "housing" not in session.draft.settings.only

    for name in ("utilisation", "purpose"):
        page.locator(f"#in-{name}").click()
        settled(page)
        assert layout_faults(page, paper=False) == []
