"""Cards with every kind of preparation, raw applicants for each, and their points as worked out by hand."""

from dataclasses import dataclass, replace

import pandas as pd

from scorecard_core.card import (
    Bin,
    Card,
    NumberAxis,
    Points,
    Preparation,
    Rule,
    Scaling,
    SegmentCutoff,
    Strategy,
    TextAxis,
)
from scorecard_core.card.characteristic import in_segments
from scorecard_core.card.imported import Imported
from scorecard_core.card.preparation import Rename
from scorecard_core.card.schema import Column, Schema
from scorecard_core.deriving.expressions import condition, derive
from scorecard_core.fitting import CardSettings
from scorecard_core.fitting.conditions import segment_axis
from scorecard_core.fitting.score_alone import referring_no_score, score_card
from tests.cards import characteristic

KINDS = {"income": "number", "debt": "number", "housing": "text", "opened": "date", "seen": "date"}
FORMULAS = {
    "burden": "debt / income",
    "tenant": "housing = 'rent'",
    "age_months": "date_diff('month', opened, seen)",
    "listed": f"housing IN ({', '.join(repr(str(code)) for code in range(100, 400))}, 'rent')",
    "untold": "coalesce(housing, '') = ''",
    "later": "seen > opened",
}
# The points of one characteristic are one digit of the score, so a score shows every bin. Missing comes after the rest.
TABLE = {
    "income": (NumberAxis("income", [100], [-9]), [1, 2, 3, 4]),
    "housing": (TextAxis("housing", [["rent"], ["own"]]), [10, 20, 30, 40]),
    "burden": (NumberAxis("burden", [0.5]), [100, 200, 300]),
    "tenant": (NumberAxis("tenant", [1]), [1000, 2000, 3000]),
    "age_months": (NumberAxis("age_months", [12]), [10_000, 20_000, 30_000]),
    "listed": (NumberAxis("listed", [1]), [1, 2, 3]),
    "untold": (NumberAxis("untold", [1]), [10, 20, 30]),
    "later": (NumberAxis("later", [1]), [1, 2, 3]),
}


@dataclass(frozen=True)
class Case:
    card: Card
    raw: pd.DataFrame
    scores: list[int]
    by_strategy: tuple[str, ...] = ()
    """Each applicant's decision, and after a colon any first reason, where more than a cut-off decides."""

    @property
    def decisions(self):
        if self.by_strategy:
            return [each.partition(":")[0] for each in self.by_strategy]
        return ["accept" if score >= self.card.cutoff else "decline" for score in self.scores]


def case(variables, rows, scores, cutoff, codes=None, names=(), gaps=(), specials=(), segments=None):
    """With ``segments``, each of the ``variables`` is one segment's table, and their base points are 100,000 apart."""
    points = [characteristic(name, [TABLE[name][0]], TABLE[name][1]) for name in variables]
    if segments:
        axis = segment_axis(segments, KINDS | {"burden": "number"}, CardSettings())
        points = in_segments(axis, [Bin(100_000 * n) for n in range(len(points))], [[each] for each in points])
    card = Card(points, Scaling(pdo=2000), strategy=Strategy(cutoff)).deriving(
        [derive(name, FORMULAS, KINDS, lambda column: specials).formula for name in FORMULAS]
    )
    columns = [Column(name, kind, "." if kind == "number" else None) for name, kind in KINDS.items()]
    schema = Schema(tuple(columns), missing_values=gaps).only(card.columns).recoding(codes or {})
    preparation = Preparation(schema, tuple(Rename(*pair) for pair in dict(names).items()))
    return Case(replace(card, preparation=preparation), pd.DataFrame(rows), scores)


