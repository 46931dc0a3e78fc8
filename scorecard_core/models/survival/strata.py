"""Few enough strata to draw a curve for each."""

import numpy as np
import pandas as pd

from scorecard_core.card import Card
from scorecard_core.card.rarity import FEWEST_LOANS
from scorecard_core.card.values import as_categories
from scorecard_core.models.arrays import Floats
from scorecard_core.models.design import is_numeric
from scorecard_core.models.multilevel.groups import fit_grouping
from scorecard_core.models.multilevel.settings import GroupSettings

_MAX_STRATA = 8
_BANDS = 5


def grades_of(card: Card, score: Floats, weight: Floats) -> pd.Categorical:
    """The card's grades, best first; bands of the score for a card that has none."""
    if not card.grades:
        return strata_of(pd.Series(score), weight)
    names = pd.Index([grade.name for grade in card.grades])
    return pd.Categorical.from_codes(card.grade_codes(score), names).remove_unused_categories()


def strata_of(column: pd.Series, weight: Floats) -> pd.Categorical:
    """A column's own values if they are few; else bands of a number, or the commonest categories and "Other"."""
    if is_numeric(column) and column.nunique() > _MAX_STRATA:
        frame = column.to_frame("value")
        bands = fit_grouping(frame, GroupSettings(crossed=("value",), bands=_BANDS), weight)
        return pd.Categorical.from_codes(bands.codes(frame), pd.Index(bands.labels)).remove_unused_categories()
    codes, found = as_categories(column)
    labels = pd.Series(np.array([each or "Missing" for each in found], dtype=object)[codes])
    loans = pd.Series(weight).groupby(labels).sum()
    common = loans[labels.value_counts()[loans.index] >= FEWEST_LOANS]
    if len(loans) > min(_MAX_STRATA, len(common)):
        labels = labels.where(labels.isin(common.nlargest(_MAX_STRATA - 1).index), "(other)")
    # Shorter first, so that 6 comes before 12.
    order = sorted(labels.unique(), key=lambda label: (len(label) * is_numeric(column), label))
    return pd.Categorical(labels, order)
