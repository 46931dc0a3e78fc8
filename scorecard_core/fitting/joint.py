"""The joint fit: smooth curves over all variables at once, then the closest card that an analyst can defend."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from scorecard_core.binning.woe import Floats
from scorecard_core.card import Selection
from scorecard_core.errors import FitError
from scorecard_core.fitting.admission import admitted, p_values_given_others
from scorecard_core.fitting.book import Book
from scorecard_core.fitting.candidates import Candidate, Choice, Curve, Fitted, cannot_be_forced, dropped
from scorecard_core.fitting.categories import banded, is_wide, random_effects
from scorecard_core.fitting.curves import Curves, fit_curves
from scorecard_core.fitting.design import Design
from scorecard_core.fitting.interactions import find_grids, two_way_chi_square
from scorecard_core.fitting.projection import CLEAR_BIN, FAINT_BIN, IN_A_SEGMENT, LOOSE, Draft, Projection
from scorecard_core.fitting.pruning import Bar, choose, gains
from scorecard_core.fitting.screening import screen
from scorecard_core.fitting.settings import CardSettings
from scorecard_core.fitting.variable import Variable

_LEAST_GAIN = 2.71  # What a variable must add to the others: the one-sided 5% point of chi-square.
_LEAST_SHARE_OF_GAIN = 0.25  # In a segment, that falls with its share of the book, down to this.
_EVEN_WEIGHT = 0.3  # the share of the weight that is spread evenly over its loans, as its table imitates its curves
_BORNE_OUT = 0.5  # A segment bears out a curve of the whole book if it keeps this much of its strength.


def fit_jointly(book: Book, candidates: list[Candidate], settings: CardSettings) -> Choice:
    narrow = [each for each in candidates if not is_wide(each.variable)]
    for variable in (each.variable for each in narrow if each.variable.forced):
        if np.count_nonzero(variable.binned_alone().coarse.loans) < 2:
            raise cannot_be_forced(variable)
    taken, pooled = screen(book, narrow, settings.max_characteristics)
    reason = f"not among the {len(taken)} most promising of {len(narrow)} variables"
    selections = [dropped(each.variable, reason) for each in narrow if each not in taken]

    curves = fit_curves(book, taken, pooled)
    given_others = p_values_given_others(book, curves) if settings.false_entries and taken else {}
    bands, effects, refused = _band_wide_text(
        book, [each for each in candidates if each not in narrow], curves.log_odds
    )
    selections += refused
    if settings.interactions.find or settings.interactions.pairs:
        ranked = [taken[place] for place in np.argsort(-curves.strengths(), kind="stable")]
        log_odds = _with_known_effects(book, curves, bands, effects).log_odds
        if grids := find_grids(book, ranked, [*candidates, *bands], log_odds, settings.interactions):
            taken = taken + grids
            curves = fit_curves(book, taken, pooled)
    curves = _with_known_effects(book, curves, bands, effects)
    if not curves.variables:
        return Choice([], selections)

    bar = _bar(curves, settings.max_characteristics, narrowed=len(narrow) / max(len(taken), 1))
    if settings.false_entries:
        bar = replace(bar, least_gain=max(bar.least_gain, _LEAST_GAIN))
    tested = [each.variable for each in narrow]
    choice = _closest_card(curves, [*taken, *bands], bar, tested, given_others, settings, selections)
    fitted = [
        Curve(variable, curves.effects[span], settled=place >= len(taken))
        for place, (variable, span) in enumerate(zip(curves.variables, curves.design.spans, strict=True))
    ]
    return replace(choice, curves=fitted)


def fit_toward(
    book: Book,
    candidates: Sequence[Candidate],
    whole: Sequence[Curve],
    earned: Collection[str],
    share: float,
    settings: CardSettings,
) -> Choice:
    """The joint fit of a segment with this `share` of the loans, shrunk toward each candidate's `whole` curve.

    A variable that has `earned` its place in the whole book need not do so again, if the segment bears it out.
    """
    toward = {each.variable.name: each.log_odds for each in whole}
    bands = [each for each, curve in zip(candidates, whole, strict=True) if curve.settled]
    taken, effects = (
        [each for each in candidates if each not in bands],
        [each.log_odds for each in whole if each.settled],
    )

    def curves_of(chosen: Sequence[Candidate]) -> Curves:
        starts = [toward.get(each.variable.name, np.zeros(each.variable.size)) for each in chosen]
        return fit_curves(book, chosen, toward=starts)

    curves = curves_of(taken)
    tested = [each.variable for each in taken if not each.variable.is_grid]
    given_others = p_values_given_others(book, curves) if settings.false_entries and taken else {}
    for variable, span in zip(curves.variables, curves.design.spans, strict=True):
        along = toward[variable.name] @ curves.information[span, span]
        if variable.name in earned and along @ curves.effects[span] >= _BORNE_OUT * along @ toward[variable.name]:
            given_others[variable.name] = 0.0
    if settings.interactions.find or settings.interactions.pairs:
        log_odds = _with_known_effects(book, curves, bands, effects).log_odds
        if grids := _further_grids(book, taken, bands, curves, log_odds, settings):
            taken = taken + grids
            curves = curves_of(taken)
    curves = _heeding_the_safest(book, _with_known_effects(book, curves, bands, effects))
    bar = _bar(curves, settings.max_characteristics, narrowed=1)
    bar = replace(bar, refused=_surplus_grids(curves, settings.interactions.find))
    if settings.false_entries:
        bar = replace(bar, least_gain=max(bar.least_gain, _LEAST_GAIN) * max(share, _LEAST_SHARE_OF_GAIN))
    return _closest_card(curves, [*taken, *bands], bar, tested, given_others, settings, [], IN_A_SEGMENT)


def _heeding_the_safest(book: Book, curves: Curves) -> Curves:
    """The likelihood hardly cares how loans with a tiny PD rank, but the Gini does, and a segment may have many."""
    curvature = book.slopes(curves.log_odds)[1]
    curvature = (1 - _EVEN_WEIGHT) * curvature + _EVEN_WEIGHT * book.weight * curvature.sum() / book.weight.sum()
    (weight,) = curves.design.sums(curvature)
    return replace(curves, weight=weight, information=curves.design.information(book, curvature, weight))


def _surplus_grids(curves: Curves, most: int) -> frozenset[int]:
    """The places of the found grids that are not two-way in this segment, or not among the `most` that are."""
    worth = {
        place: two_way_chi_square(variable, curves.effects[span], curves.weight[span])
        for place, (variable, span) in enumerate(zip(curves.variables, curves.design.spans, strict=True))
        if variable.is_grid and not variable.forced
    }
    kept = sorted((place for place in worth if worth[place] >= _LEAST_GAIN), key=lambda place: -round(worth[place], 6))
    return frozenset(worth.keys() - kept[:most])


def _further_grids(
    book: Book, taken: list[Candidate], bands: list[Candidate], curves: Curves, log_odds: Floats, settings: CardSettings
) -> list[Candidate]:
    """Those that a segment shows, beyond the whole book's."""
    ranked = [taken[place] for place in np.argsort(-curves.strengths(), kind="stable")]
    plain, grids = ([each for each in ranked if each.variable.is_grid == wanted] for wanted in (False, True))
    crossed = {frozenset(axis.columns[0] for axis in each.variable.axes) for each in grids}
    pairs = tuple(pair for pair in settings.interactions.pairs if frozenset(pair) not in crossed)
    found = find_grids(book, plain, bands, log_odds, settings.interactions.model_copy(update={"pairs": pairs}))
    return [each for each in found if frozenset(axis.columns[0] for axis in each.variable.axes) not in crossed]


