"""The gate's pages, as `scorecard ui` serves them."""

import re
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import unquote, urljoin

import pandas as pd
import pytest

from tasks.runtime.pages import Pages
from tasks.warehouse import list_deliveries
from tests.lenders import Lender, vintage
from tests.pages import layout_faults

MONTHS = [f"2023-0{month}" for month in range(1, 6)]


def snapshot(month, change=lambda new: new):
    """The whole book, as known in that month."""
    *old, new = map(vintage, MONTHS[: MONTHS.index(month) + 1])
    book = pd.concat([*old, change(new)])
    return book.assign(default_date=book["default_date"].where(book["default_date"].dt.strftime("%Y-%m") <= month))


def get(lender, path):
    return Pages(lender.project, {}, "", "")(SimpleNamespace(method="GET", path=unquote(path)))


def page_of(lender, delivery):
    return "quality/" + Path(list_deliveries(lender.project)[delivery - 1]["page"]).name


@pytest.fixture(scope="module")
def lender(tmp_path_factory):
    """Delivery 3 was refused for the amounts of its new loans, and delivery 4 is the corrected file."""
    lender = Lender(tmp_path_factory.mktemp("lender"))
    for month in MONTHS[2:4]:
        lender.deliver(f"{month}.csv", snapshot(month)).ingest()
    lender.deliver("2023-05.csv", snapshot("2023-05", lambda new: new.eval("amount = amount * 100"))).refusal()
    lender.when_refused = get(lender, page_of(lender, 3)).body
    lender.deliver("2023-05 <b>.csv", snapshot("2023-05")).ingest()
    return lender


def test_before_and_now_is_of_the_loans_that_the_rule_judged(lender):
    table = lender.when_refused.partition("amount, 2023-05, the new loans")[2].partition("</table>")[0]
    rows = {name: cells for name, *cells in re.findall(r"<tr><td>(.*?)<td[^>]*>(.*?)<td[^>]*>(.*)", table)}
    before, now = (float(each.replace(",", "")) for each in rows["Median, about"])
    assert rows["Rows"] == ["300", "300"] and now / before == pytest.approx(100, rel=0.3)


def test_a_replaced_deliverys_pages_say_what_became_of_it(lender):
    assert "Deliver a corrected file" in lender.when_refused
    for path in (page_of(lender, 3), page_of(lender, 3).replace("quality", "data_docs"), "data_docs/index.html"):
        page = get(lender, path).body
        assert "Delivery 3 was never loaded. Delivery 4 (2023-05 &lt;b&gt;.csv) took its place" in page
        assert "Deliver a corrected file" not in page


def reached(lender):
    """Each address that the overview leads to, with its answer."""
    found, ahead = {}, [""]
    while ahead:
        if (path := ahead.pop()) not in found:
            found[path] = answer = get(lender, path)
            links = re.findall(r'<a href="([^"]*)"', answer.body) if isinstance(answer.body, str) else []
            ahead += [urljoin(f"/{path}", link).removeprefix("/") for link in links]
    return found


def test_every_link_leads_somewhere_and_the_data_docs_are_among_them(lender):
    found = reached(lender)
    assert [path for path, answer in found.items() if answer.status != 200] == []
    assert len([path for path in found if path.startswith("data_docs/")]) == 1 + 2 * 4
    assert get(lender, "data_docs/../workspace.json").status == 404


def test_they_can_be_read_on_a_phone_at_a_desk_and_on_paper(lender, browser):
    page, own = browser.new_page(), page_of(lender, 3)
    for path in (own, own.replace("quality", "data_docs"), "data_docs/index.html"):
        page.set_content(get(lender, path).body)
        assert layout_faults(page) == [], path
