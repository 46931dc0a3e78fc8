"""Putting a fitted card into the lender's words. No score changes."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from scorecard_core.card.axes import Axis, NumberAxis
from scorecard_core.card.card import Card
from scorecard_core.card.characteristic import Characteristic
from scorecard_core.card.settings import LabelSettings
from scorecard_core.card.terms import Term
from scorecard_core.card.values import as_numbers, column_of


def worded(card: Card, wording: Mapping[str, str]) -> Card:
    """The card with these reasons, by characteristic. Others keep the reason they have."""
    characteristics = (
        replace(each, reason=wording.get(each.name, wording.get(each.alone.name, each.reason)))
        for each in card.characteristics
    )
    return card.replace(characteristics=tuple(characteristics))


def labelled(card: Card, labels: Mapping[str, LabelSettings], training: pd.DataFrame | None = None) -> Card:
    """The card with these labels, by column; others keep theirs. The ``training`` loans show which are counts."""

    def term(each: Characteristic, axis: Axis) -> Term:
        own = each.term(column := axis.columns[0])
        count = own.count if training is None else is_count(axis, training)
        return Term.of(column, labels[column], count) if column in labels else replace(own, count=count)

    def termed(each: Characteristic) -> Characteristic:
        terms = dict.fromkeys(term(each, axis) for axis in each.axes if len(axis.columns) == 1 and not each.is_base)
        return replace(each, terms=tuple(own for own in terms if own != Term(own.column)))

    return card.replace(characteristics=tuple(map(termed, card.characteristics)))


def is_count(axis: Axis, loans: pd.DataFrame) -> bool:
    if not isinstance(axis, NumberAxis):
        return False
    values = as_numbers(column_of(loans, axis.column))
    odd = values[(values < 0) | (values > np.floor(values))]
    return bool(np.isin(odd, axis.specials).all())
