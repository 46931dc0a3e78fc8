"""The search for segments: parts of the book in which the characteristics weigh differently.

Each variable's curve is one predictor of a small logit. A split is judged by the Bayes factor for "its two sides
stretch these curves differently", from the score test, so no card is fitted to try it. A side's own level, and the
stretch of the variable that splits, count for nothing: one card can show those. By chance the mean Bayes factor of
all splits tried reaches k less often than once in k books, however many there are.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from scorecard_core.binning.woe import Floats
from scorecard_core.card.settings import MOST_SEGMENTS
from scorecard_core.fitting.book import Book
from scorecard_core.fitting.candidates import Candidate
from scorecard_core.fitting.conditions import all_of, condition_text
from scorecard_core.fitting.variable import Codes, Variable
from scorecard_core.metrics import gini
from scorecard_core.threads import each

Mask = NDArray[np.bool_]

FEWEST_BADS = 40
"""A segment needs this many bads, and as many goods, for a table of its own."""
_LEAST_SHARE = 0.05
_COST_OF_A_TABLE = 25.0  # in chi-square: about what its bins and their rules lose against the curves
_LEAST_GAIN = 0.005  # of the chi-square of the whole book's curves: in a large book, any trifle is beyond chance
_MOST_OF_A_CLASS = 20_000
_STRETCHES = (0.25, 0.6, 1.2)  # how far a curve's strength may differ between two sides, as a share of it,
_FAINTEST = 0.15  # or of this many log-odds, for a curve that is weak in the whole book
_FREE = 0.1  # the prior precision of what counts for nothing
_ALL_SUBSETS = 6
_FAVOUR_OF_GAPS = 30.0  # "No file" is as likely a kind of borrower as all the cuts of a number together.


@dataclass(frozen=True, eq=False)
class Split:
    """``evidence`` is twice the log of its Bayes factor, and ``odds`` the same for the search that found it."""

    splitter: Candidate
    taken: Mask
    evidence: float
    odds: float


@dataclass(frozen=True, eq=False)
class Part:
    """Some of the loans. ``curves`` has a column of ones, then one for each of ``names``, with variance 1."""

    book: Book
    loans: Floats
    """Each row's share of the whole book."""
    rows: NDArray[np.intp]
    curves: Floats
    names: Sequence[str]
    strengths: Floats
    conditions: tuple[str, ...] = ()

    @classmethod
    def whole(cls, book: Book, names: Sequence[str], effects: Sequence[Floats], codes: Sequence[Codes]) -> "Part":
        """Of a large book, a draw of goods and of bads. That changes a logit's level alone."""
        totals = np.bincount(book.bad.astype(np.intp), book.weight)
        rows_of_class = np.bincount(book.bad.astype(np.intp))
        rate = np.where(rows_of_class > _MOST_OF_A_CLASS, np.minimum(_MOST_OF_A_CLASS / totals, 1), 1)
        rate = rate[book.bad.astype(np.intp)]
        rows = np.flatnonzero((rate == 1) | (book.lot < book.weight * rate))
        weight = np.where(rate == 1, book.weight, np.maximum(book.weight * rate, 1))[rows]
        curves = np.column_stack(
            [np.ones(len(rows)), *(a.take(b.take(rows)) for a, b in zip(effects, codes, strict=True))]
        )
        curves[:, 1:] -= weight @ curves[:, 1:] / weight.sum()
        strengths = np.maximum(np.sqrt(weight @ curves**2 / weight.sum()), 1e-9)
        drawn = Book(book.bad[rows], weight, book.lot[rows])
        return cls(drawn, weight / rate[rows] / totals.sum(), rows, curves / strengths, names, strengths)

    def where(self, mask: Mask, *conditions: str) -> "Part":
        book = Book(self.book.bad[mask], self.book.weight[mask], self.book.lot[mask])
        return replace(
            self,
            book=book,
            loans=self.loans[mask],
            rows=self.rows[mask],
            curves=self.curves[mask],
            conditions=(*self.conditions, *conditions),
        )

    @cached_property
    def log_odds(self) -> Floats:
        """Under the stretches that suit these loans, held loosely to those of the whole book."""
        start = self.curves[:, 1:] @ self.strengths[1:]
        log_odds, moved = start + self.book.intercept(start), np.zeros(len(self.strengths))
        for _ in range(4):
            excess, curvature = self.book.slopes(log_odds)
            information = self.curves.T * curvature @ self.curves + np.eye(len(moved))
            step = np.linalg.solve(information, excess @ self.curves - moved)
            step /= max(1.0, float(np.linalg.norm(step)))
            log_odds, moved = log_odds + self.curves @ step, moved + step
        return log_odds

    @property
    def chi_square(self) -> float:
        flat = np.full(len(self.book), self.book.log_odds)
        return 2 * (self.book.log_likelihood(self.log_odds) - self.book.log_likelihood(flat))

    @cached_property
    def _scores(self) -> tuple[Floats, Floats, Floats]:
        """Per row: its excess of bads, the root of its curvature, and its goods, bads and share of the loans."""
        excess, curvature = self.book.slopes(self.log_odds)
        bads = self.book.weight * self.book.bad
        return excess, np.sqrt(curvature), np.array([self.book.weight - bads, bads, self.loans])

    def sums(self, codes: Codes, size: int) -> tuple[Floats, Floats, Floats]:
        """For each code: the gradient and the information of the stretches, and its goods, bads and share."""
        excess, root, counts = self._scores
        order, width = np.argsort(codes, kind="stable"), self.curves.shape[1]
        ends = np.cumsum(np.bincount(codes, minlength=size))
        gradient, information = np.zeros((size, width)), np.zeros((size, width, width))
        for code, rows in enumerate(np.split(order, ends[:-1])):
            curves = self.curves[rows]
            gradient[code] = excess[rows] @ curves
            curves *= root[rows, None]
            information[code] = curves.T @ curves
        return gradient, information, np.column_stack([np.bincount(codes, values, size) for values in counts])

    def evidence(self, gradient: Floats, information: Floats, sides: Mask, own: Sequence[str]) -> Floats:
        """Twice the log Bayes factor of each of the ``sides``, a mask over the codes of ``sums``."""
        free = np.array([True, *(name in own for name in self.names)])
        order, width = np.argsort(~free, kind="stable"), len(free)
        gradient, information = gradient[:, order], information[:, order][:, :, order]
        inside = np.tensordot(sides.astype(float), information, 1)
        # What a stretch of both sides alike could explain is taken out.
        shared = inside @ np.linalg.inv(information.sum(axis=0) + np.eye(width))
        bordered = np.zeros((len(sides), width + 1, width + 1))
        bordered[:, :width, :width] = inside - shared @ inside
        bordered[:, width, :width] = sides @ gradient - shared @ gradient.sum(axis=0)
        bordered[:, width, width] = 1e30
        found, diagonal = [], np.arange(width)
        for stretch in _STRETCHES:
            precision = np.where(free, _FREE, 1 / (stretch**2 * (self.strengths**2 + _FAINTEST**2)))[order]
            system = bordered.copy()
            system[:, diagonal, diagonal] += precision
            root = np.linalg.cholesky(system)  # Its last line is the gradient in independent z-scores.
            terms = root[:, width, :width] ** 2 - np.log(root[:, diagonal, diagonal] ** 2 / precision)
            found.append(terms[:, free.sum() :].sum(axis=1))
        return np.asarray(2 * logsumexp(np.array(found) / 2, axis=0, b=1 / len(_STRETCHES)))

    def evidence_for(self, places: Codes, segments: Sequence[Sequence[str]]) -> list[float]:
        """Of each segment against those after it. ``segments`` has the variables that each one's condition reads."""
        found = []
        for place, own in enumerate(segments):
            later = places[self.rows] >= place
            inside = places[self.rows][later] == place
            counts = np.bincount(2 * inside + self.book.bad[later].astype(np.intp), self.book.weight[later], 4)
            if counts.min() < FEWEST_BADS / 2:
                found.append(-math.inf)
                continue
            part = self.where(later)
            gradient, information, _ = part.sums(inside.astype(np.uint8), 2)
            found.append(float(part.evidence(gradient, information, np.array([[False, True]]), own)[0]))
        return found

    def best_split(self, splitters: Sequence[Candidate]) -> Split | None:
        if self._scores[2].sum(axis=1)[:2].min() < 2 * FEWEST_BADS:
            return None
        found = [split for split in each(self._best_on, splitters) if split]
        if not found:
            return None
        odds = 2 * float(logsumexp([split.odds / 2 for split in found], b=1 / len(found)))
        return replace(max(found, key=lambda split: round(split.odds, 6)), odds=odds)

    def _best_on(self, splitter: Candidate) -> Split | None:
        variable = splitter.variable
        gradient, information, counts = self.sums(splitter.codes.take(self.rows), variable.size)
        sides, chances = _sides(variable, counts, gradient / np.sqrt(information.sum(axis=0).diagonal() + 1))
        smaller = np.minimum(sides @ counts, ~sides @ counts)
        allowed = (smaller >= [FEWEST_BADS, FEWEST_BADS, _LEAST_SHARE]).all(axis=1)
        if not allowed.any():
            return None
        sides, chances = sides[allowed], chances[allowed] / np.maximum(chances[allowed], 1).sum()
        evidence = self.evidence(gradient, information, sides, [variable.name])
        best = int((evidence + 2 * np.log(chances)).round(6).argmax())
        odds = 2 * float(logsumexp(evidence / 2, b=chances))
        return Split(splitter, _as_a_condition(variable, sides[best], counts[:, 2]), float(evidence[best]), odds)