def _closest_card(
    curves: Curves,
    candidates: Sequence[Candidate],
    bar: Bar,
    tested: Sequence[Variable],
    given_others: Mapping[str, float],
    settings: CardSettings,
    selections: list[Selection],
    held: float = LOOSE,
) -> Choice:
    projection = Projection(curves, CLEAR_BIN if settings.false_entries else FAINT_BIN, held)
    places = {variable.name: place for place, variable in enumerate(curves.variables)}

    def without(refused: Collection[str]) -> Choice:
        # What is refused stays in the curves, so that those kept can take over what it was saying.
        own = replace(bar, refused=bar.refused | {places[name] for name in refused if name in places})
        if len(own.refused) == len(places):
            return Choice([], [])
        draft = choose(projection, _contenders(curves, own), own)
        return Choice(_fitted(draft, candidates, own), selections + _selections(curves, projection, draft, own))

    return admitted(without, tested, settings, given_others)


def refit_jointly(book: Book, candidates: list[Candidate], toward: Sequence[Floats] = ()) -> list[Fitted]:
    """New points for bins that are all fixed, shrunk `toward` these or zero. Every characteristic stays."""
    if large := [each.variable for each in candidates if each.variable.size > 1000]:
        raise FitError(f"'{large[0].name}' has too many bins to refit. Set card.retrain to fresh or recalibrate.")
    projection = Projection(fit_curves(book, candidates, toward=toward), held=IN_A_SEGMENT if toward else LOOSE)
    draft = projection.restrained(projection.first_draft(list(range(len(candidates)))))
    return [
        Fitted(each, draft.effects[place], "the champion's bins, with new points")
        for place, each in enumerate(candidates)
    ]


def _bar(curves: Curves, most: int, narrowed: float) -> Bar:
    """A characteristic must add 0.3% of the chi-square of all curves, between bounds, and in a large book 0.05%.

    The curves are shrunk, so chance alone seldom gives a gain above 1. But the best of many noise columns looks
    stronger than one of a few, so the bar rises with the factor by which screening `narrowed` the field.
    """
    explained = float(curves.effects @ curves.information @ curves.effects)
    gain = float(np.clip(0.003 * explained, 0.5, 4.0)) + 2 * math.log(max(narrowed, 1))
    return Bar(most, max(gain, 0.0005 * explained))


