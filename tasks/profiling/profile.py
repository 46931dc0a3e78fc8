"""What a first project file should say about a table."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from scorecard_core.governance import PromotionSettings
from scorecard_core.months import months_of
from scorecard_core.outcomes import HoldoutSettings, SampleSettings
from scorecard_core.outcomes.sampling import split_loans
from scorecard_core.screening.declines import Declines
from scorecard_core.screening.hidden_dates import EXCEL, SAS, Notation
from scorecard_core.screening.weights import Weight
from tasks.profiling import proposals
from tasks.profiling.codes import code_columns, special_codes
from tasks.profiling.formulas import date_formula, free_name, quoted
from tasks.profiling.further_tables import Further, Stamp, find_stamp, safer_unmatched
from tasks.profiling.maturity import BadsDate, YoungLoans, find_bads_date, find_young_loans, mature
from tasks.profiling.panels import FirstSnapshots, NumberedPanel, find_numbered_panel, first_snapshots, start_counters
from tasks.profiling.protected import protected_columns
from tasks.profiling.screened import Screened, screen, with_dates
from tasks.profiling.target import Target


@dataclass(frozen=True, eq=False)
class Profile:
    """``left_out`` and ``protected`` give a reason for each column. ``by_loan`` says why not to hold out by time.

    In a panel, ``window_months`` is how long a loan is followed; it is 0 if each snapshot's flag already looks ahead.
    ``loans`` and ``bads`` include the ``young`` ones, which the project leaves out, but not the declined.
    ``derived`` has the formulas of the columns that the project must work out, and ``stamps`` the joined tables
    with rows that were written after their loans.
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
    as_text: Sequence[str]
    as_dates: Sequence[str]
    derived: dict[str, str]
    outcome_column: str
    declines: Declines | None
    decision_column: str | None
    weight: Weight | None
    weight_column: str | None
    numbered: NumberedPanel | None
    closed: tuple[str, str] | None
    borrower: str | None
    terms: Sequence[str]
    places: Sequence[str]
    stamps: dict[str, Stamp]
    join_warnings: Sequence[str]

    @property
    def too_small(self) -> bool:
        """Whether the default promotion gates will find too few loans or bads."""
        gates, share = PromotionSettings.parse({}), HoldoutSettings.parse({}).share
        least_bads = max(gates.min_training_bads / (1 - share), gates.min_holdout_bads / share)
        loans, bads = (self.young.loans, self.young.bads) if self.young else (0, 0)
        return (self.loans - loans) * (1 - share) < gates.min_training_loans or self.bads - bads < least_bads


@dataclass(frozen=True, eq=False)
class _Book:
    """A table cut down to a row for each loan."""

    X: pd.DataFrame
    y: np.ndarray
    loan: str | None
    as_of: str | None = None
    first: FirstSnapshots | None = None
    numbered: NumberedPanel | None = None


def profile_table(
    frame: pd.DataFrame,
    target: Target,
    exclude: tuple[str, ...],
    loan: str | None = None,
    further: Sequence[Further] = (),
) -> Profile:
    """``loan`` is the id, if it is known from a single file of several. The frame has the ``further`` tables joined."""
    joined = [name for each in further for name in each.columns]
    X, notations = with_dates(frame.drop(columns=target.column))
    book = _one_row_each(X, target.outcome, loan, joined)
    X, loan, as_of = book.X, book.loan, book.as_of
    statuses = None if as_of or target.formula else frame[target.column].loc[X.index]
    found = screen(X, book.y, statuses, exclude, notations, as_of=as_of, no_role=joined)
    y, originated = found.outcome, found.originated
    start = as_of or originated
    on_calendar = not book.numbered or book.numbered.on_calendar
    stamps = {
        each.name: stamp for each in further if start and on_calendar and (stamp := find_stamp(each, X, X[start]))
    }
    left_out = _left_out(book, found, exclude, notations)
    declines = found.declines if found.declines and found.declines.sure else None
    weight = found.weight.column if found.weight and found.weight.sure else None
    closed = book.first.closed if book.first else None
    roles = {loan, start, declines and declines.column, weight, closed and closed[0]}
    personal = [name for name in X if name not in (*roles, *exclude, *found.leaks)]
    protected = protected_columns(X[[name for name in personal if name not in left_out or _is_dated(left_out[name])]])
    for each in further:
        if (stamp := stamps.get(each.name)) and stamp.too_late:
            left_out |= dict.fromkeys(each.columns, f"written after the loan was made, by {each.name}'s {stamp.column}")
    left_out = {name: left_out[name] for name in X if name in left_out and name not in (*roles, *protected)}
    candidates = [name for name in X if name not in (*roles, *left_out, *protected)]
    as_text = code_columns(X[candidates], y)
    numbers = [name for name in candidates if X[name].dtype.kind == "f" and name not in as_text]

    # A date that is stored as a number could not be named as the outcome's without more settings.
    dates = frame.loc[X.index].select_dtypes("datetime")
    bads_date = find_bads_date(dates, X[originated], y) if originated else None
    young = find_young_loans(X[originated], y, bads_date) if originated else None
    by_loan = _against_time(X[start], y, young.months if young else 0) if start else None
    derived = _Derived(list(frame))
    if book.numbered and as_of:
        derived.formulas[as_of] = book.numbered.formula
    if weight and not (frame[weight] > 0).all():
        # The gate wants a weight in every row, also of those who have no outcome.
        left_out[weight] = "the weight, where a row has one"
        weight = derived.add("row_weight", f"CASE WHEN {quoted(weight)} > 0 THEN {quoted(weight)} ELSE 1 END")
    dated = derived.date(start, notations) if start else None
    return Profile(
        loans=int((~np.isnan(y)).sum()),
        bads=int((y == 1).sum()),
        id=loan,
        originated=None if as_of else dated,
        as_of=dated if as_of else None,
        window_months=book.first.window_months if book.first else 0,
        candidates=tuple(candidates),
        left_out=left_out,
        leaks=tuple(name for name in found.leaks if name in left_out),
        protected=protected,
        specials={name: codes for name in numbers if (codes := special_codes(X[name]))},
        by_loan=by_loan if originated or book.numbered else None,
        young=young,
        bads_date=bads_date,
        as_text=as_text,
        as_dates=[start] if start and start in notations and dated == start else [],
        outcome_column=derived.add("is_bad", target.formula) if target.formula else target.column,
        declines=found.declines,
        decision_column=derived.decision(declines) if declines else None,
        derived=derived.formulas,
        weight=found.weight,
        weight_column=weight,
        numbered=book.numbered,
        closed=closed,
        borrower=proposals.find_borrower(X.drop(columns=joined)) if not start or (originated and by_loan) else None,
        terms=[] if as_of else proposals.lenders_terms(X[candidates]),
        places=proposals.places_of_residence(X[candidates]),
        stamps=stamps,
        join_warnings=[warning for each in further if (warning := safer_unmatched(each, X, y))],
    )


