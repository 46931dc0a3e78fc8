"""A card's decision strategy, and what each part of it does to the newest applicants."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np
import pandas as pd

from scorecard_core.card import Card
from scorecard_core.card.formula import Formula
from scorecard_core.card.strategy import DECISIONS, HOLDS, UNKNOWN
from scorecard_core.card.values import as_numbers, number_text
from scorecard_core.findings import Check, Findings
from scorecard_core.loans import Loans
from scorecard_core.validation.scored import Scored

_SAID = {"accept": "accepted", "refer": "referred", "decline": "declined"}


def strategy_findings(
    card: Card, rows: Loans, whom: str, protected: Mapping[str, str], codes: Mapping[str, Collection[float]]
) -> Findings | None:
    """None if the cut-off alone decides. ``whom`` names the ``rows``.

    ``protected`` has the protected attribute behind each column that has one, and ``codes`` a column's special values.
    """
    strategy = card.strategy
    if not (strategy.conditions or strategy.refer_band) or not len(rows):
        return None
    scored, tested = Scored.of(card, rows), rows.bins(strategy.tests)
    shares = {name: scored.mean(scored.decisions == DECISIONS.index(name)) for name in _SAID}
    lines = []
    for place, branch in enumerate(strategy.branches):
        own = scored.branch == place
        line: dict[str, object] = {
            "condition": branch.when.text if branch.when else "All others",
            "decision": branch.sentence,
        }
        line |= {"reason": branch.reason, "decides_for_share": scored.mean(own)}
        if branch.when:
            line["holds_for_share"] = scored.mean(tested[place] == HOLDS)
            line["unknown_for_share"] = scored.mean(tested[place] == UNKNOWN)
        lines.append(line)
    said = [
        f"Of {whom}, {', '.join(f'{share:.1%} are {_SAID[name]}' for name, share in shares.items())}.",
        "The first condition that holds decides. One that a gap leaves unknown does not hold.",
    ]
    if strategy.scope:
        said.append(f"The card's own limits come after the lender's rules: {_reasons(card)}.")
    said += [
        f"The strategy reads {column}, a protected attribute{'' if column == name else f' (it comes from {name})'}. "
        "It gives no points."
        for column, name in protected.items()
    ]
    checks = [
        check
        for each, held in zip(strategy.conditions, tested, strict=True)
        if each in strategy.policy.conditions
        for check in _warnings(each, held == HOLDS, rows, whom, codes)
    ]
    figures = {"referral_rate": shares["refer"], "decline_rate": shares["decline"]}
    table = pd.DataFrame(lines).dropna(axis="columns", how="all")
    return Findings("Decision strategy", " ".join(said), figures, {"strategy": table}, tuple(checks))


def _reasons(card: Card) -> str:
    return "; ".join(dict.fromkeys(each.reason for each in card.strategy.scope))


def _warnings(
    condition: Formula, holds: np.ndarray, rows: Loans, whom: str, codes: Mapping[str, Collection[float]]
) -> Iterator[Check]:
    """Signs that a condition does not mean what its author meant. Booked loans have passed the rules, so tell less."""
    if rows.are_applicants and not holds.any():
        detail = f"The condition {condition.text} holds for none of {whom}. Check its spelling and its unit."
        yield Check("Condition never holds", "warn", detail, id="condition_never_holds")
    for column in (name for name, kind in condition.inputs.items() if kind == "number" and codes.get(name)):
        values = as_numbers(rows.columns[column])
        for code in (each for each in codes[column] if each not in condition.constants):
            if (coded := values == code).any() and holds[coded].all():
                detail = (
                    f"The condition {condition.text} also holds for {column} = {number_text(code)}, which is a special "
                    f"value and no amount. If that is meant, name it in the condition; else add: AND {column} <> "
                    f"{number_text(code)}"
                )
                yield Check("Condition takes a special value", "warn", detail, id="condition_takes_a_special_value")
