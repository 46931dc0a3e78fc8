"""Finding the outcome in disguise: columns that were filled in after it was known."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from scorecard_core.column_names import name_words
from scorecard_core.errors import DataError
from scorecard_core.months import month_label
from scorecard_core.screening.separation import Separation, of_categories, of_numbers

# As sharp as an ordinary predictor with a Gini of 0.92, which no honest single column reaches.
GIVES_AWAY = 2.5
# Once a table is known to date from after the outcome, a lesser sharpness counts too if the Gini does not explain it.
SUSPICIOUS, UNEXPLAINED = 1.8, 0.7
_MOST_OF_EACH_CLASS = 15_000
_LEAST_OF_EACH_CLASS = 10
_MOST_RATIOS = 200
_BADS_IN_A_PERIOD, _MOST_PERIODS = 30, 12
# The words of loan servicing. Alone they prove nothing, since a bureau reports the same events on other loans.
_SERVICING = re.compile(
    r"\b(?:recover\w*|(?:writ\w*|charged?) ?offs?|settle\w*|hardship|repaid|collected|repossess\w*|paid to date|"
    r"late (?:fees?|charges?)|(?:last|final) pa?y?me?n?t)\b"
)
_BEFOREHAND = {"prior", "previous", "prev", "past", "history", "bureau", "since", "within", "ever", "other"}
Numbers = NDArray[np.float64]


@dataclass(frozen=True)
class Suspect:
    """A column that looks like the outcome in disguise, and why. The reason holds no borrower's value."""

    column: str
    reason: str
    in_some_months: bool = False


def find_leaks(X: pd.DataFrame, y: ArrayLike) -> tuple[Suspect, ...]:
    """The columns that seem to be known only after the outcome ``y`` (1 is bad; NaN rows are passed over).

    This is evidence, not proof: a leak as weak as an honest predictor cannot be told from one by the data.
    """
    outcome = np.asarray(y, dtype=float)
    if len(outcome) != len(X):
        raise DataError(f"There are {len(X):,} rows but {len(outcome):,} outcomes.")
    bads, goods = np.flatnonzero(outcome == 1), np.flatnonzero(outcome == 0)
    if min(len(bads), len(goods)) < _LEAST_OF_EACH_CLASS:
        return ()
    rows = np.concatenate([_spread(bads, _MOST_OF_EACH_CLASS), _spread(goods, _MOST_OF_EACH_CLASS)])
    bad = outcome[rows] == 1
    columns = {str(name): values.take(rows) for name, values in X.items()}
    amounts = {name: _numbers(values) for name, values in columns.items() if values.dtype.kind in "fiub"}
    alone = {name: _separation(values, bad) for name, values in columns.items()}

    reasons = {name: _parts(each, "some of its values") for name, each in alone.items() if each.sharpness >= GIVES_AWAY}
    ratios, bases = _ratios(amounts, alone, bad)
    flags = {name: _only_for_bads(values, bad, len(bads) / len(goods)) for name, values in columns.items()}
    reasons = {name: reason for name, reason in flags.items() if reason} | ratios | reasons
    if reasons:
        hints = {
            name: _hint(name, each) or _only_for_goods(columns[name], bad)
            for name, each in alone.items()
            if name not in bases
        }
        reasons = (
            {name: reason for name, reason in hints.items() if reason} | _terms(amounts, set(reasons), bases) | reasons
        )
    return tuple(Suspect(name, reasons[name]) for name in columns if name in reasons)