def under(plain, decided, rules=(), scope=(), cutoffs=(), refer_band=0, codes=None, names=()):
    def when(text):
        return condition("rule", text, FORMULAS, KINDS)

    strategy = replace(
        plain.card.strategy,
        rules=[Rule(when(text), *rest) for text, *rest in rules],
        scope=[Rule(when(text), *rest) for text, *rest in scope],
        cutoffs=[SegmentCutoff(when(text), add) for text, add in cutoffs],
        refer_band=refer_band,
    )
    card = plain.card.replace(strategy=strategy)
    columns = [Column(name, kind, "." if kind == "number" else None) for name, kind in KINDS.items()]
    schema = Schema(tuple(columns)).only(card.columns).recoding(codes or {})
    preparation = Preparation(schema, tuple(Rename(*pair) for pair in dict(names).items()))
    return replace(plain, card=replace(card, preparation=preparation), by_strategy=tuple(decided))


def text(*values):
    return pd.array(values, dtype="str")


CASES = {
    "as trained": case(
        ["income", "housing"],
        {"income": [99, 100, -9, None], "housing": text("rent", "own", None, "boat")},
        [11, 22, 33, 44],
        cutoff=22,
    ),
    "a cut-off of nought": Case(
        Card([characteristic("income", [NumberAxis("income", [100])], [-1, 0, 1])], cutoff=0),
        pd.DataFrame({"income": [5, 100, None]}),
        [-1, 0, 1],
    ),
    "new codes, in any case": case(
        ["housing", "tenant"],
        {"housing": text("TENANT", "tenant", " Tenant ", "rent", "X", None, "Ägare", "boat")},
        [2010, 2010, 2010, 2010, 3030, 3030, 1020, 1040],
        cutoff=2010,
        codes={"housing": {"TENANT": "rent", "X": None, "Ägare": "own"}},
    ),
    "codes that differ only in case": case(
        ["housing"], {"housing": text("r", "R")}, [10, 20], cutoff=15, codes={"housing": {"r": "rent", "R": "own"}}
    ),
    "numbers for categories": case(
        ["housing"],
        {"housing": [1, 2, 3, None]},
        [10, 20, 40, 30],
        cutoff=15,
        codes={"housing": {"1": "rent", "2": "own"}},
    ),
    "codes and markers among numbers": case(
        ["income", "burden"],
        {"income": [9999, -1, 200, 50], "debt": [10, 10, -1, 30]},
        [103, 304, 302, 201],
        cutoff=200,
        codes={"income": {"9999": -9}},
        gaps=("-1.00",),
    ),
    "words among numbers": case(
        ["income", "housing"],
        {"income": text("no file", "UNKNOWN", "100", None), "housing": text("unknown", "own", "rent", "rent")},
        [33, 24, 12, 14],
        cutoff=20,
        codes={"income": {"No file": -9}},
        gaps=("Unknown",),
    ),
    "a new name, with codes, under a formula": case(
        ["income", "burden"],
        {"gross_pay": [9999, 200, 0], "debt": [1.0, 100, 5]},
        [103, 202, 301],
        cutoff=202,
        codes={"income": {"9999": -9}},
        names={"gross_pay": "income"},
    ),
    "two names that change places": case(
        ["income", "burden"],
        {"debt": [200.0, 10], "income": [20.0, 200]},
        [102, 201],
        cutoff=150,
        names={"debt": "income", "income": "debt"},
    ),
    "a special value under a ratio, also one that the feed spells otherwise": case(
        ["income", "burden"],
        {"income": [-9, 9999, 200, 200], "debt": [-9, 10, -9, 200]},
        [303, 303, 302, 202],
        cutoff=300,
        codes={"income": {"9999": -9}},
        specials=(-9.0,),
    ),
    "a long list of codes, and empty text": case(
        ["listed", "untold"], {"housing": text("rent", "399", "400", "", None)}, [12, 12, 11, 23, 23], cutoff=12
    ),
    "segments on a special value, a formula and new codes; the first that holds, and gaps": case(
        ["housing", "income", "tenant", "burden"],
        {
            "income": [-9, 9999, 100, 50, 200, 200, None, 200],
            "debt": [1, 1, 50, 49, 20, 20, 1, None],
            "housing": text("own", None, "rent", "own", "TENANT", "own", "boat", None),
        },
        [20, 30, 100_002, 100_001, 202_000, 300_100, 300_300, 300_300],
        cutoff=100_002,
        codes={"income": {"9999": -9}, "housing": {"TENANT": "rent"}},
        segments={"thin": "income = -9", "stretched": "burden >= 0.5", "tenants": "housing IN ('rent', 'lodger')"},
    ),
    "times of day": case(
        ["later"],
        {
            "opened": text("2024-03-01 10:00:00", "2024-03-01 10:00:01", "2024-03-01", None),
            "seen": text(*["2024-03-01 10:00:01"] * 4),
        },
        [2, 1, 2, 3],
        cutoff=2,
    ),
    "dates, and one that marks a gap": case(
        ["age_months"],
        {"opened": text("2023-03-31", "2023-04-01", "1900-01-01", None), "seen": text(*["2024-03-01"] * 4)},
        [20_000, 10_000, 30_000, 30_000],
        cutoff=20_000,
        gaps=("1900-01-01",),
    ),
    "rules in their order, a refer band and a cut-off by segment": under(
        case(
            ["income", "housing"],
            {
                "income": [200, 200, 200, 50, 50, -9, None, 50, 200, 50],
                "housing": text("own", "own", "own", "own", "rent", "rent", None, "own", "own", "own"),
                "owed": [500, 150, None, 0, 0, 0, 0, 30, 0, 0],
                "opened": text(*["2020-01-01"] * 7, "2024-06-01", "2024-06-01", None),
            },
            [22, 22, 22, 21, 11, 13, 34, 21, 22, 21],
            cutoff=22,
        ),
        [
            "decline: Debt",
            "refer: income",
            "accept: housing",
            "refer: housing",
            "decline: housing",
            "accept: housing",
            "refer: It's <blank>",
            "refer: income",
            "refer: housing",
            "refer: housing",
        ],
        rules=[("debt > 400", "decline", "Debt"), ("burden >= 0.5", "refer", "income")],
        scope=[("income IS NULL AND housing IS NULL", "refer", "It's <blank>")],
        cutoffs=[("tenant", -9), ("opened >= DATE '2024-01-01'", 1), ("housing IS NOT NULL AND debt < 0", 50)],
        refer_band=1,
        names={"owed": "debt"},
    ),
    "a score alone": Case(
        referring_no_score(score_card("bureau", 600.5, no_score=[-9])),
        pd.DataFrame({"bureau": [600.25, 600.5, 12, None, -9, 987.125]}),
        [600.25, 600.5, 12, 599.5, 599.5, 987.125],
        ("decline", "accept", "decline", "refer: No score", "refer: No score", "accept"),
    ),
    "a lender's fractions that add up to its cut-off, and to the foot of its refer band": Case(
        Card(
            points=Points(
                (
                    characteristic("income", [NumberAxis("income", [100])], [0.3, 0.7, 0]),
                    characteristic("debt", [NumberAxis("debt", [100])], [0.1, 0.6, 0]),
                ),
                Scaling(whole_points=False),
                imported=Imported(),
            ),
            strategy=Strategy(1.3, refer_band=0.5),
        ),
        pd.DataFrame({"income": [100, 100, 0], "debt": [100, 0, 0]}),
        [0.7 + 0.6, 0.7 + 0.1, 0.3 + 0.1],
        ("accept", "refer", "decline"),
    ),
    "a rule on a recoded column that has no points": under(
        case(["income"], {"income": [50, 200, 200], "housing": text("T", " t ", "own")}, [1, 2, 2], cutoff=2),
        ["decline: Tenant", "decline: Tenant", "accept: income"],
        rules=[("housing = 'rent'", "decline", "Tenant")],
        codes={"housing": {"T": "rent"}},
    ),
}
