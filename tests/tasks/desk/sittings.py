"""What the editor's tests look at: a retrain that knows only the project file, and the page's layout."""

from tasks.registry.state import Registry
from tasks.retraining.month import current_month, open_month, policy_of
from tasks.retraining.pipeline import run_month


def points(card):
    return {each.name: (each.labels, each.points.tolist()) for each in card.characteristics}


def retrained(project):
    month = open_month(project, Registry.read(project), current_month(project, None))
    result = run_month(project, month, policy_of(project))
    assert result.fit, result.error
    return result.fit.card


_LAYOUT_FAULTS = """() => {
  const faults = [], boxes = [], root = document.querySelector("dialog[open]") ?? document.body;
  const texts = document.createTreeWalker(root, NodeFilter.SHOW_TEXT), range = document.createRange();
  while (texts.nextNode()) {
    const node = texts.currentNode, text = node.data.trim(), parent = node.parentElement;
    if (!text || !parent.checkVisibility() || parent.closest("title, option, #message, pre")) continue;
    const { a, b } = parent.getCTM?.() ?? { a: 1, b: 0 };
    if (parseFloat(getComputedStyle(parent).fontSize) * Math.hypot(a, b) < 9) faults.push(`small: ${text}`);
    range.selectNode(node);
    for (const box of range.getClientRects()) boxes.push([text, box]);
  }
  boxes.forEach(([text, a], place) => boxes.slice(0, place).forEach(([other, b]) => {
    const wide = Math.min(a.right, b.right) - Math.max(a.left, b.left);
    if (wide > 1 && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 1) faults.push(`${text} over ${other}`);
  }));
  if (document.documentElement.scrollWidth > innerWidth) faults.push("the page is wider than the window");
  return faults;
}"""


def layout_faults(page):
    """Text that is under 9 px or lies over other text."""
    page.evaluate("scrollTo(0, 0)")
    return page.evaluate(_LAYOUT_FAULTS)
