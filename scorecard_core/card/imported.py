"""What sets a lender's own card apart from one that was fitted here. Its points are never changed."""

import json
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from scorecard_core.card.formula import Formula
from scorecard_core.card.one_row import Row, value_of
from scorecard_core.card.strategy import Rule

NO_PD = "This card gives no PD: its table states no scale. Import it into a project, whose loans give it a PD curve."
NO_REASONS = "This card is known only by its score, so it has no reasons to give. Take those from its own system."
UNCOVERED = "not covered"
"""The name of each condition in a strategy's ``scope`` that holds for the values which a table does not cover."""


class NotCoveredWarning(UserWarning):
    """Applicants were scored, with no decision, on values for which the lender's table has no points."""


def warn_of_uncovered(scope: Sequence[Rule], rows: pd.DataFrame) -> None:
    """For those who ask for scores alone, and so see no referral. The rows are prepared."""
    counts = ((rule.reason, int(rule.when.values(rows).sum())) for rule in scope if rule.when.name == UNCOVERED)
    if found := [f"{reason} ({count:,} of {len(rows):,} rows)" for reason, count in counts if count]:
        warnings.warn(f"{'; '.join(found)}. These applicants should be referred.", NotCoveredWarning, stacklevel=3)


def warn_of_one_uncovered(scope: Sequence[Rule], row: Row) -> None:
    if found := [rule.reason for rule in scope if rule.when.name == UNCOVERED and value_of(rule.when.root, row) == 1]:
        warnings.warn(f"{'; '.join(found)}. This applicant should be referred.", NotCoveredWarning, stacklevel=4)


@dataclass(frozen=True)
class Imported:
    """``score_columns`` hold the scores that the lender's own system gave by this card.

    ``exempt`` are its columns that were protected, excluded or no candidates when it was imported. They bind the cards
    that are fitted here, and do not make this one unfit. A card ``has_pd`` once a scale was stated or fitted.
    """

    score_columns: tuple[str, ...] = ()
    exempt: tuple[str, ...] = ()
    has_pd: bool = True


def on_new_formulas(scope: Sequence[Rule], before: Sequence[Formula], after: Sequence[Formula]) -> tuple[Rule, ...]:
    """A table's limit on a derived variable holds that variable's formula, and so must change with it."""
    trees = {each.name: json.dumps(each.root) for each in after}
    changes = {json.dumps(each.root): trees[each.name] for each in before if each.name in trees}
    if not changes:
        return tuple(scope)
    pattern = re.compile("|".join(map(re.escape, sorted(changes, key=len, reverse=True))))
    return tuple(
        replace(rule, when=replace(rule.when, tree=pattern.sub(lambda found: changes[found[0]], rule.when.tree)))
        for rule in scope
    )
