"""Opening a report in a real browser, and listing all that a reader would find wrong with it."""

from tests.pages import layout_faults

_DEAD_LINKS = """() => [...document.querySelectorAll("a")]
  .filter(link => !document.getElementById(link.getAttribute("href").slice(1)))
  .map(link => `dead link: ${link.textContent}`)"""


def faults_of(browser, report):
    """Console messages, errors, requests, links that lead nowhere and faults of layout."""
    page, faults = browser.new_page(), []
    page.on("console", lambda message: faults.append(f"console: {message.text}"))
    page.on("pageerror", lambda error: faults.append(f"error: {error}"))
    page.on("request", lambda request: request.url == report.as_uri() or faults.append(f"request: {request.url}"))
    page.goto(report.as_uri())
    faults += page.evaluate(_DEAD_LINKS)
    faults += layout_faults(page)
    page.close()
    return faults