def find_leaks_by_month(X: pd.DataFrame, y: Numbers, months: Numbers) -> tuple[Suspect, ...]:
    """The columns that give the outcome away in some months and not in others, as when a field begins to be updated.

    Pooled with the sound months such a column looks like a strong honest one.
    """
    periods = _periods(y, months)
    if len(periods) < 2:
        return ()
    if len(periods) > 4:  # A faint leak needs the newest months together.
        periods.append(np.concatenate(periods[:3]))
    samples = [np.concatenate([_spread(rows[y[rows] == side], 1_500) for side in (1, 0)]) for rows in periods]
    suspects = []
    ends = np.cumsum([0, *map(len, samples)])
    for name, values in X.take(np.concatenate(samples)).items():
        own = _numbers(values) if values.dtype.kind in "fiubM" else values.array
        judge = of_numbers if isinstance(own, np.ndarray) else of_categories
        found = [
            judge(own[start : start + len(rows)], y[rows] == 1) for start, rows in zip(ends, samples, strict=False)
        ]
        usual = np.quantile([each.sharpness for each in found], 0.25, method="lower")
        leaking = [
            (each, rows)
            for each, rows in zip(found, periods, strict=True)
            if each.sharpness >= max(usual + 1, SUSPICIOUS if each.excess >= UNEXPLAINED else GIVES_AWAY)
        ]
        if leaking:
            sharpest, rows = max(leaking, key=lambda pair: pair[0].sharpness)
            span = " to ".join(dict.fromkeys(month_label(int(end(months[rows]))) for end in (np.min, np.max)))
            reason = f"among the loans of {span}, unlike other months, {_parts(sharpest, 'some of its values')}"
            suspects.append(Suspect(str(name), reason, in_some_months=True))
    return tuple(suspects)


def _periods(y: Numbers, months: Numbers) -> list[NDArray[np.intp]]:
    """The rows of the newest runs of months that each hold enough bads and goods to judge, newest first."""
    known = np.flatnonzero(~np.isnan(y) & ~np.isnan(months))
    least = max(_BADS_IN_A_PERIOD, y[known].sum() / _MOST_PERIODS)
    periods: list[NDArray[np.intp]] = []
    rows = known[:0]
    for _, places in sorted(pd.Series(known).groupby(months[known]).indices.items(), reverse=True):
        rows = np.concatenate([known[places], rows])
        # The newest months are kept apart however large the book, since a leak begins there.
        if min(y[rows].sum(), (1 - y[rows]).sum()) >= (_BADS_IN_A_PERIOD if len(periods) < 6 else least):
            periods.append(rows)
            rows = known[:0]
    return periods


def _separation(values: pd.Series, bad: NDArray[np.bool_]) -> Separation:
    return of_numbers(_numbers(values), bad) if values.dtype.kind in "fiubM" else of_categories(values, bad)


def _spread(rows: NDArray[np.intp], most: int) -> NDArray[np.intp]:
    return rows if len(rows) <= most else rows[np.linspace(0, len(rows) - 1, most).astype(int)]


def _numbers(values: pd.Series) -> Numbers:
    if values.dtype.kind == "M":
        values = (values - values.min()).dt.total_seconds()
    return values.to_numpy(dtype=float, na_value=np.nan)


def _parts(found: Separation, subject: str) -> str:
    return f"{subject} hold {found.bad_share:.1%} of the bads but {found.good_share:.1%} of the goods"


def _only_for_bads(values: pd.Series, bad: NDArray[np.bool_], odds: float) -> str | None:
    """A rare event that follows a default: the goods all have one value, and who has another is bad."""
    codes = pd.factorize(values, use_na_sentinel=False)[0]
    other = codes != np.bincount(codes[~bad]).argmax()
    bad_share, good_share = other[bad].mean(), other[~bad].mean()
    if other[bad].sum() < _LEAST_OF_EACH_CLASS or good_share > 0.005:
        return None
    rate, usual = odds * bad_share / (odds * bad_share + good_share), odds / (1 + odds)
    if rate < 0.9 or other[bad].sum() * np.log10(rate / usual) < 5:
        return None
    return f"it has one value for nearly all goods, and {rate:.0%} of the loans with any other are bad"


def _only_for_goods(values: pd.Series, bad: NDArray[np.bool_]) -> str | None:
    """What only a running loan has, such as a balance or a next due date: the bads all have one value."""
    codes = pd.factorize(values, use_na_sentinel=False)[0]
    other = codes != np.bincount(codes[bad]).argmax()
    expected = other[~bad].mean() * bad.sum()
    if expected < 15 or other[bad].sum() > 0.02 * expected:
        return None
    share = f"{other[~bad].mean():.0%} of the goods"
    return f"the bads all have one value, {share} another, and the table dates from after the outcome"


