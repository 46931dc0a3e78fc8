"""The bivariate probit with selection.

An applicant is bad when x'b + e > 0 and accepted when z'c + f > 0, where e and f are standard normals with
correlation rho. The outcome is seen only for those accepted.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, ndtr, owens_t

from scorecard_core.errors import FitError
from scorecard_core.models.arrays import Floats, gram
from scorecard_core.models.design import Design, raw_blocks
from scorecard_core.models.estimates import Z_95, ChiSquareTest, refuse_unbounded
from scorecard_core.models.inputs import as_loan_counts
from scorecard_core.models.rejects.applicants import Applicants
from scorecard_core.newton import Maximum, maximise

# Where few columns stand in the acceptance equation alone, the likelihood can have a peak on each side of zero.
_STARTING_RHOS = (0.0, -0.5, 0.5)
_MAX_RHO = 0.995


@dataclass(frozen=True, eq=False)
class SelectionProbit:
    """Negative `rho`: the lender saw risk that the columns do not show, and rejected it.

    `default` and `acceptance` are the two equations; `accepts_only` is the default equation with rho held at zero,
    and `rho_test` the likelihood ratio between the two.
    """

    default: pd.DataFrame
    acceptance: pd.DataFrame
    accepts_only: pd.DataFrame
    rho: float
    rho_interval: tuple[float, float]
    rho_test: ChiSquareTest
    log_likelihood: float
    _designs: tuple[Design, Design]
    _coefficients: tuple[Floats, Floats]

    def predict(self, X: pd.DataFrame) -> Floats:
        """The PD of an applicant, whatever the decision."""
        return np.asarray(ndtr(self._index(X, 0)))

    def predict_rejected(self, X: pd.DataFrame) -> Floats:
        """The PD of an applicant, given that the lender said no."""
        bad, rejected = self._index(X, 0), np.maximum(-self._index(X, 1), -6)
        return np.asarray(np.clip(bivariate_normal_cdf(bad, rejected, -self.rho) / ndtr(rejected), 0, 1))

    def predict_accepted(self, X: pd.DataFrame) -> Floats:
        """The PD of an applicant, given that the lender said yes."""
        bad, accepted = self._index(X, 0), np.maximum(self._index(X, 1), -6)
        return np.asarray(np.clip(bivariate_normal_cdf(bad, accepted, self.rho) / ndtr(accepted), 0, 1))

    def _index(self, X: pd.DataFrame, equation: int) -> Floats:
        return self._designs[equation].with_intercept(X) @ self._coefficients[equation]


def fit_selection_probit(
    X: pd.DataFrame,
    y: ArrayLike,
    accepted: ArrayLike,
    weight: ArrayLike | None = None,
    *,
    default_variables: Sequence[str],
    acceptance_variables: Sequence[str],
    trim: bool = False,
) -> SelectionProbit:
    """Maximum likelihood over all applicants. `y` is ignored where `accepted` is 0.

    `trim` holds each numeric column within its 1st and 99th percentiles, so that wild values cannot steer the fit.
    """
    every = Applicants.of(X, y, accepted, weight)
    every = replace(every, weight=as_loan_counts(np.nan_to_num(every.bad), every.weight))
    accepts, bad, accept_weight = every.accepts
    first = Design.of(raw_blocks(accepts, default_variables, bad, accept_weight, trim=trim), accepts, accept_weight)
    decision = every.accepted.astype(float)
    second = Design.of(
        raw_blocks(every.X, acceptance_variables, decision, every.weight, trim=trim), every.X, every.weight
    )
    x, z = first.with_intercept(accepts), second.with_intercept(every.X)
    alone = _probit(x, bad, accept_weight, first, "The probit of default")
    selection = _probit(z, decision, every.weight, second, "The probit of acceptance")
    joint = _JointLikelihood(x, z[every.accepted], z[~every.accepted], 2 * bad - 1, accept_weight, every.rejects[1])
    best = _highest_peak(joint, np.concatenate([alone.estimate, selection.estimate]))

    split = x.shape[1]
    margin = Z_95 * np.sqrt(best.covariance[-1, -1])
    low, rho, high = np.tanh(best.estimate[-1] + np.array([-margin, 0, margin]))
    return SelectionProbit(
        default=_table(first, best, slice(split)),
        acceptance=_table(second, best, slice(split, -1)),
        accepts_only=_table(first, alone, slice(None)),
        rho=float(rho),
        rho_interval=(float(low), float(high)),
        rho_test=ChiSquareTest(2 * (best.log_likelihood - alone.log_likelihood - selection.log_likelihood), 1),
        log_likelihood=best.log_likelihood,
        _designs=(first, second),
        _coefficients=(best.estimate[:split], best.estimate[split:-1]),
    )


def bivariate_normal_cdf(a: Floats, b: Floats, rho: Floats | float) -> Floats:
    """P(A < a, B < b) for standard normals, by Owen's T function."""
    a, b = np.where(a == 0, 1e-30, a), np.where(b == 0, 1e-30, b)
    root = np.sqrt(1 - rho**2)
    wedges = owens_t(a, (b / a - rho) / root) + owens_t(b, (a / b - rho) / root)
    # With opposite signs, (Phi(a) + Phi(b) - 1) / 2 is written as a difference of tails, which keeps its digits.
    upper = np.where(a * b < 0, -ndtr(-np.maximum(a, b)), ndtr(np.maximum(a, b)))
    return np.asarray(np.maximum((ndtr(np.minimum(a, b)) + upper) / 2 - wedges, 0))