class _Derived:
    """Collects the formulas of a project. Each method gives the name by which the project file knows the column."""

    def __init__(self, columns: Sequence[str]) -> None:
        self._columns = columns
        self.formulas: dict[str, str] = {}

    def add(self, wish: str, formula: str) -> str:
        name = free_name(wish, [*self._columns, *self.formulas])
        self.formulas[name] = formula
        return name

    def date(self, column: str, notations: dict[str, Notation]) -> str:
        """The reader knows digits and day numbers, once it is told that they are dates."""
        notation = notations.get(column)
        if notation is None or not notation.per_day or notation in (EXCEL, SAS):
            return column
        return self.add(f"{column}_date", date_formula(column, notation))

    def decision(self, declines: Declines) -> str:
        if declines.booked:
            return declines.column
        return self.add("is_booked", f"{quoted(declines.column)} IS {'NULL' if declines.when_empty else 'NOT NULL'}")


def _one_row_each(X: pd.DataFrame, y: np.ndarray, loan: str | None, joined: list[str]) -> _Book:
    own = X.drop(columns=joined)
    panel, numbered = proposals.find_dated_panel(own), None
    # Several files are told apart by the months in their names, which a second calendar would contradict.
    if not (panel or loan) and (numbered := find_numbered_panel(own, y)):
        panel = numbered.loan, free_name("snapshot_month", X)
        X = X.assign(**{panel[1]: numbered.dates})
    if panel:
        first = first_snapshots(X.drop(columns=joined), y, *panel)
        return _Book(X.loc[first.rows], first.outcome, *panel, first, numbered)
    if loan:
        last = ~X.duplicated(loan, keep="last").to_numpy()
        return _Book(X[last], y[last], loan)
    return _Book(X, y, proposals.find_id(own))


def _left_out(book: _Book, found: Screened, exclude: Sequence[str], notations: dict[str, Notation]) -> dict[str, str]:
    reasons = _without_variation(book, found) | found.unusable
    reasons |= {name: f"a date: written as {notation.name}" for name, notation in notations.items()}
    if book.numbered:
        counters = start_counters(book.X, book.numbered.period)
        reasons |= dict.fromkeys(counters, "a date: it counts the period in which a loan began")
        reasons[book.numbered.period] = "a date: it numbers the periods"
    reasons |= {name: f"gives the decision away: {reason}" for name, reason in found.after_decision.items()}
    reasons |= {name: f"likely leak: {reason}" for name, reason in found.leaks.items()}
    return reasons | dict.fromkeys(exclude, "excluded on request")


def _is_dated(reason: str) -> bool:
    return reason.startswith("a date")


def _without_variation(book: _Book, found: Screened) -> dict[str, str]:
    X, same = book.X, "the same in every row"
    if found.declines and found.declines.sure:
        X, same = X[~found.declines.rows], "the same for every booked loan"
    elif book.first and book.first.ended is not None:
        X, same = X[~book.first.ended], "the same for every running loan in its first snapshot"
    flat = [str(name) for name, values in X.items() if values.nunique(dropna=False) == 1]
    return {name: "empty" if book.X[name].isna().all() else same for name in flat}


def _against_time(originated: pd.Series, y: np.ndarray, window: int) -> str | None:
    """Why the latest mature months could not judge a card, if so."""
    y = mature(originated, y, window)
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