def least_evidence(whole: Part) -> float:
    return max(_COST_OF_A_TABLE, _LEAST_GAIN * whole.chi_square)


def find_segments(
    whole: Part, splitters: Sequence[Candidate], least_odds: float, is_refused: Callable[[str], bool]
) -> list[Part]:
    """The segments in the order in which their conditions are tried: the best split first, while one earns a place."""
    splitters, least = list(splitters), least_evidence(whole)

    def earned(part: Part) -> Split | None:
        while (split := part.best_split(splitters)) and split.odds >= least_odds and split.evidence >= least:
            if split.splitter in splitters and not is_refused(split.splitter.variable.name):
                return split
            splitters.remove(split.splitter)
        return None

    parts, splits = [whole], {whole: earned(whole)}
    while len(parts) < MOST_SEGMENTS and (open_ := {part: own for part in parts if (own := splits[part])}):
        part, split = max(open_.items(), key=lambda pair: pair[1].odds)
        inside = split.taken[split.splitter.codes.take(part.rows)]
        sides = [part.where(inside, condition_text(split.splitter.variable, split.taken)), part.where(~inside)]
        parts[parts.index(part) : parts.index(part) + 1] = sides
        if len(parts) < MOST_SEGMENTS:
            splits |= {side: earned(side) for side in sides}
    return parts


