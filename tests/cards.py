"""Cards written out by hand, for the tests of scoring and exports."""

import math
from dataclasses import replace

import numpy as np

from scorecard_core.card import Bin, Card, Characteristic, ClusterAxis, Grade, NumberAxis, Scaling, TextAxis
from scorecard_core.importing.layout import Row, Sheet
from scorecard_core.importing.sheets import from_sheets

HOSTILE = (
    "O'Brien",
    'say "yes"',
    "back\\slash\\",
    "a\\'; DROP TABLE applications; --",
    "Müller & Søn é 日本 🙂",
    "select",
    "=1+1",
    "<r><t>bold</t></r>",
    "`tick` [bracket] {0} ${home} %s ? :name",
    "/* open",
    "two\r\nlines\tand a tab",
    "_x0041_",
    "http://example.invalid/",
)


def characteristic(name, axes, points, **more):
    return Characteristic(name, axes, tuple(Bin(each, count=10, bads=1) for each in points), **more)


def small_card():
    """Small enough to score by eye. Every bin holds ten loans, so the mean points are 190, 200 and 200."""
    return Card(
        (
            characteristic("age", [NumberAxis("age", (25, 40), (-9,))], [160, 190, 230, 180, 190], reason="Age"),
            characteristic("home", [TextAxis("home", (("rent", "other"), ("own",)))], [185, 220, 195, 200]),
            characteristic("term", [TextAxis("term", (("36",), ("60",)))], [210, 188, 202, 200]),
        ),
        cutoff=600,
        grades=(Grade("A", 630), Grade("B", 580), Grade("C", None)),
    )


def _with_random_points(grids, whole=True):
    """Points differ within a characteristic, so a value in the wrong bin always shows."""
    rng, characteristics = np.random.default_rng(0), []
    for name, axes in grids.items():
        size = math.prod(len(axis.kinds) for axis in axes)
        points = rng.permutation(size) - size // 2 + 600 // len(grids) + (0 if whole else rng.random(size))
        bins = tuple(Bin(each, count=rng.integers(10, 500), bads=rng.integers(10)) for each in points)
        characteristics.append(Characteristic(name, axes, bins, near_cutoff_points=float(points.mean() + rng.random())))
    card = Card(tuple(characteristics), Scaling(whole_points=whole))
    middle = round(sum(each.mean_points for each in characteristics))
    return replace(card, cutoff=middle, grades=(Grade("A", middle + 3), Grade("B", middle - 3), Grade("C", None)))


def card_of_every_kind(whole=True):
    # SQLite 3.40 reads 0.002877 as the double beside the nearest one.
    ratio = NumberAxis("ratio", (-1e-7, 0, 0.002877, 0.1, 0.1 + 0.2, 2.5e9, 1e22), (-9, 0.5))
    job = TextAxis("job", (("clerk", "Clerk", "Missing"), ("chef",)), ("unknown",))
    age = NumberAxis("age", (30, 50))
    area = ClusterAxis(("rent", "density"), (0.3, 1700.1), ((0.1, 100), (0.7, 100), (-1 / 3, 5000.25)))
    grids = {
        "ratio": [ratio],
        "job": [job],
        "code": [TextAxis("code", (("1", "10", "007"), ("0", "-2", "2.5")))],
        "owner": [TextAxis("owner", (("True",), ("False",)))],
        "flat": [NumberAxis("flat", ())],
        "area": [area],
        "age x job": [age, job],
        "age x area x band": [NumberAxis("age", (40,)), area, TextAxis("band", (("1",), ("2", "3")))],
        "band": [NumberAxis("band", (2,))],
    }
    return _with_random_points(grids, whole)


def hostile_card():
    """Every awkward text as a column, a category, a reason and a grade; and inputs named like the outputs."""
    names = (*HOSTILE, "score", "grade", "points_select")
    grids = {
        name: [TextAxis(name, tuple((text,) for text in HOSTILE)) if place % 3 else NumberAxis(name, (1,))]
        for place, name in enumerate(names)
    }
    card = _with_random_points(grids)
    grades = [Grade(name, card.cutoff + 6 - place) for place, name in enumerate(HOSTILE[:-1])]
    return replace(card, grades=(*grades, Grade(HOSTILE[-1], None)))


def imported_card(base=100):
    """A lender's table with base points, cuts closed on the right, single values, and values that it does not cover."""
    rows = [("characteristic", "bin", "points"), ("base", "", str(base))]
    rows += [("bureau", each, str(9 * at)) for at, each in enumerate(["<= 0", "(0, 620]", "(620, 700.1]", "-9"])]
    rows += [("loans", each, str(-4 * at)) for at, each in enumerate(["0", "1", "2+", "Missing"])]
    rows += [("debt", each, str(5 * at)) for at, each in enumerate(["<0.3", "0.3", ">0.3"])]
    rows += [("home", "own, it's mine", "15"), ("home", "rent", "1")]
    sheet = Sheet("", tuple(Row(f"row {at}", row) for at, row in enumerate(rows, start=1)))
    return from_sheets([sheet]).card.replace(cutoff=base + 15)


def assert_same_scores(got, expected):
    """Every column of ``expected``, exactly; but the PD passes through another library's exp()."""
    assert len(got) == len(expected) > 0
    for name, column in expected.items():
        if name == "pd":
            np.testing.assert_allclose(got[name].astype(float), column, rtol=1e-12)
        else:
            assert _values(got[name]) == _values(column), name


def _values(column):
    return column.astype(object).where(column.notna(), None).tolist()
