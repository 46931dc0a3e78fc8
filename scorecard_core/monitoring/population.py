"""Whose mix the lights judge, and against what. Once a card chooses who is booked, like must be held against like."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from scorecard_core.basis import Basis, Whose
from scorecard_core.card import Card
from scorecard_core.loans import ENOUGH_NEWEST_LOANS, Applicants, Loans
from scorecard_core.metrics.inputs import Floats, ratio
from scorecard_core.monitoring.baseline import BaselineMix
from scorecard_core.monitoring.history import History
from scorecard_core.monitoring.mix import NEWEST, Spread, judge_mix
from scorecard_core.monitoring.settings import MonitoringSettings
from scorecard_core.validation.scored import Mask, score_bands

Members = Literal["loans", "applicants", "accepted loans"]
"""All the book's rows, all who applied, or the booked loans that the card accepts."""

_RECENT_MONTHS, _FIRST_MONTHS = 6, 3
_NEARLY_ALL = 0.9
"""A lender that booked this share of such rows did not select them."""
_SWING = 0.8
"""Volumes swing: a month may bring this share of the usual number."""
_LEAST_KEPT = 0.2
"""Another card's choice leaves at least this share of the loans in a bin that the judged card accepts."""
_MOST_LOST = 0.05
"""The share of training's mix that a month may lack by chance."""


@dataclass(frozen=True, eq=False)
class Population:
    """``provisional``: selection may explain how the newest month differs, and no earlier month is of its kind."""

    history: History
    columns: pd.DataFrame
    baseline: BaselineMix
    members: Members = "loans"
    provisional: bool = False

    @property
    def card(self) -> Card:
        return self.history.card

    def basis(self, card: Whose) -> Basis:
        """Of its latest month."""
        history = self.history
        latest = history.period == len(history.months) - 1
        return history.basis(card, self._of(card, "latest month"), latest)

    def basis_of_all_months(self, card: Whose) -> Basis:
        return self.history.basis(card, self._of(card, "all months"))

    def _of(self, card: Whose, when: str) -> str:
        whom = f"loans that the {card} accepts" if self.members == "accepted loans" else self.members
        return f"{whom.capitalize()}, {when}"

    def score_spread(self) -> Spread:
        return self._spread(self.history.loans.bands, self.baseline.bands)

    def bin_spread(self, name: str) -> Spread:
        whole = self._spread(self.history.loans.codes[name], self.baseline.bins[name])
        each = next(each for each in self.card.characteristics if each.name == name)
        return Spread.of(each, whole.baseline, whole.counts)

    def _spread(self, codes: np.ndarray, baseline: Floats) -> Spread:
        history = self.history
        return Spread(baseline, history.table(codes, len(baseline), history.loans.weight) * history.precision[:, None])


def population_of(
    history: History, book: Loans, applicants: Applicants | None, version: int | None, settings: MonitoringSettings
) -> Population:
    """Applicants if the newest month has them; else what the card accepts of a selected book; else the whole book.

    ``history`` is the card's on ``book``, and ``version`` its number, if it has served.
    """
    # Without dates the one period holds only loans that were made.
    holds_unbooked = history.dated and bool(history.unbooked.any())
    if history.dated and history.months:
        if applicants and (found := _applicants(history, book, applicants, settings)):
            return found
        if history.sums(history.selected)[NEWEST] and not history.sums(history.unbooked)[NEWEST]:
            return _accepted_loans(history, book, version, settings)
    return Population(history, book.columns, BaselineMix.stored(history, book.columns, holds_unbooked))


def _applicants(
    booked: History, book: Loans, applicants: Applicants, settings: MonitoringSettings
) -> Population | None:
    card, rows = booked.card, applicants.rows
    if not applicants.can_be_scored_by(card) or np.isnan(rows.month).all():
        return None
    history = History.of(card, rows, booked.as_of, np.zeros(len(rows), dtype=bool))
    if applicants.source == "decision log":  # A few trial scores do not make a month's applicants.
        history = history.only(history.of_rows(history.sums() >= settings.min_loans))
    if not history.months or history.months[NEWEST] < booked.months[NEWEST]:
        return None
    shares = booked.training_shares()
    share = shares.reindex(history.months, fill_value=0.0).to_numpy()
    history = replace(history, trained=history.of_rows(share > 0))
    columns = rows.columns.drop(columns=list(applicants.lacking), errors="ignore")

    stored = BaselineMix.stored(booked, book.columns, with_unbooked=True)
    if share.any():
        own = BaselineMix.counted(history, columns, history.loans.weight * history.of_rows(share))
        stored = replace(stored, decisions=own.decisions, rows=stored.rows + own.rows)
    elif booked.trained_on_selected:
        stored = replace(stored, decisions=None)
    population = Population(history, columns, stored, "applicants")
    holds_unbooked = any(score_bands(card).unbooked) or applicants.source == "data.decision"
    if holds_unbooked and set(shares.index[shares > 0]) <= set(history.months):
        return population
    every_month = np.ones(len(history.months), dtype=bool)
    booking_rate = _usual_volume(booked, history.months[0]) / history.sums(history.loans.weight)
    if not share.any() and not booked.trained_on_selected and np.median(booking_rate[:_FIRST_MONTHS]) >= _NEARLY_ALL:
        return population
    return _against_its_like(population, every_month, share, _SWING * np.minimum(booking_rate, 1), settings)


