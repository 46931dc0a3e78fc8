"""The fits by which a remedy is tried: the project's own retrain, on no more loans and features than that takes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from scorecard_core.card import Card
from scorecard_core.fitting import CardSettings
from scorecard_core.learning.declined import fit_with_declined
from scorecard_core.loans import Sample
from scorecard_core.remedies.changes import Change
from scorecard_core.remedies.ratios import drawn

AMPLE_LOANS, AMPLE_BADS, STAND_INS = 30_000, 1_500, 10


@dataclass(frozen=True, eq=False)
class Refits:
    """Fits to the training loans of ``sample``, from the card ``start``.

    A change is judged against the ``unchanged`` fit, so that fewer loans or features are not taken for its effect.
    """

    sample: Sample
    settings: CardSettings
    start: Card | None

    @classmethod
    def of(cls, sample: Sample, settings: CardSettings, card: Card, start: Card | None) -> Self:
        return cls(replace(_thinned(sample), features=_features(sample, settings, card)), settings, start)

    @cached_property
    def unchanged(self) -> Card:
        return fit_with_declined(self.settings, self.start, self.sample)

    def changed(self, change: Change) -> Card:
        return fit_with_declined(change.applied_to(self.settings), self.start, self.sample)


def _features(sample: Sample, settings: CardSettings, card: Card) -> tuple[str, ...]:
    """Those of the card and the settings, and the strongest others, which could take the place of one."""
    lacking = sample.applicants.lacking if sample.applicants else frozenset()
    needed = {*settings.bar, *settings.force, *settings.only, *settings.variables}
    needed |= {name for pair in settings.interactions.pairs for name in pair}
    needed |= {name for each in card.characteristics for name in each.variables_read}
    strength = {each.variable: each.iv or 0.0 for each in card.verdicts}
    others = [name for name in sample.features if name not in needed | lacking]
    needed.update(sorted(others, key=lambda name: -strength.get(name, 0.0))[:STAND_INS])
    return tuple(name for name in sample.features if name in needed)


def _thinned(sample: Sample) -> Sample:
    book, used = sample.book, sample.in_train
    share = max(AMPLE_LOANS / used.sum(), AMPLE_BADS / (book.bad[used] == 1).sum())
    if share >= 1:
        return sample
    sample = replace(sample, in_train=used & drawn(book, share))
    if sample.unbooked is None:
        return sample
    # The declined of a month count as much as its loans do, so their weights make up for being thinned twice.
    rows = sample.unbooked.rows
    rows = replace(rows, facts=rows.facts.assign(weight=rows.weight / share)).where(drawn(rows, share))
    return replace(sample, unbooked=replace(sample.unbooked, rows=rows))
