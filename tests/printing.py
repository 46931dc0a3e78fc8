"""A page as the sheets of A4 that a browser prints, and the headings that those leave without their text."""

import numpy as np
import pypdfium2

_FOOT = 44
"""The bottom margin, which holds the page's number, in points. A sheet is drawn at a pixel to the point."""
# Colours move nothing. The line that stands for what is folded, and so not printed, has nothing to stay with.
_MARK_HEADINGS = """:is(h1, h2, h3:not(summary h3), h4, .whose, thead, figcaption, details[open] > summary) {
  &, & * { background: #f0f !important; border-color: #f0f !important; print-color-adjust: exact; }
}"""


def sheets_of(page):
    """A picture of each printed sheet of a Playwright page."""
    with pypdfium2.PdfDocument(page.pdf(format="A4")) as document:
        return [sheet.render().to_pil().convert("RGB") for sheet in document]


def sheets_ending_in_a_heading(page):
    """Their numbers. A table's head, a chart's caption and a line that says whose the figures are count as headings."""
    marks, numbers = page.add_style_tag(content=_MARK_HEADINGS), []
    for number, sheet in enumerate(sheets_of(page), start=1):
        rows = np.asarray(sheet)[:-_FOOT]
        last_inked = rows[(rows < 250).any(axis=(1, 2))][-3:]
        if (last_inked == (255, 0, 255)).all(axis=2).any():
            numbers.append(number)
    marks.evaluate("style => style.remove()")
    return numbers