def _contenders(curves: Curves, bar: Bar) -> list[int]:
    """The places of the curves that are forced or not nearly flat, the strongest first."""
    strengths = curves.strengths() * [each.favour for each in curves.variables]
    strengths[list(bar.refused)] = -1
    least = min(bar.least_gain / 4, strengths.max())
    ranked = np.argsort(-strengths, kind="stable").tolist()
    return [place for place in ranked if strengths[place] >= least or curves.variables[place].forced]


def _band_wide_text(
    book: Book, wide: Sequence[Candidate], log_odds: Floats
) -> tuple[list[Candidate], list[Floats], list[Selection]]:
    """Prebins and effects for the wide columns that add to `log_odds`, and why each other one is dropped."""
    bands, effects, refused = [], [], []
    for candidate in wide:
        found = random_effects(book, candidate, log_odds)
        if found is None:
            reason = f"its {candidate.variable.ordinary:,} categories differ no more than chance, given the others"
            refused.append(Selection(candidate.variable.name, False, reason))
            continue
        band, effect = banded(candidate, found)
        bands.append(band)
        effects.append(effect)
        log_odds = log_odds + effect.take(band.codes)
        log_odds += book.intercept(log_odds)
    return bands, effects, refused


def _with_known_effects(book: Book, curves: Curves, bands: Sequence[Candidate], effects: Sequence[Floats]) -> Curves:
    """Add banded columns as they are. The outcomes formed their bands, so a refit would undo the shrinkage."""
    if not bands:
        return curves
    variables = [*curves.variables, *(each.variable for each in bands)]
    codes = [*curves.design.codes, *(each.codes for each in bands)]
    design, joined = (
        Design(codes, [each.size for each in variables], len(book), curves.design.exact),
        np.concatenate([curves.effects, *effects]),
    )
    log_odds = design.total(joined)
    log_odds += book.intercept(log_odds)
    curvature = book.slopes(log_odds)[1]
    (weight,) = design.sums(curvature)
    return Curves(variables, design, joined, weight, design.information(book, curvature, weight), log_odds)


def _fitted(draft: Draft, candidates: Sequence[Candidate], bar: Bar) -> list[Fitted]:
    """The kept characteristics, the one that adds most first."""
    kept = []
    for place, gain in sorted(gains(draft).items(), key=lambda each: -round(each[1], 6)):
        variable, reason = candidates[place].variable, f"adds a chi-square of {gain:,.1f} to the others"
        if variable.forced:
            reason = f"forced by the analyst; {reason}"
        elif variable.favour > 1 and gain < bar.least_gain:
            reason = f"kept from the champion; {reason}"
        elif gain < bar.least_gain / 2:
            reason = f"the strongest variable, though its chi-square of {gain:.1f} may be chance"
        kept.append(Fitted(candidates[place].rebinned(draft.bins[place]), draft.effects[place], reason))
    return kept


def _selections(curves: Curves, projection: Projection, draft: Draft, bar: Bar) -> list[Selection]:
    """Why each variable that had a curve is not in the card."""
    outside = [place for place in range(len(curves.variables)) if place not in draft.bins]
    spans, information = curves.design.spans, curves.information
    alone = {place: variable.binned_alone() for place, variable in enumerate(curves.variables)}
    woe = {place: binned.coarse.woe[binned.bin_of] for place, binned in alone.items()}

    def covariance(first: int, second: int) -> float:
        return float(woe[first] @ information[spans[first], spans[second]] @ woe[second])

    selections = []
    for place, promise in zip(outside, projection.promise(draft, outside), strict=True):
        variable, span, own = curves.variables[place], spans[place], covariance(place, place)
        likeness = {
            kept: covariance(place, kept) / math.sqrt(max(own * covariance(kept, kept), 1e-12)) for kept in draft.bins
        }
        nearest = max(likeness, key=likeness.__getitem__)
        if not woe[place].any():
            reason = "no two bins meet its trend and limits"
        elif promise >= bar.least_gain > promise * variable.favour:
            reason = "adds too little to be worth a change from the champion"
        elif promise >= bar.least_gain and len(draft.bins) == bar.most:
            reason = f"adds less than the {bar.most} kept (max_characteristics)"
        elif (woe[place] @ information[span, span] @ curves.effects[span]) > math.sqrt(bar.least_gain * own):
            reason = "given the others, its points would run against its own observed trend"
        elif likeness[nearest] >= 0.5:
            reason = f"adds too little to {curves.variables[nearest].name} (correlation {likeness[nearest]:.2f})"
        else:
            reason = "adds too little to the variables kept"
        selections.append(Selection(variable.name, False, reason, round(alone[place].coarse.iv, 6)))
    return selections
