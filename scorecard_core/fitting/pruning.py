"""Which variables the joint fit keeps: those whose loss the others could least make up for."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from scorecard_core.fitting.projection import Draft, Projection

_SWAP_ROUNDS = 2
_SWAPPED = 4


@dataclass(frozen=True)
class Bar:
    """At most `most` characteristics, each adding `least_gain` in chi-square, and none at a `refused` place."""

    most: int
    least_gain: float
    refused: frozenset[int] = frozenset()


def choose(projection: Projection, places: list[int], bar: Bar) -> Draft:
    """Backward elimination from `places`, then a few tries at bringing dropped variables back."""
    draft = _eliminate(projection, projection.first_draft(places), bar)
    tried = set(bar.refused)
    for _ in range(_SWAP_ROUNDS):
        outside = sorted(set(range(len(projection.variables))) - set(draft.bins) - tried)
        promise = projection.promise(draft, outside) * [projection.variables[place].favour for place in outside]
        added = [outside[rank] for rank in np.argsort(-promise)[:_SWAPPED] if promise[rank] > bar.least_gain / 2]
        if not added:
            break
        tried.update(added)
        other = _eliminate(projection, projection.rebin(draft, [*added, *draft.bins]), bar)
        draft = min(draft, other, key=lambda each: each.distance + bar.least_gain * _entries(each))
    for _ in range(2):
        draft = min(draft, projection.rebin(draft, list(draft.bins)), key=lambda each: each.distance)
    draft = projection.tidy(draft)
    while len(kept := _survivors(draft, Bar(bar.most, bar.least_gain / 2), len(draft.bins))) < len(draft.bins):
        draft = projection.tidy(projection.settle({place: draft.bins[place] for place in kept}))
    return draft


def gains(draft: Draft) -> dict[int, float]:
    """The chi-square that the draft would lose without each variable, once the others had adjusted."""
    return {
        place: float(draft.free[span] @ np.linalg.solve(draft.covariance[span, span], draft.free[span]))
        for place, span in draft.spans.items()
    }


def _entries(draft: Draft) -> float:
    return sum(1 / binned.fine.favour for binned in draft.bins.values())


def _eliminate(projection: Projection, draft: Draft, bar: Bar) -> Draft:
    """Drop a part of the surplus at a time, and let the rest find new bins before dropping more."""
    draft = projection.rebin(draft, list(draft.bins))
    while len(kept := _survivors(draft, bar, max(2, (len(draft.bins) - bar.most) // 2, len(draft.bins) // 6))) < len(
        draft.bins
    ):
        draft = projection.rebin(projection.settle({place: draft.bins[place] for place in kept}), kept)
    return draft


def _survivors(draft: Draft, bar: Bar, most_dropped: int) -> list[int]:
    """The variables left after dropping the weakest, one at a time. The last one always stays."""
    kept = list(draft.bins)
    for place, gain in _weakest_first(draft):
        enough = len(draft.bins) - len(kept) >= most_dropped and gain > 1e-3 * bar.least_gain
        if len(kept) == 1 or enough or (gain >= bar.least_gain and len(kept) <= bar.most):
            break
        kept.remove(place)
    return kept


def _weakest_first(draft: Draft) -> Iterator[tuple[int, float]]:
    """Each optional variable and its favoured gain, once those before it have gone: so of two twins, one stays."""
    spans = {place: span for place, span in draft.spans.items() if not draft.bins[place].fine.forced}
    free, covariance = draft.free.copy(), draft.covariance.copy()
    while spans:
        left = gains(Draft({}, {}, 0.0, free, covariance, spans))
        left = {place: gain * draft.bins[place].fine.favour for place, gain in left.items()}
        place = min(left, key=left.__getitem__)
        yield place, left[place]
        span = spans.pop(place)
        response = np.linalg.solve(covariance[span, span], covariance[span]).T
        free -= response @ free[span]
        covariance -= response @ covariance[span]
