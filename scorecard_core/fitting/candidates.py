"""What goes into a fit, and what comes out of it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scorecard_core.binning.woe import Floats
from scorecard_core.card import Selection
from scorecard_core.errors import CannotEnter, FitError
from scorecard_core.fitting.book import Book
from scorecard_core.fitting.design import Design
from scorecard_core.fitting.variable import Binned, Codes, Variable


@dataclass(frozen=True, eq=False)
class Candidate:
    """A variable, and the prebin of each row of the book."""

    variable: Variable
    codes: Codes

    def rebinned(self, binned: Binned) -> "Candidate":
        return Candidate(binned.coarse, binned.bin_of.astype(np.min_scalar_type(binned.size)).take(self.codes))


@dataclass(frozen=True, eq=False)
class Fitted:
    """A characteristic with its final bins, and their log-odds of bad. `chance` is as in `Selection`."""

    candidate: Candidate
    log_odds: Floats
    reason: str
    coefficient: float | None = None
    chance: bool = False


@dataclass(frozen=True, eq=False)
class Curve:
    """What a fit takes each of a variable's prebins to add to the log-odds. A `settled` one must not be refitted."""

    variable: Variable
    log_odds: Floats
    settled: bool = False

    @property
    def spread(self) -> float:
        """Its standard deviation over the loans."""
        return float(np.sqrt(np.cov(self.log_odds, aweights=self.variable.loans, ddof=0)))


@dataclass(frozen=True)
class Choice:
    """The characteristics that a fit keeps, and why it drops each other variable. Segments start from its `curves`."""

    kept: Sequence[Fitted]
    dropped: Sequence[Selection]
    curves: Sequence[Curve] = ()


def design_of(book: Book, candidates: Sequence[Candidate]) -> Design:
    return Design([each.codes for each in candidates], [each.variable.size for each in candidates], len(book))


def cannot_be_forced(variable: Variable) -> FitError:
    return CannotEnter(
        f"'{variable.name}' is forced into the card, but no two bins meet its trend and limits. Loosen them, or fix "
        "its cuts or groups.",
        variable.name,
        "all its loans would get the same points",
    )


def dropped(variable: Variable, reason: str) -> Selection:
    """Why a variable is not kept, with the information value that it has binned alone."""
    return Selection(variable.name, False, reason, round(variable.binned_alone().coarse.iv, 6))
