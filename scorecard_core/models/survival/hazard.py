"""The discrete-time hazard model: in each period, P(event | still waiting) = 1 - exp(-exp(a + x'b)).

The baseline a, and any chosen b, are constant within an interval of periods. So a loan needs one row per interval, not
one per period, and years of days cost no more than a few months.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scorecard_core.errors import DataError, SettingsError, suggestion
from scorecard_core.models.arrays import Codes, Floats, gram
from scorecard_core.models.design import Design
from scorecard_core.models.estimates import ChiSquareTest, estimates_table, refuse_unbounded
from scorecard_core.models.survival.spells import Spells
from scorecard_core.newton import Maximum, maximise

ALL_PERIODS = "All"
_MAX_INTERVALS = 6
_EVENTS_PER_INTERVAL = 40
_MIN_CONTRAST = 5


@dataclass(frozen=True, eq=False)
class HazardFit:
    """`coefficients` (log hazard ratios) has a row per term and interval, or one row for a constant effect.
    Intervals with too few events to tell a term's effect are joined to their neighbours.

    `changes` has a row per term that may change: Wald's test that it does not, whether it `changes` (at 5% over all
    these terms together), and whether it `changes_sign`, being clearly above zero in one interval and clearly below in
    another. `baseline` gives each interval's hazard per period for a loan with average covariates.
    """

    coefficients: pd.DataFrame
    changes: pd.DataFrame
    baseline: pd.DataFrame
    log_likelihood: float
    left_out: tuple[str, ...]
    _design: Design
    _edges: Floats
    _by_interval: Floats

    def predict(self, X: pd.DataFrame, horizons: ArrayLike) -> Floats:
        """The chance of the event by each horizon, as rows x horizons, if the covariates stay as they are.

        Past the longest follow-up it is NaN: the model does not guess.
        """
        wanted = np.atleast_1d(np.asarray(horizons, dtype=float))
        periods = np.clip(wanted - self._edges[:-1, None], 0, np.diff(self._edges)[:, None])
        hazard = np.exp(self._design.with_intercept(X) @ self._by_interval.T)
        return np.where(wanted <= self._edges[-1], -np.expm1(-hazard @ periods), np.nan)


def fit_hazard(
    X: pd.DataFrame,
    duration: ArrayLike,
    event: ArrayLike,
    weight: ArrayLike | None = None,
    *,
    start: ArrayLike | None = None,
    intervals: Sequence[int] = (),
    changing_effects: Collection[str] | None = None,
) -> HazardFit:
    """Every column of `X` is a covariate; durations are whole periods.

    `intervals=[30, 60]` means periods 1-30, 31-60 and the rest; by default each holds about equally many events.
    `changing_effects` names the columns whose effect may differ between them (default: all). For covariates that
    change, give a row per stretch (start, duration].
    """
    spells = Spells.of(X, duration, event, weight, start)
    if (spells.stop % 1).any() or (spells.start % 1).any():
        raise DataError("The discrete-time hazard needs durations in whole periods. Round them up, or use Cox.")
    for name in changing_effects or ():
        if name not in X.columns:
            raise SettingsError(f"changing_effects names '{name}', which is no covariate.{suggestion(name, X.columns)}")
    design = spells.design("The hazard model")
    edges = _edges(spells, intervals)
    labels = [_span(low, high) for low, high in pairwise(edges)]
    x = design.with_intercept(spells.X)
    places = _places(
        spells, x, edges, [changing_effects is None or each in changing_effects for each in design.sources]
    )
    likelihood = _Likelihood(spells, x, edges, places)
    first = np.zeros(places.max() + 1)
    first[places[:, 0]] = np.log(likelihood.events / likelihood.periods)
    found = maximise(likelihood, first, "The hazard model")

    terms = _terms(["The baseline", *design.names], places, edges)
    effects = slice(len(labels), None)
    refuse_unbounded([term for term, _ in terms[effects]], found.covariance[effects, effects], "The hazard model")
    baseline = {"interval": labels, "events": likelihood.events, "periods_at_risk": likelihood.periods}
    coefficients = _coefficients(terms, found, design, places)
    return HazardFit(
        coefficients,
        _changes(coefficients, found, design, places),
        pd.DataFrame({**baseline, "hazard_rate": -np.expm1(-np.exp(found.estimate[places[:, 0]]))}),
        found.log_likelihood,
        design.left_out,
        design,
        edges,
        found.estimate[places],
    )


def event_quantiles(spells: Spells, shares: ArrayLike) -> Floats:
    """Times by which these shares of the events had happened."""
    ended = spells.event == 1
    return np.unique(
        np.quantile(spells.stop[ended], np.asarray(shares), weights=spells.weight[ended], method="inverted_cdf")
    )


def _edges(spells: Spells, intervals: Sequence[int]) -> Floats:
    end = spells.stop.max()
    if len(intervals):
        inner = np.unique(np.asarray(intervals, dtype=float))
    else:
        count = int(np.clip(spells.events // _EVENTS_PER_INTERVAL, 1, _MAX_INTERVALS))
        inner = event_quantiles(spells, np.arange(1, count) / count)
    # Nobody is 90 days late in the first month, so the hazard is zero until the first event. And an interval with no
    # event has no finite baseline: it joins a neighbour.
    times = np.unique(spells.stop[spells.event == 1])
    before, firsts = np.unique(np.searchsorted(times, inner, side="right"), return_index=True)
    return np.concatenate([[times[0] - 1], inner[firsts[(before > 0) & (before < len(times))]], [end]])


def _span(low: float, high: float) -> str:
    return f"{high:.0f}" if high == low + 1 else f"{low + 1:.0f}-{high:.0f}"


def _places(spells: Spells, x: Floats, edges: Floats, changing: list[bool]) -> Codes:
    """Intervals x columns: which parameter each uses. A column's parameters stand together, in order of interval."""
    ended, count = spells.event == 1, len(edges) - 1
    interval = np.searchsorted(edges, spells.stop[ended]) - 1
    places = [np.arange(count)]
    for column, changes in zip(x[ended].T[1:], changing, strict=True):
        runs = _runs(column, interval, spells.weight[ended], count) if changes else np.zeros(count, dtype=np.intp)
        places.append(places[-1][-1] + 1 + runs)
    return np.column_stack(places)


