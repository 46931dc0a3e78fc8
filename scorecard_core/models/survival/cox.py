"""Cox's proportional hazards, with Efron's treatment of ties, and landmark models built on it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scorecard_core.errors import FitError
from scorecard_core.models.arrays import Floats, gram
from scorecard_core.models.design import Design
from scorecard_core.models.estimates import ChiSquareTest, estimates_table, refuse_unbounded
from scorecard_core.models.survival.spells import RiskSets, Spells
from scorecard_core.newton import maximise

# Efron's correction has a term per tied event. Past this many per row, more terms change nothing that matters.
_MAX_TERMS = 1000


@dataclass(frozen=True, eq=False)
class CoxFit:
    """`coefficients` are log hazard ratios; `test` is the likelihood ratio against no covariates."""

    coefficients: pd.DataFrame
    log_likelihood: float
    test: ChiSquareTest
    events: float
    left_out: tuple[str, ...]
    _design: Design
    _beta: Floats
    _times: Floats
    _cumulative_hazard: Floats

    def predict(self, X: pd.DataFrame, horizons: ArrayLike) -> Floats:
        """The chance of the event by each horizon, as rows x horizons, if the covariates stay as they are."""
        baseline = np.append(0, self._cumulative_hazard)[np.searchsorted(self._times, horizons, side="right")]
        return np.asarray(-np.expm1(-np.outer(np.exp(self._design.matrix(X) @ self._beta), baseline)))


def fit_cox(
    X: pd.DataFrame,
    duration: ArrayLike,
    event: ArrayLike,
    weight: ArrayLike | None = None,
    *,
    start: ArrayLike | None = None,
) -> CoxFit:
    """Every column of `X` is a covariate. For covariates that change, give a row per stretch (start, duration]."""
    spells = Spells.of(X, duration, event, weight, start)
    design = spells.design("The Cox model")
    if not design.names:
        raise FitError(f"The Cox model has no covariate that varies among: {', '.join(design.left_out) or 'none'}.")
    x = design.matrix(spells.X)
    partial = _PartialLikelihood(spells, x)
    none = np.zeros(x.shape[1])
    found = maximise(partial, none, "The Cox model")
    refuse_unbounded(design.names, found.covariance, "The Cox model")
    table = estimates_table(
        design.names, found.estimate / design.scale, found.covariance / np.outer(design.scale, design.scale)
    )
    table.insert(2, "hazard_ratio", np.exp(table["estimate"]))
    test = ChiSquareTest(2 * (found.log_likelihood - partial(none)[0]), len(none))
    baseline = partial.cumulative_hazard(found.estimate)
    return CoxFit(
        table,
        found.log_likelihood,
        test,
        spells.events,
        design.left_out,
        design,
        found.estimate,
        partial.times,
        baseline,
    )


def fit_landmark(
    X: pd.DataFrame,
    duration: ArrayLike,
    event: ArrayLike,
    weight: ArrayLike | None = None,
    *,
    landmark: float,
    horizon: float | None = None,
    start: ArrayLike | None = None,
    loan: ArrayLike | None = None,
) -> CoxFit:
    """A Cox model of the loans still waiting at `landmark`, with the covariates they had then; time restarts there.

    With several rows per loan, `loan` says which belong together.
    """
    spells = at_landmark(Spells.of(X.reset_index(drop=True), duration, event, weight, start), loan, landmark, horizon)
    return fit_cox(spells.X, spells.stop, spells.event, spells.weight)


def at_landmark(spells: Spells, loan: ArrayLike | None, landmark: float, horizon: float | None) -> Spells:
    """A row per loan at risk just after the landmark. The index of `spells.X` gives each row's place in `loan`."""
    stop, event = spells.stop, spells.event
    if loan is not None:
        by_loan = pd.DataFrame({"stop": stop, "event": event}).groupby(np.asarray(loan)[spells.X.index])
        stop, event = by_loan.transform("max").to_numpy().T
    waiting = (spells.start <= landmark) & (landmark < spells.stop)
    later = Spells(spells.X, np.zeros(len(stop)), stop - landmark, event, spells.weight).where(waiting)
    return later if horizon is None else later.until(horizon)


class _PartialLikelihood:
    """A row of weight w counts as w tied rows."""

    def __init__(self, spells: Spells, x: Floats) -> None:
        self.x, self.spells = x, spells
        self.times = np.unique(spells.stop[spells.event == 1])
        self.sets = RiskSets(spells, self.times)
        events, rows = self.sets.ending(spells.weight * spells.event), self.sets.ending(spells.event)
        terms = np.clip(np.round(events), rows, np.maximum(rows, _MAX_TERMS)).astype(np.intp)
        # Term j of d at one time takes j/d of the tied events out of the risk set.
        self.time_of = np.repeat(np.arange(len(terms)), terms)
        self.gone = (np.arange(terms.sum()) - (np.cumsum(terms) - terms)[self.time_of]) / terms[self.time_of]
        self.share = (events / terms)[self.time_of]

    def _risk(self, beta: Floats) -> tuple[Floats, Floats]:
        """Each row's weighted hazard ratio, and each term's denominator."""
        risk = self.spells.weight * np.exp(self.x @ beta)
        ending = self.sets.ending(risk * self.spells.event)
        return risk, self.sets.sum(risk)[self.time_of] - self.gone * ending[self.time_of]

    def _by_time(self, per_term: Floats) -> Floats:
        return np.asarray(np.bincount(self.time_of, self.share * per_term), dtype=float)

    def cumulative_hazard(self, beta: Floats) -> Floats:
        return np.cumsum(self._by_time(1 / self._risk(beta)[1]))

    def __call__(self, beta: Floats) -> tuple[float, Floats, Floats]:
        x, sets, event = self.x, self.sets, self.spells.event
        risk, total = self._risk(beta)
        observed = self.spells.weight * event
        tie_correction = np.append(0, self._by_time(self.gone / total))[sets.leave]
        expected = risk * (sets.accumulate(self._by_time(1 / total)) - event * tie_correction)
        at_risk = np.column_stack([sets.sum(risk * column) for column in x.T])
        ending = np.column_stack([sets.ending(risk * event * column) for column in x.T])
        both = gram(at_risk, self._by_time(self.gone / total**2), ending)
        means = (
            gram(at_risk, self._by_time(total**-2))
            - both
            - both.T
            + gram(ending, self._by_time((self.gone / total) ** 2))
        )
        value = observed @ (x @ beta) - self.share @ np.log(total)
        return float(value), x.T @ (observed - expected), gram(x, expected) - means
