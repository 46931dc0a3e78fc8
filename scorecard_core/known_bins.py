"""The bins of a book's loans, worked out once and shared by the gates, validation and monitoring."""

from collections.abc import Hashable, Sequence
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scorecard_core.card import Characteristic
from scorecard_core.card.characteristic import codes_of
from scorecard_core.partitions import partitioned

Bins = NDArray[np.integer]
_MOST_KEPT = 45  # about those of a champion and a challenger, at a byte a loan each


class KnownBins:
    """Of ``columns``, which must not change. A part of a book takes from the ``whole`` what that knows already."""

    def __init__(self, columns: pd.DataFrame, whole: "tuple[KnownBins, NDArray[np.bool_]] | None" = None) -> None:
        self.columns, self._whole = columns, whole
        self._kept: dict[Hashable, Bins] = {}

    def __reduce__(self) -> tuple[object, ...]:
        return KnownBins, (self.columns,)

    def of_part(self, columns: pd.DataFrame, mask: NDArray[np.bool_]) -> "KnownBins":
        return KnownBins(columns, (self, np.array(mask, dtype=bool)))

    def bins(self, characteristics: Sequence[Characteristic]) -> list[Bins]:
        found = {_key(each): self._recalled(_key(each)) for each in characteristics}
        new = [each for each in characteristics if found[_key(each)] is None]
        fresh = dict(zip(map(_key, new), self._binned(new), strict=True))
        self._kept = dict([*self._kept.items(), *fresh.items()][-_MOST_KEPT:])
        return [fresh[key] if (known := found[key]) is None else known for key in map(_key, characteristics)]

    def _recalled(self, key: Hashable) -> Bins | None:
        if self._whole and (bins := self._whole[0]._recalled(key)) is not None:
            self._kept.pop(key, None)
            return bins[self._whole[1]]
        return self._kept.get(key)

    def _binned(self, characteristics: Sequence[Characteristic]) -> list[Bins]:
        needed = {column for each in characteristics for column in each.columns}
        needed |= {alias for each in characteristics for _, alias in each.aliases}
        if needed and (held := partitioned(self.columns.loc[:, self.columns.columns.isin(needed)])):
            pieces = held.gather(partial(_all_bins, characteristics))
            return [np.concatenate(each) for each in zip(*pieces, strict=True)]
        return _all_bins(characteristics, self.columns)


def _key(characteristic: Characteristic) -> Hashable:
    # As text, since 1 == True would make two formulas alike.
    return characteristic.axes, characteristic.segment, repr(characteristic.derived), characteristic.aliases


def _all_bins(characteristics: Sequence[Characteristic], columns: pd.DataFrame) -> list[Bins]:
    found: list[Bins] = list(codes_of(characteristics, columns, small=True))
    for bins in found:
        bins.flags.writeable = False
    return found