def _runs(column: Floats, interval: Codes, weight: Floats, count: int) -> Codes:
    """Join neighbouring intervals until the column varies among the events of each run.

    Only five-year loans live past three years, so the term has no effect of its own to be estimated there.
    """
    runs, first = np.zeros(count, dtype=np.intp), 0
    for last in range(count):
        inside = (interval >= first) & (interval <= last)
        values, events = column[inside], weight[inside]
        if len(values) and min(events @ (values > values.min()), events @ (values < values.max())) >= _MIN_CONTRAST:
            runs[first:] += first > 0
            first = last + 1
    return runs


def _terms(names: list[str], places: Codes, edges: Floats) -> list[tuple[str, str]]:
    """For each parameter, its term and its periods."""
    return [
        (name, ALL_PERIODS if own[0] == own[-1] else _span(edges[:-1][own == place][0], edges[1:][own == place][-1]))
        for name, own in zip(names, places.T, strict=True)
        for place in np.unique(own)
    ]


class _Likelihood:
    def __init__(self, spells: Spells, x: Floats, edges: Floats, places: Codes) -> None:
        self.x, self.places, self.pieces = x, places, []
        for low, high in pairwise(edges):
            rows = np.flatnonzero((spells.start < high) & (spells.stop > low))
            ended = (spells.weight * spells.event * (spells.stop <= high))[rows]
            periods = (spells.weight * (np.minimum(spells.stop, high) - np.maximum(spells.start, low)))[rows]
            self.pieces.append((rows, ended, periods - ended))
        self.events = np.array([ended.sum() for _, ended, _ in self.pieces])
        self.periods = self.events + [survived.sum() for *_, survived in self.pieces]

    def __call__(self, parameters: Floats) -> tuple[float, Floats, Floats]:
        value, gradient, information = 0.0, np.zeros(len(parameters)), np.zeros((len(parameters), len(parameters)))
        for own, (rows, ended, survived) in zip(self.places, self.pieces, strict=True):
            x = self.x[rows]
            rate = np.exp(np.maximum(x @ parameters[own], -600))
            chance = -np.expm1(-rate)
            slope = rate * np.exp(-rate) / chance
            value += ended @ np.log(chance) - survived @ rate
            gradient[own] += x.T @ (ended * slope - survived * rate)
            information[np.ix_(own, own)] += gram(x, ended * slope * (slope + rate - 1) + survived * rate)
        return value, gradient, information


def _coefficients(terms: list[tuple[str, str]], found: Maximum, design: Design, places: Codes) -> pd.DataFrame:
    scale = np.empty(len(terms))
    scale[places] = np.append(1, design.scale)
    table = estimates_table(
        [term for term, _ in terms], found.estimate / scale, found.covariance / np.outer(scale, scale)
    )
    table.insert(1, "interval", [label for _, label in terms])
    table.insert(3, "hazard_ratio", np.exp(table["estimate"]))
    return table.iloc[len(places) :].reset_index(drop=True)


def _changes(coefficients: pd.DataFrame, found: Maximum, design: Design, places: Codes) -> pd.DataFrame:
    rows = []
    for name, own in zip(design.names, map(np.unique, places.T[1:]), strict=True):
        if len(own) == 1:
            continue
        steps = np.diff(np.eye(len(own)), axis=0)
        moves = steps @ found.estimate[own]
        spread = steps @ found.covariance[np.ix_(own, own)] @ steps.T
        test = ChiSquareTest(float(moves @ np.linalg.solve(spread, moves)), len(moves))
        estimates = coefficients.iloc[own - len(places)]
        both_signs = (estimates["low"] > 0).any() and (estimates["high"] < 0).any()
        rows.append((name, test.statistic, test.degrees_of_freedom, test.p_value, both_signs))
    table = pd.DataFrame(rows, columns=["term", "chi_square", "df", "p_value", "changes_sign"])
    table.insert(4, "changes", table["p_value"] * len(table) < 0.05)
    return table.assign(changes_sign=table["changes"] & table["changes_sign"])
