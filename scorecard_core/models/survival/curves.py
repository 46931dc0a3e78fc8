"""Kaplan-Meier curves, and the log-rank test between them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scorecard_core.errors import DataError, TooFewLoans
from scorecard_core.models.arrays import Floats
from scorecard_core.models.estimates import Z_95, ChiSquareTest
from scorecard_core.models.survival.spells import RiskSets, Spells

ALL = "All"


@dataclass(frozen=True, eq=False)
class KaplanMeier:
    """`table` has a row per stratum and time at which a loan left it: at_risk, events, survival, Greenwood's
    std_error, and a 95% interval on the log-log scale. `log_rank` tests that all strata are alike."""

    table: pd.DataFrame
    log_rank: ChiSquareTest | None

    def at(self, times: ArrayLike) -> pd.DataFrame:
        """survival, std_error, low and high of each stratum at these times; NaN past its longest follow-up."""
        wanted, parts = np.atleast_1d(np.asarray(times, dtype=float)), []
        before = {"survival": 1.0, "std_error": 0.0, "low": 1.0, "high": 1.0}
        for stratum, curve in self.table.groupby("stratum", sort=False):
            place = np.searchsorted(curve["time"], wanted, side="right")
            known = (wanted <= curve["time"].iloc[-1]) | (curve["survival"].iloc[-1] == 0)
            values = {name: np.where(known, np.append(x, curve[name])[place], np.nan) for name, x in before.items()}
            parts.append(pd.DataFrame({"stratum": stratum, "time": wanted, **values}))
        return pd.concat(parts, ignore_index=True)


def kaplan_meier(
    duration: ArrayLike, event: ArrayLike, weight: ArrayLike | None = None, *, by: ArrayLike | None = None
) -> KaplanMeier:
    """The share that has not met the event, by time. `event` is 0 for a censored loan.

    `by` gives each loan's stratum; strata come in sorted order, or in that of a pandas Categorical.
    """
    spells = Spells.of(pd.DataFrame(index=range(np.size(duration))), duration, event, weight)
    if not len(spells.stop):
        raise TooFewLoans("A Kaplan-Meier curve needs at least one loan.")
    if by is None:
        return KaplanMeier(_curve(spells).assign(stratum=ALL), None)
    if np.size(by) != np.size(duration):
        raise DataError(f"`by` has {np.size(by):,} values for {np.size(duration):,} loans. Give one per loan.")
    codes, labels = pd.factorize(pd.Series(by).iloc[spells.X.index], sort=True, use_na_sentinel=False)
    strata = [spells.where(codes == place) for place in range(len(labels))]
    names = ["Missing" if pd.isna(label) else label for label in labels]
    table = pd.concat([_curve(each).assign(stratum=name) for each, name in zip(strata, names, strict=True)])
    return KaplanMeier(table.reset_index(drop=True), _log_rank(spells, strata))


def _counts(spells: Spells, times: Floats) -> tuple[Floats, Floats]:
    sets = RiskSets(spells, times)
    return sets.sum(spells.weight), sets.ending(spells.weight * spells.event)


def _curve(spells: Spells) -> pd.DataFrame:
    from statsmodels.duration.survfunc import SurvfuncRight

    estimate = SurvfuncRight(spells.stop, spells.event, freq_weights=spells.weight)
    times = np.unique(spells.stop)
    survival = np.append(1.0, estimate.surv_prob)[np.searchsorted(estimate.surv_times, times, side="right")]
    # With weights statsmodels' standard error is not Greenwood's, and would differ from that of repeated rows.
    at_risk, events = _counts(spells, times)
    with np.errstate(divide="ignore", invalid="ignore"):
        log_error = np.sqrt(np.cumsum(events / (at_risk * (at_risk - events))))
        stretch = np.where(survival == 1, 1, np.exp(-Z_95 * log_error / np.log(survival)))
        columns = {"std_error": survival * log_error, "low": survival**stretch, "high": survival ** (1 / stretch)}
    return pd.DataFrame(
        {"stratum": "", "time": times, "at_risk": at_risk, "events": events, "survival": survival, **columns}
    )


def _log_rank(spells: Spells, strata: list[Spells]) -> ChiSquareTest | None:
    """statsmodels' `survdiff` takes no weights."""
    times = np.unique(spells.stop[spells.event == 1])
    if len(strata) < 2 or not len(times):
        return None
    at_risk, events = np.array([_counts(each, times) for each in strata]).transpose(1, 0, 2)
    total, ended = at_risk.sum(axis=0), events.sum(axis=0)
    share = at_risk / total
    excess = (events - share * ended).sum(axis=1)
    spread = ended * (total - ended) / np.maximum(total - 1, 1)
    covariance = np.diag(share @ spread) - (share * spread) @ share.T
    rank = int(np.linalg.matrix_rank(covariance, rtol=1e-10, hermitian=True))
    statistic = excess @ np.linalg.pinv(covariance, rtol=1e-10, hermitian=True) @ excess
    return ChiSquareTest(float(statistic), rank) if rank else None
