"""The rule that refers an application with too little to go on. Its points would be mostly neutral ones."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scorecard_core.card.formula import Formula, Node
from scorecard_core.card.strategy import Rule, Strategy

BLANKS = "scope.blanks"
"""The name of its condition."""
REASON = "Too little information to score"
RARE = 0.002
"""The share of training loans that a card's own limit may hold for."""
_A_KIND_OF_ITS_OWN = 0.05
_READ = {"number": "number", "text": "text", "date": "days"}


def judging_blanks(
    strategy: Strategy, fields: Mapping[str, str], loans: pd.DataFrame, weight: NDArray[np.float64] | None
) -> Strategy:
    """With a limit on how many of these ``fields`` (by kind) may be empty: over half, and more than in these loans.

    An application with all of them empty is referred, unless so many loans were like it that the card knows their risk.
    """
    empty = Formula(BLANKS, "", json.dumps(_count_empty(fields))).values(loans).to_numpy().astype(np.intp)
    shares = np.bincount(empty, weight, len(fields) + 1)
    at_least = shares[::-1].cumsum()[::-1] / shares.sum()
    rare = (count for count in range(len(fields) // 2 + 1, len(fields)) if at_least[count] <= RARE)
    return _with_limit(strategy, fields, next(rare, len(fields)) if at_least[-1] < _A_KIND_OF_ITS_OWN else None)


def on_other_fields(strategy: Strategy, fields: Mapping[str, str]) -> Strategy:
    """For the same points, worked out from these ``fields``. The same share of them may be empty."""
    former = next((rule.when for rule in strategy.scope if rule.when.name == BLANKS), None)
    if former is None or former.inputs == fields:
        return strategy
    least = former.constants[0] * len(fields) / len(former.inputs)
    return _with_limit(strategy, fields, int(np.ceil(round(least, 9))))


def _with_limit(strategy: Strategy, fields: Mapping[str, str], least: int | None) -> Strategy:
    others = tuple(rule for rule in strategy.scope if rule.when.name != BLANKS)
    if least is None:
        return replace(strategy, scope=others)
    text = f"{least} or more of the card's {len(fields)} fields are empty"
    if least == len(fields):
        text = "every field of the card is empty"
    tree = ["<=", ["constant", float(least)], _count_empty(fields)]
    return replace(strategy, scope=(*others, Rule(Formula(BLANKS, text, json.dumps(tree)), "refer", REASON)))


def _count_empty(fields: Mapping[str, str]) -> Node:
    gaps = (["is_null", [_READ[kind], name]] for name, kind in fields.items())
    return _sum([["case", gap, ["constant", 1.0], ["constant", 0.0]] for gap in gaps])


def _sum(terms: Sequence[Node]) -> Node:
    """By halves, since databases limit how deep an expression may nest."""
    half = len(terms) // 2
    return ["+", _sum(terms[:half]), _sum(terms[half:])] if half else terms[0]