def _density(index: Floats) -> Floats:
    return np.asarray(np.exp(-(index**2) / 2) / np.sqrt(2 * np.pi))


def _probit_terms(x: Floats, sign: Floats, weight: Floats, beta: Floats) -> tuple[float, Floats, Floats]:
    index = sign * (x @ beta)
    log_p = log_ndtr(index)
    mills = np.exp(-(index**2) / 2 - log_p) / np.sqrt(2 * np.pi)
    return float(weight @ log_p), x.T @ (weight * sign * mills), gram(x, weight * mills * (mills + index))


def _probit(x: Floats, outcome: Floats, weight: Floats, design: Design, model: str) -> Maximum:
    found = maximise(lambda beta: _probit_terms(x, 2 * outcome - 1, weight, beta), np.zeros(x.shape[1]), model)
    refuse_unbounded(design.names, found.covariance[1:, 1:], model)
    return found


@dataclass(frozen=True, eq=False)
class _JointLikelihood:
    """Parameters: b, c and atanh(rho). `sign` is +1 for an accepted bad and -1 for an accepted good."""

    x: Floats
    z: Floats
    z_rejects: Floats
    sign: Floats
    weight: Floats
    reject_weight: Floats

    def __call__(self, parameters: Floats) -> tuple[float, Floats, Floats]:
        split, rho = self.x.shape[1], np.tanh(parameters[-1])
        c = parameters[split:-1]
        log_p, slopes, bends = _log_cdf_terms(self.sign * (self.x @ parameters[:split]), self.z @ c, self.sign * rho)
        # How each of the three arguments moves with its own parameters.
        moves = (self.x * self.sign[:, None], self.z, (self.sign * (1 - rho**2))[:, None])
        gradient = np.concatenate([move.T @ (self.weight * slope) for move, slope in zip(moves, slopes, strict=True)])
        information = -np.block(
            [[gram(moves[i], self.weight * bends[i][j], moves[j]) for j in range(3)] for i in range(3)]
        )
        information[-1, -1] += 2 * rho * gradient[-1]
        rejects = _probit_terms(self.z_rejects, -np.ones(len(self.z_rejects)), self.reject_weight, c)
        gradient[split:-1] += rejects[1]
        information[split:-1, split:-1] += rejects[2]
        return float(self.weight @ log_p) + rejects[0], gradient, information


def _log_cdf_terms(a: Floats, b: Floats, r: Floats) -> tuple[Floats, list[Floats], list[list[Floats]]]:
    """log P(A < a, B < b), with its first and second derivatives in a, b and r."""
    room = 1 - r**2
    past_a, past_b = (b - r * a) / np.sqrt(room), (a - r * b) / np.sqrt(room)
    p = np.maximum(bivariate_normal_cdf(a, b, r), 1e-300)
    by_a, by_b = _density(a) * ndtr(past_a) / p, _density(b) * ndtr(past_b) / p
    by_r = _density(a) * _density(past_a) / np.sqrt(room) / p
    a_r, b_r = -by_r * past_b / np.sqrt(room), -by_r * past_a / np.sqrt(room)
    r_r = by_r * (r + a * b - r * (a**2 + past_a**2)) / room
    first = [by_a, by_b, by_r]
    second = [[-a * by_a - r * by_r, by_r, a_r], [by_r, -b * by_b - r * by_r, b_r], [a_r, b_r, r_r]]
    return np.log(p), first, [[second[i][j] - first[i] * first[j] for j in range(3)] for i in range(3)]


def _highest_peak(joint: _JointLikelihood, separate: Floats) -> Maximum:
    peaks = []
    for rho in _STARTING_RHOS:
        try:
            peaks.append(maximise(joint, np.append(separate, np.arctanh(rho)), "The bivariate probit"))
        except FitError:
            continue
    best = max(peaks, key=lambda peak: peak.log_likelihood, default=None)
    if best is None or abs(np.tanh(best.estimate[-1])) > _MAX_RHO:
        raise FitError(
            "The bivariate probit found no maximum with rho inside (-1, 1). Name under acceptance_only a column that "
            "moved the decision but not default, or use fewer variables."
        )
    return best


def _table(design: Design, found: Maximum, part: slice) -> pd.DataFrame:
    return design.table(found.estimate[part], found.covariance[part, part])
