"""The mix that a month is held against."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scorecard_core.metrics.inputs import Floats, ratio
from scorecard_core.monitoring.history import History
from scorecard_core.validation.scored import score_bands

TRAINING = "training"


def _sums(groups: NDArray[np.integer | np.bool_], weight: Floats, size: int) -> Floats:
    return np.bincount(groups, weight, size).astype(float)


@dataclass(frozen=True, eq=False)
class BaselineMix:
    """Counts by score band, by bin, and by decision (declined, accepted), scaled to the evidence that they hold.

    ``rows`` are the tables behind it, each with the places that count. ``name`` ends a sentence: "against training".
    """

    bands: Floats
    bins: Mapping[str, Floats]
    decisions: Floats | None
    rows: tuple[tuple[pd.DataFrame, NDArray[np.intp]], ...]
    name: str = TRAINING

    @classmethod
    def stored(cls, history: History, columns: pd.DataFrame, with_unbooked: bool) -> Self:
        """The card's own counts, and the loans of its training months that it could not learn from."""
        precision, weight = history.training_precision, history.baseline_weight
        return cls(
            history.band_baseline(with_unbooked) * precision,
            {each.name: history.bin_baseline(each, with_unbooked) * precision for each in history.card.characteristics},
            _sums(history.loans.accepted, weight, 2) * precision if history.trained.any() else None,
            ((columns, np.flatnonzero(weight > 0)),),
        )

    @classmethod
    def counted(cls, history: History, columns: pd.DataFrame, weight: Floats, name: str = TRAINING) -> Self:
        """The rows of ``history``, each with this weight."""
        loans, evidence = history.loans, weight * np.nan_to_num(ratio(weight.sum(), np.sum(weight**2)))
        return cls(
            _sums(loans.bands, evidence, len(score_bands(history.card).counts)),
            {
                each.name: _sums(loans.codes[each.name], evidence, len(each.bins))
                for each in history.card.characteristics
            },
            _sums(loans.accepted, evidence, 2),
            ((columns, np.flatnonzero(weight > 0)),),
            name,
        )

    def values(self, column: str) -> pd.Series:
        return pd.concat([table[column].iloc[places] for table, places in self.rows if column in table])
