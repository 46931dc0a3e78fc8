"""What a first project file should say about a table."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from scorecard_core.governance import PromotionSettings
from scorecard_core.months import months_of
from scorecard_core.outcomes import HoldoutSettings, SampleSettings
from scorecard_core.outcomes.sampling import split_loans
from scorecard_core.screening import find_leaks, unusable_columns
from tasks.profiling import proposals
from tasks.profiling.maturity import BadsDate, YoungLoans, find_bads_date, find_young_loans
from tasks.profiling.target import Target

_USUAL_WINDOW = 12


@dataclass(frozen=True, eq=False)
class Profile:
    """``left_out`` and ``protected`` give a reason for each column. ``by_loan`` says why not to hold out by time.

    In a panel, ``window_months`` is how long a loan is followed; it is 0 if each snapshot's flag already looks ahead.
    ``loans`` and ``bads`` include the ``young`` ones, which the project leaves out.
    """

    loans: int
    bads: int
    id: str | None
    originated: str | None
    as_of: str | None
    window_months: int
    candidates: tuple[str, ...]
    left_out: dict[str, str]
    leaks: tuple[str, ...]
    protected: dict[str, str]
    specials: dict[str, list[int]]
    by_loan: str | None
    young: YoungLoans | None
    bads_date: BadsDate | None
    as_text: Sequence[str] = ()

    @property
    def too_small(self) -> bool:
        """Whether the default promotion gates will find too few loans or bads."""
        gates, share = PromotionSettings.parse({}), HoldoutSettings.parse({}).share
        least_bads = max(gates.min_training_bads / (1 - share), gates.min_holdout_bads / share)
        loans, bads = (self.young.loans, self.young.bads) if self.young else (0, 0)
        return (self.loans - loans) * (1 - share) < gates.min_training_loans or self.bads - bads < least_bads


def profile_table(
    frame: pd.DataFrame, target: Target, exclude: tuple[str, ...], loan: str | None = None, joined: Sequence[str] = ()
) -> Profile:
    """``loan`` is the id, if it is known from a single file of several. ``joined`` columns come from other tables."""
    X, y, window = frame.drop(columns=target.column), target.outcome, 0
    panel, as_of = proposals.find_panel(X.drop(columns=list(joined))), None
    if panel:
        loan, as_of = panel
        X, y, window = _first_snapshots(X, y, loan, as_of)
    elif loan:
        last = ~X.duplicated(loan, keep="last").to_numpy()
        X, y = X[last], y[last]
    loan = loan or proposals.find_id(X.drop(columns=list(joined)))
    left_out = dict.fromkeys(exclude, "excluded on request") | unusable_columns(X.drop(columns=list(exclude)))
    left_out |= _without_variation(X.drop(columns=list(left_out)))
    # Excluded columns are screened too, since one leak is the evidence for the next.
    screened = [name for name in X if name not in left_out or name in exclude or X[name].dtype.kind == "M"]
    leaks = {each.column: each.reason for each in find_leaks(X[screened], y)}
    originated = None if as_of else proposals.find_originated(X, {*leaks, *exclude, *joined})
    if not (as_of or originated):
        suspect = proposals.find_originated(X, {*exclude, *joined})
        originated = suspect if suspect and _only_young(X[suspect], y) else None
    leaks = {name: reason for name, reason in leaks.items() if name not in (*exclude, originated)}
    left_out |= {name: f"likely leak: {reason}" for name, reason in leaks.items()}
    keys = [name for name in (loan, as_of) if name]
    usable = X.drop(columns=list({*left_out, *keys}))
    dates = [
        name for name in left_out if X[name].dtype.kind == "M" and name not in (*exclude, *leaks, originated, as_of)
    ]
    protected = proposals.protected_columns(X[[name for name in X if name in usable or name in dates]])
    left_out = {name: reason for name, reason in left_out.items() if name not in protected}
    candidates = tuple(name for name in usable if name not in protected)
    as_text = proposals.code_columns(X[list(candidates)])
    specials = {
        name: proposals.special_codes(X[name])
        for name in candidates
        if X[name].dtype.kind == "f" and name not in as_text
    }
    young = find_young_loans(X[originated], y) if originated else None
    return Profile(
        loans=int((~np.isnan(y)).sum()),
        bads=int((y == 1).sum()),
        id=loan,
        originated=originated,
        as_of=as_of,
        window_months=window,
        candidates=candidates,
        left_out={name: left_out[name] for name in X if name in left_out and name not in (loan, originated, as_of)},
        leaks=tuple(leaks),
        protected=protected,
        specials={name: codes for name, codes in specials.items() if codes},
        by_loan=_against_time(X[originated], y, young.months if young else 0) if originated else None,
        young=young,
        bads_date=find_bads_date(X, originated, y) if originated else None,
        as_text=as_text,
    )


def _only_young(dates: pd.Series, y: np.ndarray) -> bool:
    """Whether a date looks like a leak just because its newest loans have had no time to go bad.

    A date of last activity also lacks bads in its newest months, but most of the loans lie there.
    """
    young = find_young_loans(dates, y)
    if not young or young.loans > (~np.isnan(y)).sum() / 2:
        return False
    return not find_leaks(dates.to_frame(), _mature(dates, y, young.months))


def _mature(originated: pd.Series, y: np.ndarray, window: int) -> np.ndarray:
    """The outcomes, with NaN for loans younger than the window."""
    month = months_of(originated)
    return np.where((month + window <= month.max()).to_numpy(dtype=bool), y, np.nan)


def _first_snapshots(X: pd.DataFrame, y: np.ndarray, loan: str, as_of: str) -> tuple[pd.DataFrame, np.ndarray, int]:
    """Each loan as first seen, whether it then went bad within the window, and the window."""
    rows = pd.DataFrame({"loan": X[loan], "month": months_of(X[as_of]).astype(int), "bad": y}).sort_values(
        "month", kind="stable"
    )
    by_loan = rows.groupby("loan", sort=False)
    first = rows.drop_duplicates("loan")
    if (by_loan["bad"].nunique() <= 1).all():
        return X.loc[first.index], first["bad"].to_numpy(), 0
    span = int(rows["month"].max() - rows["month"].min())
    window = min(_USUAL_WINDOW, span)
    inside = rows["month"] <= by_loan["month"].transform("min") + window
    worst = rows[inside].groupby("loan")["bad"].max()[first["loan"]].to_numpy()
    at_risk = (first["bad"] != 1) & (first["month"] + window <= rows["month"].max())
    return X.loc[first.index], np.where(at_risk, worst, np.nan), window


def _without_variation(X: pd.DataFrame) -> dict[str, str]:
    flat = [str(name) for name, values in X.items() if values.nunique(dropna=False) == 1]
    return {name: "empty" if X[name].isna().all() else "the same in every row" for name in flat}


def _against_time(originated: pd.Series, y: np.ndarray, window: int) -> str | None:
    """Why the latest mature months could not judge a card, if so."""
    y = _mature(originated, y, window)
    status = np.select([y == 1, y == 0], ["bad", "good"], "unknown")
    facts = pd.DataFrame({"month": months_of(originated).array, "bad": y, "status": status, "weight": 1.0})
    split = split_loans(facts, np.arange(len(y), dtype=np.uint64), HoldoutSettings.parse({}), SampleSettings.parse({}))
    if not split.out_of_time:
        return None
    held, trained, gates = y[split.in_holdout], y[split.in_train], PromotionSettings.parse({})
    if held.sum() < gates.min_holdout_bads or trained.sum() < gates.min_training_bads:
        return f"the latest months hold {held.sum():.0f} bads and the earlier ones {trained.sum():.0f}: too few"
    if held.mean() < 0.6 * trained.mean():
        return (
            f"the latest months have a bad rate of {held.mean():.1%} against {trained.mean():.1%} before, so they "
            f"may be too young to have gone bad; if so, {'raise' if window else 'set'} outcome.window_months"
        )
    return None