def _ratios(
    amounts: dict[str, Numbers], alone: dict[str, Separation], bad: NDArray[np.bool_]
) -> tuple[dict[str, str], set[str]]:
    """Columns that give the outcome away as a share of another, as money repaid does of money lent; and those others.

    Of such a pair, the one that says more by itself is the suspect.
    """
    best: dict[str, tuple[Separation, str]] = {}
    for pair in _in_step(amounts, bad):
        base, suspect = sorted(pair, key=lambda name: alone[name].sharpness + alone[name].gini)
        with np.errstate(all="ignore"):
            found = of_numbers(amounts[suspect] / amounts[base], bad)
        if found.sharpness >= max(GIVES_AWAY, best[suspect][0].sharpness if suspect in best else 0):
            best[suspect] = found, base
    reasons = {name: _parts(found, f"some values of its ratio to {base}") for name, (found, base) in best.items()}
    return reasons, {base for _, base in best.values()}


def _in_step(amounts: dict[str, Numbers], bad: NDArray[np.bool_]) -> list[tuple[str, str]]:
    """Pairs of amounts that rise together among the goods; first those that do so least among the bads."""
    samples = [_spread(np.flatnonzero(which), 2_000) for which in (~bad, bad)]
    names = [name for name, values in amounts.items() if len(np.unique(values[samples[0]])) > 8]
    if len(names) < 2:
        return []
    links = []
    for rows in samples:
        ranks = pd.DataFrame({name: amounts[name][rows] for name in names}).rank(pct=True).fillna(0.5).to_numpy()
        with np.errstate(all="ignore"):
            links.append(np.nan_to_num(np.corrcoef(ranks, rowvar=False)))
    first, second = np.nonzero(np.triu(np.maximum(*links) > 0.6, 1))
    change = np.abs(np.diff(np.arctanh(np.clip(links, -0.9999, 0.9999))[:, first, second], axis=0)[0])
    return [(names[first[pair]], names[second[pair]]) for pair in np.argsort(-change, kind="stable")[:_MOST_RATIOS]]


def _terms(amounts: dict[str, Numbers], suspects: set[str], bases: set[str]) -> dict[str, str]:
    """The other terms of a suspect that is a plain sum, as interest and fees are of all money received."""
    complete = {
        name: values
        for name, values in amounts.items()
        if np.isfinite(values).mean() > 0.95 and np.nanmax(values) > np.nanmin(values)
    }
    if not suspects & set(complete) or len(complete) < 3:
        return {}
    names, table = (
        np.array(list(complete)),
        np.column_stack([np.nan_to_num(values, posinf=0, neginf=0) for values in complete.values()]),
    )
    table = table[_spread(np.arange(len(table)), 4_000)]
    sizes = np.linalg.norm(table, axis=0) + 1e-300
    scaled = table / sizes
    products, reasons = scaled.T @ scaled, {}
    for total in np.flatnonzero(np.isin(names, list(suspects)))[:20]:
        # A term is never larger than its sum.
        terms = np.flatnonzero((table <= table[:, [total]] + 0.02).mean(axis=0) > 0.97)
        terms = terms[terms != total]
        fitted = np.linalg.lstsq(products[np.ix_(terms, terms)], products[terms, total], rcond=None)[0]
        terms = terms[np.abs(fitted * sizes[total] / sizes[terms] - 1) < 0.25]
        exact = np.isclose(table[:, terms].sum(axis=1), table[:, total], rtol=1e-4, atol=0.02)
        if len(terms) > 1 and exact.mean() > 0.8 and suspects & set(names[terms]):
            for name in set(names[terms].tolist()) - bases:
                reasons[name] = f"it is one of the amounts that add up to {names[total]}, which gives the outcome away"
    return reasons


def _hint(name: str, found: Separation) -> str | None:
    late = "other columns show that the table dates from after the outcome"
    if found.sharpness >= SUSPICIOUS and found.excess >= UNEXPLAINED:
        return f"{_parts(found, 'some of its values')}, and {late}"
    words = name_words(name)
    if found.gini > 0.005 and _SERVICING.search(" ".join(words)) and not _BEFOREHAND & set(words):
        return f"its name tells of a loan's servicing, and {late}"
    return None
