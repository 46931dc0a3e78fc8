"""The linear algebra of random effects.

Each loan belongs to one group of each grouping, so the precision matrix of the effects is block-diagonal within a
grouping. The largest grouping is kept in that form and eliminated first: ten thousand postcodes cost little more
than fifty states.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve, solve_triangular

from scorecard_core.errors import FitError
from scorecard_core.models.arrays import Codes, Floats

_MAX_CROSSED_EFFECTS = 3_000
_MAX_BORDER_CELLS = 50_000_000


@dataclass(frozen=True)
class Effects:
    """What varies by one grouping. `values` has a column per term: ones for the intercept, a variable for a slope."""

    codes: Codes
    groups: int
    values: Floats
    correlated: bool = True

    @property
    def terms(self) -> int:
        return self.values.shape[1]

    @property
    def size(self) -> int:
        return self.groups * self.terms

    @property
    def free(self) -> tuple[Codes, Codes]:
        """The cells of the covariance's lower Cholesky factor that are estimated."""
        rows, columns = np.tril_indices(self.terms) if self.correlated else np.diag_indices(self.terms)
        return rows, columns

    def scaled(self, factor: Floats) -> "Effects":
        """The same effects, written as `factor` times standard normals."""
        return replace(self, values=self.values @ factor)

    def totals(self, per_loan: Floats) -> Floats:
        """Z'v, as groups x terms."""
        return np.column_stack([np.bincount(self.codes, value * per_loan, self.groups) for value in self.values.T])

    def log_odds(self, effect: Floats) -> Floats:
        """Zb, for effects given as groups x terms."""
        result: Floats = np.einsum("ik,ik->i", self.values, effect[self.codes])
        return result

    def blocks(self, weight: Floats) -> Floats:
        """The diagonal blocks of Z'WZ, as groups x terms x terms."""
        return np.stack([self.totals(weight * value) for value in self.values.T], axis=1)

    def cross(self, other: "Effects", weight: Floats) -> Floats:
        """Z'W Z_other, dense."""
        cell = self.codes * other.groups + other.codes
        product = np.empty((self.groups, self.terms, other.groups, other.terms))
        for row, column in np.ndindex(self.terms, other.terms):
            sums = np.bincount(cell, weight * self.values[:, row] * other.values[:, column], self.groups * other.groups)
            product[:, row, :, column] = sums.reshape(self.groups, other.groups)
        return product.reshape(self.size, other.size)


