"""Selection for the classic fit: information value, correlation, VIF, signs, and a stepwise search."""

import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from scorecard_core.binning.woe import Floats, weight_of_evidence
from scorecard_core.errors import CannotEnter
from scorecard_core.fitting.book import Book
from scorecard_core.fitting.candidates import Candidate, cannot_be_forced
from scorecard_core.fitting.logit import Logit, Predictors, moments
from scorecard_core.fitting.settings import SelectionSettings
from scorecard_core.fitting.variable import Variable, host_of_missing
from scorecard_core.newton import Maximum

_WRONG_SIGN = "given the others, its coefficient runs against its WoE"


class WoeTable:
    """Binned variables as WoE columns, known by their place. The columns are made when they are needed."""

    def __init__(self, book: Book, candidates: Sequence[Candidate]) -> None:
        self.book, self.candidates = book, candidates
        self.names = [each.variable.name for each in candidates]
        self.forced = [each.variable.forced for each in candidates]
        self.favour = np.array([each.variable.favour for each in candidates])
        self.iv = [each.variable.iv for each in candidates]
        self.woe = [_coded_woe(each.variable) for each in candidates]

    def predictors(self, places: Sequence[int]) -> Predictors:
        def block(rows: slice) -> Floats:
            values = np.empty((len(places) + 1, len(self.book.bad[rows])))
            values[0] = 1
            for line, place in zip(values[1:], places, strict=True):
                self.woe[place].take(self.candidates[place].codes[rows], out=line, mode="clip")
            return values

        return block

    def logit(self, places: Sequence[int]) -> Logit:
        return Logit(self.book, self.predictors(places), [self.names[place] for place in places])

    def correlations(self, places: Sequence[int]) -> Floats:
        """Between these places; zero for all others."""
        sums, products = moments(self.predictors(places), self.book.weight, self.book.weight)
        covariance = (products - np.outer(sums, sums) / sums[0])[1:, 1:]
        size, table = np.sqrt(covariance.diagonal()), np.zeros((len(self.names), len(self.names)))
        table[np.ix_(places, places)] = covariance / np.outer(size, size)
        return table


def select(table: WoeTable, rules: SelectionSettings, most: int) -> tuple[list[int], Maximum, dict[int, str]]:
    """The places kept, their fit, and why each other one was dropped."""
    reasons: dict[int, str] = {}
    pool = _independent(table, _informative(table, rules, reasons), rules, reasons)
    search = _Search(table, rules, pool, most)
    if rules.direction in ("forward", "stepwise"):
        search.restart([place for place in pool if table.forced[place]])
        while search.add():
            while search.remove(weak_too=rules.direction == "stepwise"):
                pass
    else:
        search.restart(pool)
    while search.remove(weak_too=rules.direction in ("backward", "stepwise")):
        pass
    if rules.check_signs and (search.fit.estimate[1:] > 0).any():
        name = table.names[search.places[int(search.fit.estimate[1:].argmax())]]
        raise CannotEnter(
            f"'{name}' is forced into the card, but {_WRONG_SIGN}. Stop forcing it or a variable like it, or set "
            "card.selection.check_signs to false.",
            name,
            _WRONG_SIGN,
        )
    left = search.full if len(search.places) >= most else search.weak
    reasons |= {place: search.reasons.get(place, left) for place in pool if place not in search.places}
    return search.places, search.fit, reasons


def _coded_woe(variable: Variable) -> Floats:
    """The WoE that enters the logit: the table's, but for missing values where the analyst has placed them."""
    woe, host = variable.woe.copy(), host_of_missing(variable)
    if host is not None:
        together = [host, variable.missing_bin]
        goods, bads = variable.counts[:, together].sum(axis=1, keepdims=True)
        woe[together] = weight_of_evidence(goods, bads, variable.totals)
    elif variable.hand.missing == "neutral":
        woe[variable.missing_bin] = 0.0
    return woe


def _informative(table: WoeTable, rules: SelectionSettings, reasons: dict[int, str]) -> list[int]:
    """The places with enough information value: the forced first, then from the highest down."""
    places = []
    for place, candidate in enumerate(table.candidates):
        if np.ptp(table.woe[place][candidate.variable.loans > 0]) < 1e-9:
            if table.forced[place]:
                raise cannot_be_forced(candidate.variable)
            reasons[place] = "no two bins meet its trend and limits"
        elif table.iv[place] * max(table.favour[place], 1) < rules.min_iv and not table.forced[place]:
            reasons[place] = f"information value {table.iv[place]:.3f} is under {rules.min_iv:g}"
        else:
            places.append(place)
    return sorted(places, key=lambda place: (not table.forced[place], -table.iv[place] * table.favour[place] ** 0.25))


