"""The classic fit: bin each variable alone, code it by WoE, select, and fit one coefficient for each."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from scorecard_core.binning.woe import Floats
from scorecard_core.card import Selection
from scorecard_core.errors import FitError
from scorecard_core.fitting.admission import admitted
from scorecard_core.fitting.book import Book
from scorecard_core.fitting.candidates import Candidate, Choice, Curve, Fitted, dropped
from scorecard_core.fitting.categories import is_wide, pooled
from scorecard_core.fitting.constraints import against_the_trend
from scorecard_core.fitting.interactions import find_grids
from scorecard_core.fitting.settings import CardSettings
from scorecard_core.fitting.stepwise import WoeTable, select
from scorecard_core.fitting.variable import Variable

_LEAST_EXPECTED = 5.0  # a category stands alone if it should hold this many of the rarer outcome


def fit_classic(book: Book, candidates: list[Candidate], settings: CardSettings) -> Choice:
    fine = [_without_rare_categories(each) for each in candidates]
    binned = [each.rebinned(each.variable.binned_alone()) for each in fine]
    for variable in (each.variable for each in fine if each.variable.fixed):
        if against_the_trend(variable):
            raise FitError(
                f"'{variable.name}': the bad rates between its fixed cuts are not {variable.trend}. Change the cuts "
                "or the trend, or use the joint method, which gives such bins equal points."
            )

    def without(refused: Collection[str]) -> Choice:
        left_out = [dropped(each.variable, "") for each in binned if each.variable.name in refused]
        pool = [each for each in binned if each.variable.name not in refused]
        choice, log_odds = _selected(book, pool, settings)
        if settings.interactions.find or settings.interactions.pairs:
            by_name = {each.variable.name: each for each in fine}
            ranked = [by_name.pop(each.candidate.variable.name) for each in choice.kept]
            grids = find_grids(book, ranked, list(by_name.values()), log_odds, settings.interactions)
            choice = _selected(book, pool + grids, settings)[0]
        return Choice(choice.kept, [*choice.dropped, *left_out])

    choice = admitted(without, [each.variable for each in fine], settings)
    kept = {each.candidate.variable.name: each for each in choice.kept}

    def curve(variable: Variable) -> Curve:
        own = kept.get(variable.name)
        return Curve(variable, own.log_odds[variable.binned_alone().bin_of] if own else np.zeros(variable.size))

    return replace(choice, curves=[curve(each.variable) for each in fine] if settings.segments else ())


def refit_classic(book: Book, candidates: list[Candidate], settings: CardSettings) -> list[Fitted]:
    """New WoE and coefficients for bins that are all fixed. Every characteristic stays."""
    table = WoeTable(book, candidates)
    places = [place for place, woe in enumerate(table.woe) if np.ptp(woe[candidates[place].variable.loans > 0]) > 0]
    coefficients = np.zeros(len(candidates))
    coefficients[places] = table.logit(places).fit().estimate[1:]
    if settings.selection.check_signs and coefficients.max() > 0:
        raise FitError(
            f"On the champion's bins, the coefficient of '{table.names[coefficients.argmax()]}' now runs against its "
            "WoE. Set card.retrain to fresh."
        )
    reason = "the champion's bins, with new points"
    return [_fitted(table, place, coefficient, reason) for place, coefficient in enumerate(coefficients)]


def _without_rare_categories(candidate: Candidate) -> Candidate:
    """Nothing shrinks a WoE here, so a category must be large enough for its own bad rate to mean something."""
    variable = candidate.variable
    if variable.is_ordered or variable.fixed:
        return candidate
    loans = sum(variable.totals)
    least = min(_LEAST_EXPECTED * loans / min(variable.totals), 0.05 * loans)
    return pooled(candidate, max(least, 0.005 * loans) if is_wide(variable) else least)


def _selected(book: Book, candidates: Sequence[Candidate], settings: CardSettings) -> tuple[Choice, Floats]:
    """What the stepwise search keeps and drops, and each row's log-odds under it."""
    table = WoeTable(book, candidates)
    places, fit, reasons = select(table, settings.selection, settings.max_characteristics)
    wald = fit.estimate[1:] ** 2 / fit.covariance.diagonal()[1:]
    kept = []
    for rank in np.argsort(-wald, kind="stable"):
        how = "forced by the analyst" if table.forced[places[rank]] else "selected"
        reason = f"{how}; Wald chi-square {wald[rank]:,.1f}"
        kept.append(_fitted(table, places[rank], fit.estimate[rank + 1], reason))
    selections = [
        Selection(table.names[place], False, reason, round(table.iv[place], 6)) for place, reason in reasons.items()
    ]
    return Choice(kept, selections), table.logit(places).log_odds(fit.estimate)


def _fitted(table: WoeTable, place: int, coefficient: float, reason: str) -> Fitted:
    return Fitted(table.candidates[place], coefficient * table.woe[place], reason, round(float(coefficient), 9))