@dataclass(frozen=True)
class Precision:
    """The symmetric matrix [[D, B], [B', C]], where D holds a small block per group of the largest grouping."""

    blocks: Floats
    border: Floats
    corner: Floats

    @classmethod
    def of(cls, effects: Sequence[Effects], weight: Floats) -> "Precision":
        """Z'WZ. The largest grouping must come first."""
        lead, rest = effects[0], effects[1:]
        if not rest:
            return cls(lead.blocks(weight), np.empty((lead.size, 0)), np.empty((0, 0)))
        border = np.hstack([lead.cross(other, weight) for other in rest])
        return cls(lead.blocks(weight), border, np.block([[a.cross(b, weight) for b in rest] for a in rest]))

    def with_prior(self, effects: Sequence[Effects], priors: Sequence[Floats]) -> "Precision":
        """Add each grouping's prior precision (terms x terms) to the block of each of its groups."""
        corner, start = self.corner.copy(), 0
        for effect, prior in zip(effects[1:], priors[1:], strict=True):
            cells = start + np.arange(effect.size).reshape(effect.groups, effect.terms)
            corner[cells[:, :, None], cells[:, None, :]] += prior
            start += effect.size
        return Precision(self.blocks + priors[0], self.border, corner)

    @cached_property
    def _whitener(self) -> Floats:
        """L^-1 per block, where D = LL'."""
        if self.blocks.shape[1] == 1:
            return self.blocks**-0.5
        return np.asarray(np.linalg.inv(np.linalg.cholesky(self.blocks)), dtype=float)

    @cached_property
    def _white_border(self) -> Floats:
        return _by_block(self._whitener, self.border)

    @cached_property
    def _schur_root(self) -> Floats:
        return np.asarray(np.linalg.cholesky(self.corner - self._white_border.T @ self._white_border), dtype=float)

    @property
    def log_determinant(self) -> float:
        lead = np.log(np.diagonal(self._whitener, axis1=1, axis2=2)).sum()
        return float(2 * (np.log(np.diag(self._schur_root)).sum() - lead))

    def whiten(self, vector: Floats) -> Floats:
        """R^-1 v, where the whole matrix is RR'."""
        split = len(self.border)
        top = _by_block(self._whitener, vector[:split, None])[:, 0]
        rest = vector[split:] - self._white_border.T @ top
        return np.concatenate([top, solve_triangular(self._schur_root, rest, lower=True, check_finite=False)])

    def colour(self, white: Floats) -> Floats:
        """R'^-1 v: standard normals become a draw with this precision."""
        split = len(self.border)
        rest = solve_triangular(self._schur_root, white[split:], lower=True, trans="T", check_finite=False)
        top = _by_block(self._whitener.transpose(0, 2, 1), (white[:split] - self._white_border @ rest)[:, None])
        return np.concatenate([top[:, 0], rest])

    def solve(self, vector: Floats) -> Floats:
        return self.colour(self.whiten(vector))

    def inverse(self) -> "Precision":
        """The cells of the inverse that lie where this matrix has cells."""
        groups, terms, _ = self.blocks.shape
        transposed = self._whitener.transpose(0, 2, 1)
        corner = cho_solve((self._schur_root, True), np.eye(len(self.corner)), check_finite=False)
        reduced = _by_block(transposed, self._white_border)
        border = -reduced @ corner
        shape = (groups, terms, len(corner))
        blocks = transposed @ self._whitener - border.reshape(shape) @ reduced.reshape(shape).transpose(0, 2, 1)
        return Precision(blocks, border, corner)

    def between(self, effects: Sequence[Effects], a: int, b: int, codes_a: Codes, codes_b: Codes) -> Floats:
        """Per pair of groups, the block between grouping `a` and grouping `b`: pairs x terms of a x terms of b."""
        if a > b:
            return self.between(effects, b, a, codes_b, codes_a).transpose(0, 2, 1)
        if b == 0:
            return self.blocks[codes_a]
        rows, columns = _cells(effects, a, codes_a), _cells(effects, b, codes_b)
        return (self.border if a == 0 else self.corner)[rows[:, :, None], columns[:, None, :]]


def _cells(effects: Sequence[Effects], position: int, codes: Codes) -> Codes:
    start = sum(effect.size for effect in effects[1:position])
    terms = effects[position].terms
    return start + codes[:, None] * terms + np.arange(terms)


def _by_block(blocks: Floats, matrix: Floats) -> Floats:
    groups, terms, _ = blocks.shape
    if terms == 1:
        return blocks[:, 0] * matrix
    return (blocks @ matrix.reshape(groups, terms, matrix.shape[1])).reshape(matrix.shape)


def unstack(effects: Sequence[Effects], vector: Floats) -> list[Floats]:
    """Cut a vector of all effects into a groups x terms matrix per grouping. Anything after them is ignored."""
    parts = np.split(vector, np.cumsum([effect.size for effect in effects]))
    return [part.reshape(effect.groups, effect.terms) for effect, part in zip(effects, parts, strict=False)]


def all_totals(effects: Sequence[Effects], per_loan: Floats) -> Floats:
    return np.concatenate([effect.totals(per_loan).ravel() for effect in effects])


def all_log_odds(effects: Sequence[Effects], vector: Floats) -> Floats:
    result: Floats = np.sum(
        [e.log_odds(part) for e, part in zip(effects, unstack(effects, vector), strict=True)], axis=0
    )
    return result


def refuse_oversize(effects: Sequence[Effects]) -> None:
    crossed = sum(effect.size for effect in effects[1:])
    if crossed > _MAX_CROSSED_EFFECTS or crossed * effects[0].size > _MAX_BORDER_CELLS:
        raise FitError(
            f"The groupings cross {effects[0].size:,} effects with {crossed:,} others, which is too many to fit. "
            "Raise min_loans of the groupings, or use fewer of them."
        )