def _independent(table: WoeTable, ranked: list[int], rules: SelectionSettings, reasons: dict[int, str]) -> list[int]:
    """Going down the ranks, the places that keep every correlation and VIF within bounds."""
    correlations = table.correlations(ranked)
    kept: list[int] = []
    inverse = np.zeros((0, 0))
    for place in ranked:
        beside = correlations[place, kept]
        # The inverse correlation matrix grows by a row and a column; its diagonal holds the VIFs.
        slopes = np.append(inverse @ beside, -1.0)
        grown = np.pad(inverse, (0, 1)) + np.outer(slopes, slopes) / max(1 - beside @ slopes[:-1], 1e-12)
        nearest = int(np.abs(beside).argmax()) if kept else None
        if not table.forced[place] and nearest is not None and abs(beside[nearest]) >= rules.max_correlation:
            reasons[place] = f"correlation {beside[nearest]:.2f} with {table.names[kept[nearest]]}"
        elif not table.forced[place] and (vif := _raised_vif(inverse, grown)) > rules.max_vif:
            reasons[place] = f"it would bring a VIF of {vif:.1f}, over {rules.max_vif:g}"
        else:
            kept, inverse = [*kept, place], grown
    return kept


def _raised_vif(before: Floats, after: Floats) -> float:
    """The largest VIF that the new variable has or raises noticeably. Forced ones may be over the limit already."""
    return float(after.diagonal()[after.diagonal() > 1.001 * np.append(before.diagonal(), 0.0)].max())


class _Search:
    """Steps are proposed by the score and Wald tests, and settled by the likelihood ratio of a full refit."""

    def __init__(self, table: WoeTable, rules: SelectionSettings, pool: list[int], most: int) -> None:
        self._table, self._rules, self._pool, self._most = table, rules, pool, most
        self._needed = {
            "aic": 2.0,
            "bic": math.log(table.book.weight.sum()),
            "p_value": NormalDist().inv_cdf(rules.p_value / 2) ** 2,
        }[rules.criterion]
        self.weak = (
            f"not significant at {rules.p_value:g}"
            if rules.criterion == "p_value"
            else f"does not improve the {rules.criterion.upper()}"
        )
        self.full = f"adds less than the {most} kept (max_characteristics)"
        self.reasons: dict[int, str] = {}
        self._visited: set[frozenset[int]] = set()

    def restart(self, places: list[int]) -> None:
        self.places, self.fit = places, self._table.logit(places).fit()

    def add(self) -> bool:
        """Add the most promising variable that earns its place, if there is one."""
        outside = [place for place in self._pool if frozenset([*self.places, place]) not in self._visited]
        outside = [place for place in outside if place not in self.places]
        if not outside or len(self.places) >= self._most:
            return False
        inside = len(self.places) + 1
        start = np.append(self.fit.estimate, np.zeros(len(outside)))
        value, gradient, information = self._table.logit(self.places + outside).likelihood(start)
        shared = information[inside:, :inside]
        own = information.diagonal()[inside:] - (shared @ self.fit.covariance * shared).sum(axis=1)
        scores = gradient[inside:] ** 2 / own * self._table.favour[outside]
        for rank in np.argsort(-scores, kind="stable"):
            if scores[rank] < self._needed / 2:
                break
            places = [*self.places, outside[rank]]
            if self._rules.check_signs and gradient[inside + rank] > 0:
                self.reasons[outside[rank]] = _WRONG_SIGN
                continue
            self.reasons.pop(outside[rank], None)
            self._visited.add(frozenset(places))
            used = [*range(inside), inside + rank]
            fit = self._table.logit(places).fit(start[used], (value, gradient[used], information[np.ix_(used, used)]))
            if self._overturns_a_forced_sign(fit):
                self.reasons[outside[rank]] = "it would turn the sign of a forced variable"
            elif 2 * (fit.log_likelihood - self.fit.log_likelihood) * self._table.favour[places[-1]] > self._needed:
                self.places, self.fit = places, fit
                return True
        return False

    def remove(self, weak_too: bool) -> bool:
        """Remove a variable with the wrong sign, else the weakest if the card is overfull or it earns no place."""
        optional = [rank for rank, place in enumerate(self.places, start=1) if not self._table.forced[place]]
        if not optional:
            return False
        favour = np.append(1, self._table.favour[self.places])
        z = self.fit.estimate * np.sqrt(favour / self.fit.covariance.diagonal())
        wrong = self._rules.check_signs and z[optional].max() > 0
        rank = optional[int(z[optional].argmax() if wrong else np.abs(z[optional]).argmin())]
        must = wrong or len(self.places) > self._most
        if not must and not (weak_too and z[rank] ** 2 < 2 * self._needed):
            return False
        places = self.places[: rank - 1] + self.places[rank:]
        fit = self._table.logit(places).fit(np.delete(self.fit.estimate, rank))
        if not must and 2 * (self.fit.log_likelihood - fit.log_likelihood) * favour[rank] > self._needed:
            return False
        self.reasons[self.places[rank - 1]] = _WRONG_SIGN if wrong else self.full if must else self.weak
        self.places, self.fit = places, fit
        return True

    def _overturns_a_forced_sign(self, fit: Maximum) -> bool:
        forced = [rank for rank, place in enumerate(self.places, start=1) if self._table.forced[place]]
        return self._rules.check_signs and bool(((fit.estimate[forced] > 0) & (self.fit.estimate[forced] <= 0)).any())
