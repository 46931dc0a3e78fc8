"""Applicants who got no loan, in a table that holds them beside the loans, and the columns that give them away.

They never go bad, but neither does a very safe segment. What tells the two apart is that by their other columns the
declined look riskier than the loans.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from scorecard_core.card.rarity import FEWEST_LOANS
from scorecard_core.card.values import as_categories
from scorecard_core.column_names import name_words
from scorecard_core.screening.leaks import GIVES_AWAY, find_leaks
from scorecard_core.screening.ranks import Mask, Numbers, correlation, some_rows, standard_ranks
from scorecard_core.screening.separation import of_numbers

_MOST_VALUES = 12
# How many bads a group would hold at the bad rate of the rest, before having none means anything.
_EXPECTED, _EXPECTED_IF_NAMED = 20, 5
_RISKIER, _LEAST_Z = 1.1, 3.5
_DECLINED = re.compile(
    r"declin|reject|refus|\bden(?:y|ied)|turned down|\b(?:not |un|dis)(?:approved|accepted|granted)|abgelehnt|"
    r"rechaz|denegad|rifiut|respint|recusad|afgewezen|odrzuc"
)
_NOT_TAKEN_UP = re.compile(r"withdr[ae]w|not taken|\bntu\b|cancel|unused|lapsed|expired|abandon|not (?:booked|funded)")
_UNDECIDED = re.compile(r"pending|referred|in review|incomplete")
_ACCEPTED = re.compile(r"approv|accept|booked|granted|funded|disburs")
# Other reasons for which loans do not go bad.
_SAFE = re.compile(
    r"secur|collateral|guarant|insur|deposit|staff|"
    r"paid(?! out)|pay ?off|prepa|closed|settled|current|active|running|matur"
)
_NO, _YES = {"0", "false", "n", "no"}, {"1", "true", "y", "yes"}


@dataclass(frozen=True, eq=False)
class Declines:
    """``rows`` marks the applicants who got no loan. Declines that are not ``sure`` may be a safe segment.

    Without ``booked`` values, the loans are the rows in which the column is filled, or with ``when_empty`` is not.
    """

    column: str
    rows: Mask
    evidence: str
    sure: bool
    booked: tuple[str, ...] = ()
    not_taken_up: tuple[str, ...] = ()
    when_empty: bool = False
    named: bool = False


def find_declines(X: pd.DataFrame, y: Numbers, start: pd.Series | None = None) -> Declines | None:
    """The column that tells who got a loan. ``start`` is each row's date, if one is known."""
    if not (y == 1).any():
        return None
    found = [each for name, values in X.items() for each in _without_bads(str(name), values, y)]
    found.sort(key=lambda each: (not each.named, not each.booked, -each.rows.sum()))
    doubtful = None
    for each in found[:10]:
        if each.named:
            return replace(each, sure=True)
        # Loans that are still running have no bads either, but they are the newest.
        if start is not None and abs(correlation(start.rank(), each.rows)) > 0.8 * each.rows.std():
            continue
        ratio = _risk_ratio(X.drop(columns=each.column), y, each.rows)
        unknown = np.isnan(y[each.rows]).mean() > 0.9
        if each.sure and ratio >= _RISKIER and (start is not None or X[each.column].dtype.kind != "M"):
            evidence = f"{each.evidence}, though by their other columns they are {ratio:.1f} times as risky as the rest"
            return replace(each, evidence=evidence)
        if each.booked and ratio >= 1 and not unknown:
            doubtful = doubtful or replace(each, sure=False)
    return doubtful


def declines_among_statuses(statuses: pd.Series, y: Numbers) -> Declines | None:
    """Where the outcome's own column says so in words. Its other statuses have no bads either, so only words count."""
    groups = _groups(statuses)
    no_loan = [value for value, rows in groups.items() if _says_no_loan(value) and not (y[rows] == 1).any()]
    if not any(_DECLINED.search(_words(value)) and groups[value].sum() >= FEWEST_LOANS for value in no_loan):
        return None
    return _declines(str(statuses.name), groups, no_loan, y, named=True)


