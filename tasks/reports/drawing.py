"""Boxes, lines, dots and labels that come out alike as SVG for the page and as PNG for MLflow.

A report has some fifty plots, and a plotting library takes a tenth of a second or more for each. Text here is only
ever text: nothing in it is read as markup or as a formula.
"""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Literal

from markupsafe import Markup, escape
from PIL import Image, ImageDraw, ImageFont

INK, MUTED, RULE, FAINT = "#1c2733", "#5b6875", "#c9d1d9", "#e9edf1"
BLUE, ORANGE = "#1f62a3", "#d9730d"
TEXT, LINE = 11, 13
"""The size of all text in a drawing, and the step from one of its lines to the next."""
HALF, WIDE, TALL = 410, 850, 1100
"""At the least scale, a phone holds ``HALF``, and A4 holds two of those or ``WIDE`` across, and ``TALL`` down."""
_LEAST_SCALE, _MOST_SCALE = 0.825, 1.15
"""The least keeps text over 9 px. A drawing that has less room than that scrolls."""
Anchor = Literal["start", "middle", "end"]
Point = tuple[float, float]


@cache
def _font(size: float, bold: bool = False) -> ImageFont.FreeTypeFont:
    """DejaVu Sans, which matplotlib ships. But for some capitals it is wider than the page's fonts."""
    package = find_spec("matplotlib")
    fonts = Path(str(package and package.origin)).parent / "mpl-data/fonts/ttf"
    file = "DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf"
    return ImageFont.truetype(fonts / file, size, layout_engine=ImageFont.Layout.BASIC)


@cache
def _letter_width(letter: str) -> float:
    """As a share of the text's size, and no less than in the page's fonts, so that a label that is measured fits."""
    if unicodedata.east_asian_width(letter) in "WF":
        return 1.3
    return max(_font(100).getlength(letter) / 100, 0.73 if letter.isupper() else 0)


def text_width(text: str, size: float = TEXT) -> float:
    return size * sum(map(_letter_width, text))


def wrapped(text: str, width: float, most_lines: int = 2, size: float = TEXT) -> list[str]:
    """The text in lines no wider than ``width``, ending in an ellipsis if it needs more than ``most_lines``."""
    rest = " ".join(text[:1000].split())
    lines: list[str] = []
    while text_width(rest, size) > width:
        last, used, end = len(lines) + 1 == most_lines, 0.0, 0
        while end < len(rest) and (used := used + size * _letter_width(rest[end])) <= width - size * last:
            end += 1
        gap = max(rest.rfind(" ", 0, end + 1), rest.rfind("_", 0, end) + 1)
        end = gap if gap > end / 3 else max(end, 1)
        if last:
            return [*lines, rest[:end].rstrip() + "…"]
        lines.append(rest[:end])
        rest = rest[end:].lstrip()
    return [*lines, rest]


def row_height(lines: Sequence[str]) -> float:
    """Of a row that has these lines as its label."""
    return LINE * len(lines) + 4


def _tip(text: str, tag: str) -> str:
    return f"><title>{escape(text)}</title></{tag}>" if text else "/>"


@dataclass(frozen=True)
class Box:
    x: float
    y: float
    width: float
    height: float
    colour: str
    tip: str = ""

    def svg(self) -> str:
        place = f'x="{self.x:.1f}" y="{self.y:.1f}" width="{self.width:.1f}" height="{self.height:.1f}"'
        return f'<rect {place} fill="{self.colour}"{_tip(self.tip, "rect")}'

    def paint(self, canvas: ImageDraw.ImageDraw, zoom: int, origin: tuple[int, int]) -> None:
        left, right = (origin[0] + round(x * zoom) for x in (self.x, self.x + self.width))
        top, bottom = (origin[1] + round(y * zoom) for y in (self.y, self.y + self.height))
        canvas.rectangle((left, top, max(left, right - 1), max(top, bottom - 1)), self.colour)


@dataclass(frozen=True)
class Label:
    """``y`` is the middle of the line."""

    x: float
    y: float
    text: str
    anchor: Anchor = "start"
    colour: str = MUTED
    size: float = TEXT
    bold: bool = False
    upright: bool = False

    def svg(self) -> str:
        style = f'fill="{self.colour}" font-size="{self.size:g}"'
        if self.bold:
            style += ' font-weight="600"'
        place = f'x="{self.x:.1f}" y="{self.y + 0.35 * self.size:.1f}" text-anchor="{self.anchor}"'
        if self.upright:
            place += f' transform="rotate(-90 {self.x:.1f} {self.y:.1f})"'
        return f"<text {place} {style}>{escape(self.text)}</text>"

    def paint(self, canvas: ImageDraw.ImageDraw, zoom: int, origin: tuple[int, int] = (0, 0)) -> None:
        side = {"start": "l", "middle": "m", "end": "r"}[self.anchor]
        place = origin[0] + round(self.x * zoom), origin[1] + round((self.y + 0.35 * self.size) * zoom)
        ink, (left, top) = _lettering(self.text, self.size * zoom, self.bold, side)
        canvas.bitmap((place[0] + left, place[1] + top), ink, self.colour)


