"""Opening a report in a real browser, and listing all that a reader would find wrong with it."""

# Labels outside their drawing or on top of each other, text that spills out of its box, and links that lead nowhere.
_FAULTS = """() => {
  document.querySelectorAll("details").forEach(each => each.open = true);
  const faults = [];
  for (const svg of document.querySelectorAll("svg")) {
    const frame = svg.getBoundingClientRect(), name = svg.getAttribute("aria-label");
    const labels = [...svg.querySelectorAll("text")].map(each => [each.textContent, each.getBoundingClientRect()]);
    labels.forEach(([text, a], place) => {
      if (a.left < frame.left - 1 || a.right > frame.right + 1 || a.top < frame.top - 1 || a.bottom > frame.bottom + 1)
        faults.push(`clipped: ${text} in ${name}`);
      for (const [other, b] of labels.slice(0, place))
        if (Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1
            && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 3)
          faults.push(`overlap: ${text}, ${other} in ${name}`);
    });
  }
  const boxes = "html, nav, .scroll, td, th, h1, h3, h4, dd, figcaption, .checks li > *";
  for (const each of document.querySelectorAll(boxes))
    if (each.clientWidth && each.scrollWidth > each.clientWidth + 1)
      faults.push(`too wide: ${each.tagName} ${each.textContent.trim().slice(0, 60)}`);
  for (const link of document.querySelectorAll("a"))
    if (!document.getElementById(link.getAttribute("href").slice(1))) faults.push(`dead link: ${link.textContent}`);
  return faults;
}"""
A4_TEXT_WIDTH = 700


def faults_of(browser, report):
    """Console messages, errors, requests and layout faults, on a wide screen and on paper."""
    page, faults = browser.new_page(viewport={"width": 1340, "height": 900}), []
    page.on("console", lambda message: faults.append(f"console: {message.text}"))
    page.on("pageerror", lambda error: faults.append(f"error: {error}"))
    page.on("request", lambda request: request.url == report.as_uri() or faults.append(f"request: {request.url}"))
    page.goto(report.as_uri())
    faults += page.evaluate(_FAULTS)
    page.emulate_media(media="print")
    page.set_viewport_size({"width": A4_TEXT_WIDTH, "height": 900})
    faults += [f"in print, {fault}" for fault in page.evaluate(_FAULTS)]
    page.close()
    return faults