def _words(text: str | None) -> str:
    return " ".join(name_words(text or ""))


def _says_no_loan(value: str | None) -> bool:
    return any(each.search(_words(value)) for each in (_DECLINED, _NOT_TAKEN_UP, _UNDECIDED))


def _says_loan(value: str | None) -> bool:
    return bool(_ACCEPTED.search(_words(value)) or _SAFE.search(_words(value))) and not _says_no_loan(value)


def _groups(values: pd.Series) -> dict[str | None, Mask]:
    """The rows of each value, and under None the gaps. A column of many values has no groups."""
    if values.dtype.kind == "M" or values.head(1_000).nunique() > _MOST_VALUES or values.nunique() > _MOST_VALUES:
        return {}
    codes, categories = as_categories(values)
    groups: dict[str | None, Mask] = {}
    for code, value in enumerate(categories):
        if (rows := codes % len(categories) == code).any():
            groups[value] = groups.get(value, False) | rows
    return groups


def _without_bads(name: str, values: pd.Series, y: Numbers) -> Iterator[Declines]:
    """The ways in which a column parts off rows that hold no bads. Those that are not ``sure`` have another cause."""
    bad, groups, title = y == 1, _groups(values), _words(name)
    usual = float(np.nanmean(y))

    def spotless(rows: Mask, expected: float, strays: float = 0.01) -> bool:
        rest = y[~rows & ~np.isnan(y)]
        # A column that parts the bads from nearly all goods is a leak.
        if rows.sum() < FEWEST_LOANS or not len(rest) or rest.mean() > max(0.6, usual + 0.1):
            return False
        due = rest.mean() * rows.sum()
        return bool(due >= expected and bad[rows].sum() <= strays * due)

    def says_declined(value: str | None) -> bool:
        answer = (value or "").casefold()
        by_name = (answer in _YES and _DECLINED.search(title)) or (
            answer in _NO and _ACCEPTED.search(title) and not _DECLINED.search(title)
        )
        return bool(_DECLINED.search(_words(value)) or by_name)

    worded = [v for v, rows in groups.items() if says_declined(v) and spotless(rows, _EXPECTED_IF_NAMED, strays=0.1)]
    silent = [value for value, rows in groups.items() if spotless(rows, _EXPECTED) and not _says_loan(value)]
    named = bool(worded or (silent and "decision" in title.split()))
    small = [value for value, rows in groups.items() if not bad[rows].any() and (value is None or _says_no_loan(value))]
    # A status of its own for the goods has no bads either, and leaves only the bads.
    if not spotless(np.any([np.zeros(len(y), dtype=bool), *(groups[v] for v in (*silent, *small))], axis=0), 0):
        silent = []
    no_loan = list(dict.fromkeys([*worded, *silent, *small]))
    # The project file cannot list a gap among the values of the booked.
    if (worded or silent) and (None in no_loan or None not in groups or worded):
        by_values = _declines(name, groups, no_loan, y, named)
        # A column of amounts or terms that is just empty for the declined is judged by its gaps.
        if by_values.booked and (no_loan != [None] or len(groups) == 2):
            yield by_values
    empty = values.isna().to_numpy()
    if spotless(empty, _EXPECTED):
        evidence = f"the {empty.sum():,} rows in which it is empty hold {_bads(y, empty)}"
        yield Declines(name, empty, evidence, sure=not _SAFE.search(title))
    elif _DECLINED.search(title) and spotless(~empty, _EXPECTED_IF_NAMED):
        evidence = f"the {(~empty).sum():,} rows in which it is filled hold {_bads(y, ~empty)}"
        yield Declines(name, ~empty, evidence, sure=True, when_empty=True, named=True)


