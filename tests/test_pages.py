"""The check of a page's layout finds each fault that it promises to, and no other."""

from tests.pages import layout_faults
from tests.printing import sheets_ending_in_a_heading

PHONE, DESK, PAPER = "at 390 px", "at 1280 px", "on paper"
EVERYWHERE = (PHONE, DESK, PAPER)
LONG_LINE = f'<div style="white-space: nowrap">{"word " * 150}</div>'


def drawing(inside, size='width="200" height="100"'):
    return f'<svg {size} aria-label="Chart">{inside}</svg>'


SPOILT = [
    ('<div>one</div><div style="margin-top: -12px">two</div>', 'overlap: "one" and "two"', EVERYWHERE),
    ('<details><summary>More</summary><p style="font-size: 8px">one</p></details>', 'small: "one"', EVERYWHERE),
    (
        drawing('<text y="50">level</text><text transform="translate(20 90) rotate(-90)">upright label</text>'),
        'overlap: "upright label" in Chart and "level" in Chart',
        EVERYWHERE,
    ),
    (drawing('<text y="50" font-size="11">one</text>', 'viewBox="0 0 1000 99"'), "small", (PHONE, PAPER)),
    (drawing('<text x="190" y="50">one</text>'), 'cut off: "one" in Chart', EVERYWHERE),
    (drawing('<text y="4">one</text>'), 'cut off: "one" in Chart', EVERYWHERE),
    ('<table style="table-layout: fixed; width: 20px"><td>1234567</table>', "out of its cell", EVERYWHERE),
    ('<div style="width: 500px">one</div>', "too wide", (PHONE,)),
    (f'<div style="overflow-x: auto">{LONG_LINE}</div>', "cut off", (PAPER,)),
    (
        '<div style="overflow-x: auto; width: 50px"><p style="margin: -9px 99px">one<p style="margin: 0 99px">two',
        "overlap",
        EVERYWHERE,
    ),
]


def test_each_fault_is_found_where_it_shows(browser):
    page = browser.new_page()
    for html, fault, views in SPOILT:
        page.set_content(f"<!doctype html>{html}")
        found = [each.split(", ", 1) for each in layout_faults(page)]
        assert tuple(where for where, what in found if what.startswith(fault)) == views, html


def test_text_that_is_scrolled_away_or_behind_a_dialog_overlaps_nothing(browser):
    page = browser.new_page()
    page.set_content(
        f'<!doctype html><div style="display: flex"><div style="overflow-x: auto">{LONG_LINE}</div>beside</div>'
        '<dialog open style="position: fixed; top: 0; padding: 5px">Save?</dialog>'
    )
    assert layout_faults(page, paper=False) == []


def test_a_heading_is_found_at_the_foot_of_its_sheet(browser):
    page, end = browser.new_page(), '<div style="break-after: page"></div>'
    sheets = ["<h3>Kept</h3>Text", "<h3>Alone</h3>", '<h3>Captioned</h3><p class="whose">Of version 1</p>', "Text"]
    page.set_content("<!doctype html>" + end.join(sheets))
    assert sheets_ending_in_a_heading(page) == [2, 3]
