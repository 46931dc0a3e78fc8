"""A segment's table whose characteristics and bins the analyst has fixed: only its points are left to fit."""

import numpy as np
from numpy.typing import NDArray

from scorecard_core.fitting.candidates import Curve
from scorecard_core.fitting.encoding import encode
from scorecard_core.fitting.segment_loans import SegmentLoans
from scorecard_core.fitting.segmenting import WholeBook
from scorecard_core.fitting.settings import CardSettings


def in_fixed_bins(book: WholeBook, rows: NDArray[np.intp], settings: CardSettings) -> SegmentLoans:
    """``settings`` are the segment's own. Each bin is shrunk toward the mean of its loans on the whole book's curve."""
    names = list(dict.fromkeys([*settings.only, *(name for pair in settings.interactions.pairs for name in pair)]))
    own, places = book.outcomes.of_rows(rows), np.arange(len(book.X))[book.outcomes.used][rows]
    X = book.X.set_axis(list(map(str, book.X.columns)), axis=1)[names].iloc[places]
    hands = {name: hand for name, hand in settings.variables.items() if name in names}
    encoded = encode(X, own, settings.model_copy(update={"variables": hands, "bar": (), "stable_periods": 1}), None)
    whole, weight = {each.variable.name: each for each in book.curves}, 1.0 if own.weight is None else own.weight
    curves = []
    for variable, codes in zip(encoded.variables, map(np.asarray, encoded.codes), strict=True):
        toward = np.zeros(variable.size)
        if curve := whole.get(variable.name):
            sums = np.bincount(codes, weight * curve.log_odds.take(book.codes(curve.variable)[rows]), variable.size)
            np.divide(sums, variable.loans, out=toward, where=variable.loans > 0)
        curves.append((Curve(variable, toward), codes))
    period = None if book.encoded.period is None else book.encoded.period[rows]
    return SegmentLoans.of(np.arange(len(rows)), own, curves, period, settings, None)