def _declines(
    name: str, groups: dict[str | None, Mask], no_loan: list[str | None], y: Numbers, named: bool
) -> Declines:
    quoted = [value for value, rows in groups.items() if value is not None and rows.sum() >= FEWEST_LOANS]
    booked = tuple(value for value in quoted if value not in no_loan)
    # The project file takes any value that it does not list for a decline, and it lists no rare one.
    rows = ~np.any([np.zeros(len(y), dtype=bool), *(groups[value] for value in booked)], axis=0)
    values = " or ".join(value for value in quoted if value in no_loan) or "no value"
    return Declines(
        name,
        rows,
        f"the {rows.sum():,} rows with {values} hold {_bads(y, rows)}",
        sure=named or not _SAFE.search(_words(name)),
        booked=booked,
        not_taken_up=tuple(value for value in quoted if value in no_loan and _NOT_TAKEN_UP.search(_words(value))),
        named=named and bool(booked),
    )


def _bads(y: Numbers, rows: Mask) -> str:
    bads = int((y[rows] == 1).sum())
    return f"only {bads:,} bad" if bads else "no bad"


def _risk_ratio(X: pd.DataFrame, y: Numbers, group: Mask) -> float:
    """The group's bad rate over the rest's, as a linear model of the rest expects it; 1 where that is not clear."""
    rows = some_rows(len(y))
    X, y, group = X.iloc[rows], np.where(group, np.nan, y)[rows], group[rows]
    after = {each.column for each in find_leaks(X, y)} | gives_decision_away(X, group).keys()
    ranks = standard_ranks(X[[name for name in X if name not in after and X[name].dtype.kind != "M"]], y)
    known = ~np.isnan(y)
    telling = [name for name in ranks if abs(correlation(ranks[name], y)) * np.sqrt(known.sum()) >= _LEAST_Z]
    if not telling or group.sum() < FEWEST_LOANS:
        return 1.0
    table = (ranks[telling] - ranks.loc[known, telling].mean()).to_numpy()
    products = table[known].T @ table[known] + 0.05 * known.sum() * np.eye(len(telling))
    added_risk = table @ np.linalg.solve(products, table[known].T @ y[known])
    shift, error = added_risk[group].mean(), added_risk.std() * np.sqrt(1 / group.sum() + 1 / known.sum())
    return float(1 + shift / y[known].mean()) if abs(shift) >= _LEAST_Z * error else 1.0


def gives_decision_away(X: pd.DataFrame, declined: Mask) -> dict[str, str]:
    """The columns that have a real value only once a loan is made, each with the reason.

    The score that decided parts the declined from the loans just as sharply, but it varies among them.
    """
    rows = some_rows(len(declined))
    X, declined = X.iloc[rows], declined[rows]
    if min(declined.sum(), (~declined).sum()) < FEWEST_LOANS:
        return {}
    reasons = {str(name): _only_for_loans(values, declined) for name, values in X.items()}
    return {name: reason for name, reason in reasons.items() if reason}


def _only_for_loans(values: pd.Series, declined: Mask) -> str | None:
    codes = pd.factorize(values, use_na_sentinel=False)[0]
    usual = codes == np.bincount(codes[declined]).argmax()
    empty, of_declined, of_loans = values[usual].isna().all(), usual[declined].mean(), usual[~declined].mean()
    # Offers that were not taken up have a price too, so some of those who got no loan may have a value.
    if empty and of_declined >= 0.6 and of_loans <= 0.02:
        return f"it is empty for {of_declined:.0%} of those who got no loan, and for {of_loans:.0%} of the loans"
    # A flag, such as owning a home, can be the same for all of the declined because it gets the others accepted.
    most_of_loans = 0.7 if empty or values.nunique() > _MOST_VALUES else 0.1
    if of_declined >= 0.98 and of_loans <= most_of_loans:
        return f"it has one value for {of_declined:.0%} of those who got no loan, and for {of_loans:.0%} of the loans"
    if values.dtype.kind not in "fiu":
        return None
    spreads = [np.ptp(values[rows].quantile([0.1, 0.9]).to_numpy()) for rows in (declined, ~declined)]
    numbers = values.to_numpy(dtype=float, na_value=np.nan)
    if spreads[0] < 0.02 * spreads[1] and of_numbers(numbers, declined).sharpness >= GIVES_AWAY:
        return "those who got no loan all lie in a sliver of its range, where few loans do"
    return None