@lru_cache(maxsize=4096)
def _lettering(text: str, size: float, bold: bool, side: str) -> tuple[Image.Image, tuple[int, int]]:
    """The text's ink, and where it starts. A heatmap repeats its few numbers many times."""
    font = _font(size, bold)
    left, top, right, bottom = map(int, font.getbbox(text, anchor=side + "s"))
    ink = Image.new("L", (max(right - left, 1), max(bottom - top, 1)))
    ImageDraw.Draw(ink).text((-left, -top), text, 255, font, side + "s")
    return ink, (left, top)


@dataclass(frozen=True)
class Line:
    """With ``area``, the outline of a pale filled shape."""

    points: Sequence[Point]
    colour: str = RULE
    width: float = 1
    dashed: bool = False
    area: bool = False

    def svg(self) -> str:
        points = " ".join(f"{x:.1f},{y:.1f}" for x, y in self.points)
        if self.area:
            return f'<polygon points="{points}" fill="{self.colour}" opacity=".14"/>'
        style = f'stroke="{self.colour}" stroke-width="{self.width:g}"'
        if self.dashed:
            style += ' stroke-dasharray="5 4"'
        return f'<polyline points="{points}" fill="none" {style}/>'


@dataclass(frozen=True)
class Dot:
    x: float
    y: float
    colour: str
    radius: float = 3.2
    tip: str = ""

    def svg(self) -> str:
        place = f'cx="{self.x:.1f}" cy="{self.y:.1f}" r="{self.radius:g}"'
        return f'<circle {place} fill="{self.colour}"{_tip(self.tip, "circle")}'


@dataclass
class Drawing:
    width: float
    height: float = 0
    shapes: list[Box | Label | Line | Dot] = field(default_factory=list)

    def add(self, *shapes: Box | Label | Line | Dot) -> None:
        self.shapes.extend(shapes)

    def add_lines(self, x: float, y: float, lines: Sequence[str], anchor: Anchor = "end", bold: bool = False) -> None:
        """A label of several lines, centred on ``y``."""
        top = y - LINE * (len(lines) - 1) / 2
        self.add(*(Label(x, top + LINE * row, line, anchor, INK, bold=bold) for row, line in enumerate(lines)))

    def svg(self, title: str) -> Markup:
        least, most = (f"{self.width * scale:.0f}px" for scale in (_LEAST_SCALE, _MOST_SCALE))
        frame = f'viewBox="0 0 {self.width:.0f} {self.height:.0f}" width="{least}"'
        frame += f' style="min-width:{least};max-width:{most}"'
        inside = "".join(shape.svg() for shape in self.shapes)
        return Markup(f'<svg {frame} role="img" aria-label="{escape(title)}">{inside}</svg>')

    def picture(self, title: str, subtitle: str, about: str, zoom: int = 2) -> Image.Image:
        """The boxes and labels, with a margin and a heading. Pictures are made of heatmaps, which have nothing else."""
        margin, lines = 20, wrapped(subtitle, self.width, 3, 11.5)
        head = 56 + 16 * len(lines)
        size = round(self.width * zoom) + 2 * margin * zoom, round(self.height * zoom) + (head + margin) * zoom
        image = Image.new("RGB", size, "white")
        canvas = ImageDraw.Draw(image)
        for shape in self.shapes:
            if isinstance(shape, Box | Label):
                shape.paint(canvas, zoom, (margin * zoom, head * zoom))
        Label(margin, 28, title, colour=INK, size=16, bold=True).paint(canvas, zoom)
        room = self.width - 1.2 * text_width(title, 16) - 20
        Label(margin + self.width, 29, wrapped(about, room, 1)[0], "end").paint(canvas, zoom)
        for row, line in enumerate(lines):
            Label(margin, 51 + 16 * row, line, size=11.5).paint(canvas, zoom)
        return image


@dataclass(frozen=True)
class Figure:
    """A drawing as the page shows it. ``legend`` holds a name, a colour and whether the line is dashed."""

    title: str
    drawing: Drawing
    note: str = ""
    legend: Sequence[tuple[str, str, bool]] = ()

    @property
    def wide(self) -> bool:
        return self.drawing.width > HALF

    def picture(self, about: str) -> Image.Image:
        return self.drawing.picture(self.title, self.note, about)
