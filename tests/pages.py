"""What would keep a reader from reading a page that is open in a real browser: on a phone, at a desk and on paper."""

SCREENS = (390, 1280)
A4_TEXT_WIDTH = 703
"""210 mm less the report's margins, in CSS pixels."""

_FAULTS = """onPaper => {
  document.querySelectorAll("details").forEach(each => each.open = true);
  scrollTo(0, 0);
  const faults = new Set(), pieces = [], page = document.documentElement, SLACK = 1.5;
  const common = (a, b) => ({
    left: Math.max(a.left, b.left), right: Math.min(a.right, b.right),
    top: Math.max(a.top, b.top), bottom: Math.min(a.bottom, b.bottom),
  });
  const meet = (a, b) => (both => both.right - both.left > SLACK && both.bottom - both.top > SLACK)(common(a, b));
  const beside = (box, frame) => box.left < frame.left - SLACK || box.right > frame.right + SLACK;
  const outside = (box, frame) =>
    beside(box, frame) || box.top < frame.top - SLACK || box.bottom > frame.bottom + SLACK;

  // An element's layer (the page, or a dialog or bar that covers it), the box in which it scrolls, the part of the
  // page through which it shows, and the edges past which no scrolling reaches.
  const all = { left: -Infinity, right: Infinity, top: -Infinity, bottom: Infinity };
  const places = new Map([[page, { layer: page, scroller: page, window: all, edges: all }]]);
  function placeOf(element) {
    if (places.has(element)) return places.get(element);
    const style = getComputedStyle(element), place = { ...placeOf(element.parentElement) };
    if (style.position == "fixed") Object.assign(place, places.get(page), { layer: element });
    if (style.overflowX != "visible") {
      const frame = element.getBoundingClientRect();
      if (onPaper || ["hidden", "clip"].includes(style.overflowX)) place.edges = common(place.edges, frame);
      else Object.assign(place, { scroller: element, window: common(place.window, frame), edges: all });
    }
    return places.set(element, place).get(element);
  }

  const texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), range = document.createRange();
  while (texts.nextNode()) {
    const node = texts.currentNode, parent = node.parentElement, words = node.data.trim().slice(0, 50);
    if (!words || !parent.checkVisibility({ visibilityProperty: true })) continue;
    const svg = parent.closest("svg"), text = svg ? `"${words}" in ${svg.ariaLabel}` : `"${words}"`;
    const place = placeOf(parent), cell = parent.closest("td, th");
    const { a, b } = parent.getScreenCTM?.() ?? { a: 1, b: 0 };
    const size = parseFloat(getComputedStyle(parent).fontSize) * Math.hypot(a, b);
    range.selectNodeContents(node);
    for (const box of range.getClientRects()) {
      if (size < 8.995) faults.add(`small: ${text}, ${size.toFixed(1)} px`);
      if (outside(box, place.edges)) faults.add(`cut off: ${text}`);
      if (cell && beside(box, cell.getBoundingClientRect())) faults.add(`out of its cell: ${text}`);
      pieces.push({ node, text, box, ...place });
    }
  }

  pieces.sort((one, other) => one.box.top - other.box.top);
  pieces.forEach((one, place) => {
    for (let other; (other = pieces[++place]) && other.box.top < one.box.bottom; ) {
      if (one.node == other.node || one.layer != other.layer) continue;
      const shown = piece => one.scroller == other.scroller ? piece.box : common(piece.box, piece.window);
      if (meet(shown(one), shown(other))) faults.add(`overlap: ${one.text} and ${other.text}`);
    }
  });
  if (page.scrollWidth > page.clientWidth) faults.add(`too wide: the page takes ${page.scrollWidth} px`);
  return [...faults];
}"""


def layout_faults(page, *, paper=True):
    """A line for each fault of a Playwright page, with all its folds open, at each of ``SCREENS`` and on A4.

    A fault is text that lies over other text, is under 9 px as drawn, leaves its table cell, or is cut off where no
    scrolling reaches it; or a page that scrolls sideways as a whole. Turned text counts by the upright box around it.
    """
    window, faults = page.viewport_size, []
    views = [(f"at {width} px", "screen", width) for width in SCREENS]
    if paper:
        views.append(("on paper", "print", A4_TEXT_WIDTH))
    for where, media, width in views:
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 900})
        page.evaluate("new Promise(requestAnimationFrame)")  # By then a page that redraws itself has done so.
        faults += [f"{where}, {fault}" for fault in page.evaluate(_FAULTS, media == "print")]
    page.emulate_media(media="null")
    page.set_viewport_size(window)
    return faults
