"""Cells that can be read in two ways (1.500; 01/02/2024), and the evidence that settles which."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

# Against a stored convention, a few odd cells among many ambiguous ones are typing errors, not a change of format.
_ENOUGH_EVIDENCE = 0.05


@dataclass(frozen=True, eq=False)
class Readings:
    """Each spelling under each of two conventions: NaN or NaT where it cannot be read that way."""

    under: dict[str, NDArray]
    counts: NDArray[np.int64]

    @cached_property
    def readable(self) -> NDArray[np.bool_]:
        one, other = self.under.values()
        return ~(np.isnan(one) & np.isnan(other))

    @cached_property
    def ambiguous(self) -> NDArray[np.bool_]:
        one, other = self.under.values()
        return ~np.isnan(one) & ~np.isnan(other) & (one != other)

    @cached_property
    def evidence(self) -> dict[str, int]:
        """For each convention, the rows that can be read in no other way."""
        (name, one), (other_name, other) = self.under.items()
        only = {name: ~np.isnan(one) & np.isnan(other), other_name: np.isnan(one) & ~np.isnan(other)}
        return {name: int(self.counts[which].sum()) for name, which in only.items()}

    @property
    def shown(self) -> str | None:
        """The convention that most of the column's own evidence is for."""
        best = max(self.evidence, key=self.evidence.__getitem__)
        return best if self.evidence[best] else None

    @property
    def thin(self) -> bool:
        """Whether the evidence is a few odd cells among many ambiguous ones."""
        return max(self.evidence.values()) < _ENOUGH_EVIDENCE * self.counts[self.ambiguous].sum()

    def settle(self, given: str | None, stored: str | None, elsewhere: str | None) -> str | None:
        """The column's convention: from the user, its own cells, the file's other columns, or earlier files."""
        if self.shown is None:
            return given or elsewhere or stored
        if given and self.ambiguous.any():
            return given
        return (elsewhere or stored) if stored and self.thin else self.shown

    def values(self, convention: str | None) -> NDArray:
        """The spellings under this convention. With none, all but the ambiguous ones."""
        if convention is not None:
            return self.under[convention]
        one, other = self.under.values()
        values = np.where(np.isnan(one), other, one)
        values[self.ambiguous] = None
        return values