def gain_in_gini(whole: Part, parts: Sequence[Part]) -> float:
    """What the parts' own stretches add on these loans, less what is chance: a chi-square of 1.5 for each."""
    bad, weight, log_odds = (
        np.concatenate(own) for own in zip(*((p.book.bad, p.book.weight, p.log_odds) for p in parts), strict=True)
    )
    gained = gini(bad, log_odds, weight) - gini(whole.book.bad, whole.log_odds, whole.book.weight)
    likelihood = sum(part.book.log_likelihood(part.log_odds) for part in parts)
    chi_square = 2 * (likelihood - whole.book.log_likelihood(whole.log_odds))
    return float(gained * max(1 - 1.5 * (len(parts) - 1) * len(whole.strengths) / max(chi_square, 1e-9), 0))


def conditions_of(parts: Sequence[Part]) -> dict[str, str]:
    """By name. The last part is the rest."""
    return {f"segment_{place}": all_of(part.conditions) for place, part in enumerate(parts[:-1], start=1)}


def _sides(variable: Variable, counts: Floats, leanings: Floats) -> tuple[Mask, Floats]:
    """The ways to part the prebins, each with its prior chance against the others'."""
    filled = np.flatnonzero(counts[:, 2] > 0)
    if variable.is_ordered:
        ways = list(_along(variable, filled))
    elif len(filled) <= _ALL_SUBSETS:
        ways = [(filled[1:][list(own)], 1.0) for own in product((False, True), repeat=len(filled) - 1)]
    else:
        # The outcomes chose this order among all orders, and its sides pay for that.
        scaled = leanings[filled, 1:] / np.sqrt(counts[filled, 2:])
        lean = np.linalg.svd(scaled, full_matrices=False)[0][:, 0] / np.sqrt(counts[filled, 2])
        by_lean = filled[np.argsort(lean * np.sign(lean[0]), kind="stable")]
        by_risk = filled[np.argsort(counts[filled, 1] / counts[filled, :2].sum(axis=1), kind="stable")]
        ways = [(filled[[place]], 1.0) for place in range(len(filled))]
        ways += [(by_risk[:end], 1.0) for end in range(2, len(filled) - 1)]
        ways += [(by_lean[:end], len(filled) / 2.0 ** (len(filled) - 1)) for end in range(2, len(filled) - 1)]
    sides = np.zeros((len(ways), variable.size), dtype=bool)
    for side, (way, _) in zip(sides, ways, strict=True):
        side[way] = True
    return sides, np.array([chance for _, chance in ways])


def _along(variable: Variable, filled: NDArray[np.intp]) -> Iterator[tuple[NDArray[np.intp], float]]:
    """Each cut, with the missing and special values on either side; and each of those alone."""
    ordinary, apart = filled[filled < variable.ordinary], filled[filled >= variable.ordinary]
    for last in ordinary[:-1]:
        yield np.arange(last + 1), 1.0
        if len(apart):
            yield np.concatenate([np.arange(last + 1), apart]), 1.0
    yield from ((own, _FAVOUR_OF_GAPS) for own in apart[:, None])
    if len(apart) > 1:
        yield apart, _FAVOUR_OF_GAPS


def _as_a_condition(variable: Variable, side: Mask, shares: Floats) -> Mask:
    """The side that a condition names. Values that these loans lack join the larger side, which it does not name."""
    unordered = np.arange(variable.size) >= (variable.ordinary if variable.is_ordered else 0)
    smaller = (side if shares[side].sum() <= shares[~side].sum() else ~side) & ~(unordered & (shares == 0))
    # No condition can name the categories that the card does not know.
    if not variable.is_number and smaller[-1]:
        return np.asarray(~smaller & ~(unordered & (shares == 0)))
    return np.asarray(smaller)