def _accepted_loans(booked: History, book: Loans, version: int | None, settings: MonitoringSettings) -> Population:
    """Overrides are set aside, and so are the training loans that the card would have declined."""
    history = booked.only(booked.loans.accepted, keep_months=True)
    weight = booked.baseline_weight * booked.loans.accepted
    population = Population(history, book.columns, BaselineMix.counted(history, book.columns, weight), "accepted loans")
    decided_by = book.facts.get("version", pd.Series(np.nan, book.facts.index)).astype(float).fillna(-1).to_numpy()
    newest = decided_by[booked.period == len(booked.months) - 1].max()
    alike = booked.sums(booked.selected & (decided_by == newest)) > 0
    share = booked.training_shares().to_numpy()
    if version is not None and newest not in (version, -1):
        return _against_its_like(population, alike, share, np.full(len(alike), _LEAST_KEPT), settings)
    usual = _usual_volume(history, history.months[int(np.argmax(alike))])
    booking_rate = np.nan_to_num(ratio(usual, history.sums(history.loans.weight)), nan=1.0)
    if not booked.trained_on_selected and np.median(booking_rate[alike][:_FIRST_MONTHS]) >= _NEARLY_ALL:
        return population
    return _against_its_like(population, alike, share, _SWING * np.minimum(booking_rate, 1), settings)


def _usual_volume(booked: History, month: str) -> float:
    """The loans made in a month, shortly before this one. If there were none, in the book's first months."""
    made = booked.sums(booked.loans.weight * ~booked.unbooked)
    before = made[np.array(booked.months) < month][-_RECENT_MONTHS:]
    return float(np.median(before if len(before) else made[:_RECENT_MONTHS]))


def _against_its_like(
    population: Population, alike: Mask, share: Floats, kept: Floats, settings: MonitoringSettings
) -> Population:
    """Training was selected otherwise than today's rows. So the baseline is taken from the months that are ``alike``.

    These are the training months, each at its ``share``, or else the first. A month that differs from training by more
    than selection can explain is passed over, so that a broken feed does not become the baseline.
    """
    history, count = population.history, population.history.sums()
    sound = alike & (count >= settings.min_loans)
    sound[sound] = _selection_explains(population, np.flatnonzero(sound), kept, settings)
    earlier = sound & (np.arange(len(sound)) < len(sound) - 1)
    if not earlier.any():
        return replace(population, provisional=bool(sound[NEWEST]))
    weight = share * earlier
    if weight @ count < ENOUGH_NEWEST_LOANS:
        held_before = np.cumsum(count * earlier) - count
        weight = (earlier & (held_before < ENOUGH_NEWEST_LOANS)).astype(float)
    months = np.array(history.months)[weight > 0]
    name = " to ".join(dict.fromkeys([months[0], months[-1]]))
    mix = BaselineMix.counted(history, population.columns, history.loans.weight * history.of_rows(weight), name)
    return replace(population, baseline=replace(mix, rows=population.baseline.rows + mix.rows))


def _selection_explains(population: Population, months: np.ndarray, kept: Floats, settings: MonitoringSettings) -> Mask:
    """If training's loans are a part of such rows, each bin keeps at least that part (``kept``) of its training share.

    Nor does selection explain so many gaps or unknown values that their light is red.
    """
    card, explained = population.card, np.ones(len(months), dtype=bool)
    level = settings.significance / len(card.characteristics)
    for each in card.characteristics:
        spread = population.bin_spread(each.name)
        for place, month in enumerate(months):
            alone = Spread(spread.baseline, spread.counts[[month]])
            before, now = alone.shares()
            lost = np.maximum(before - now / max(kept[month], 1e-9), 0).sum() * spread.part_of_all
            row = judge_mix(card, each, alone, settings, level, population.history.as_of)
            if lost > _MOST_LOST or "red" in (row["missing_light"], row["unseen_light"]):
                explained[place] = False
    return explained
