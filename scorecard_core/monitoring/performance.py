"""Does the card still rank, and are its PDs still right? Judged only on mature loans that it was not trained on."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from scorecard_core.basis import Basis
from scorecard_core.card import Characteristic, TextAxis
from scorecard_core.loans import Loans
from scorecard_core.metrics import calibration_test, log_score
from scorecard_core.monitoring.history import History
from scorecard_core.monitoring.lights import Light, chance_note, colour_of
from scorecard_core.monitoring.settings import MonitoringSettings
from scorecard_core.months import month_label
from scorecard_core.validation.discrimination import gini_columns
from scorecard_core.validation.level import level_error, level_test
from scorecard_core.validation.scored import Mask, Scored

_NAMES = {"gini": "Gini", "calibration": "Calibration"}


@dataclass(frozen=True)
class Approved:
    """The holdout Gini on which a card was approved, the bads behind it, and the holdout's last month if known."""

    gini: float
    bads: int
    last_month: int | None = None

    @classmethod
    def on(cls, holdout: Loans, gini: float) -> "Approved":
        months = holdout.month[~np.isnan(holdout.month)]
        return cls(gini, holdout.bads, int(months.max()) if len(months) else None)

    def precedes(self, months: NDArray[np.float64]) -> bool:
        """Whether there are such months, and all come after the holdout."""
        return self.last_month is not None and len(months) > 0 and bool((months > self.last_month).all())


@dataclass(frozen=True)
class Expectation:
    """The Gini that a card promises on new loans. ``se`` is that of a Gini measured on its ``bads`` training bads.

    Where a card has selected any loans, ``implied`` is the Gini that the PDs imply on the loans behind the promise.
    """

    gini: float
    se: float
    bads: int
    approved: Approved | None = None
    implied: float | None = None

    def scale_for(self, loans: Scored) -> float:
        """Selected loans are more alike, so any card ranks them less well. Its own PDs say by how much."""
        return loans.implied_gini() / self.implied if self.implied else 1.0

    def error_on(self, bads: int) -> float:
        return self.se * math.sqrt(self.bads / max(bads, 1))

    @property
    def error(self) -> float:
        return self.error_on(self.approved.bads) if self.approved else self.se


@dataclass(frozen=True, eq=False)
class Window:
    """Mature loans that are judged together, with what they add to a light's id and name."""

    id: str
    name: str
    where: str
    loans: Scored

    def light(self, measure: str) -> Callable[..., Light]:
        return partial(Light, _NAMES[measure] + self.name, id=measure + self.id)


def expectation(history: History, approved: Approved | None) -> Expectation:
    expected = _from_training(history)
    if approved:
        expected = replace(expected, gini=approved.gini, approved=approved)
    if not (history.selected & history.known).any():
        return expected
    behind = _holdouts(history, approved) if approved else [history.trained & history.known]
    # Where the holdout is in doubt, the widest is taken, which raises no false alarm.
    implied = [history.loans.where(loans).implied_gini() for loans in behind if loans.any()]
    return replace(expected, implied=max(implied, default=_implied(history).gini))


def _holdouts(history: History, approved: Approved) -> list[Mask]:
    """The loans on which the card may have been approved: its last training months, or the months after those."""
    bads, places = history.sums(history.loans.bad == 1), np.arange(len(history.months))

    def holding_its_bads(months: NDArray[np.intp]) -> Mask:
        needed = months[np.cumsum(bads[months]) - bads[months] / 2 < approved.bads]
        return history.known & history.of_rows(np.isin(places, needed if len(needed) else months[:1]))

    if approved.last_month is not None and history.dated:
        return [holding_its_bads(places[np.array(history.months) <= month_label(approved.last_month)][::-1])]
    last = max(np.flatnonzero(history.sums(history.trained)), default=-1)
    holdouts = [holding_its_bads(places[: last + 1][::-1])]
    # A card that learned from young loans had no later holdout.
    if not history.training_shares().iloc[last + 1 :].any():
        holdouts.append(holding_its_bads(places[last + 1 :]))
    return holdouts


def _from_training(history: History) -> Expectation:
    """The training Gini less its optimism; without the training loans, the Gini that the card's own PDs imply."""
    train, card = history.loans.where(history.trained & history.known), history.card
    if not 1 < train.bads < len(train) - 1:
        return _implied(history)
    rate = train.mean(train.bad)
    gain = log_score(train.bad, train.pds, train.weight) - log_score(train.bad, np.full(len(train), rate), train.weight)
    chi_squared = 2 * gain * train.weight.sum() / float(train.design_effect(rate))
    freedom = sum(map(_freedom, card.characteristics))
    # Van Houwelingen and le Cessie's shrinkage: of the fit's chi-squared, one unit per free bin is noise. It scales
    # the distance between goods and bads, which is probit(AUC).
    kept = float(np.clip(1 - freedom / max(chi_squared, 1e-9), 0.5, 1))
    fitted = train.gini()
    return Expectation(float(2 * ndtr(kept * ndtri(fitted.auc)) - 1), fitted.se, train.bads)


def _freedom(characteristic: Characteristic) -> int:
    """Categories are grouped by their outcomes, so each is a choice of its own, as each bin is."""
    categories = sum(len(axis.places) for axis in characteristic.axes if isinstance(axis, TextAxis))
    return max(int(np.count_nonzero(characteristic.alone.counts)), categories, 1) - 1


def _implied(history: History) -> Expectation:
    loans = history.loans.where(history.period < len(history.months))
    return Expectation(loans.implied_gini(), 0.0, int(history.card.characteristics[0].bads.sum()))


def mature_months(history: History) -> list[int]:
    """From the first training month on. Loans before a rolling window are untrained too, but tell of the past."""
    first = min(np.flatnonzero(history.sums(history.trained)), default=0)
    return [int(month) for month in np.flatnonzero(history.sums(history.new_outcome)) if month >= first]


def evidence(history: History, months: list[int]) -> Scored:
    return history.loans.where(_judged(history, months))


def evidence_basis(history: History, months: list[int], population: str) -> Basis:
    return history.basis("champion", population, _judged(history, months), outcomes=True)


def _judged(history: History, months: list[int]) -> Mask:
    """Overrides are set aside: whoever made them may have known more than the card."""
    overridden = history.selected & ~history.loans.accepted
    chosen = np.zeros(len(history.months) + 1, dtype=bool)
    chosen[months] = True
    return np.asarray(history.new_outcome & ~overridden & chosen[history.period])


def performance_lights(history: History, expected: Expectation, settings: MonitoringSettings) -> list[Light]:
    """The newest vintage alone, which is quick to show a change, and several together, which show a smaller one."""
    mature = mature_months(history)[-settings.pooled_vintages :]
    if not mature:
        detail = "No loan outside the card's training has matured yet."
        return [Light(name, "too_few_loans", detail, id=id) for id, name in _NAMES.items()]
    first, last = history.months[mature[0]], history.months[mature[-1]]
    if history.dated:
        windows = [
            Window("/newest_vintage", ", newest vintage", f"the vintage of {last}", evidence(history, mature[-1:]))
        ]
    else:
        windows = [Window("", "", "the new loans", evidence(history, mature))]
    if len(mature) > 1:
        where = f"the vintages of {first} to {last}"
        windows.append(Window("/recent_vintages", ", recent vintages", where, evidence(history, mature)))
    return [judge(window, expected, settings) for judge in (gini_light, calibration_light) for window in windows]


def target_light(history: History, target: float, settings: MonitoringSettings) -> Light:
    """The bad rate among the recent mature loans that the cut-off accepts, against the project's limit for it."""
    light = partial(Light, "Bad rate of approved", id="bad_rate_of_approved")
    loans = evidence(history, mature_months(history)[-settings.pooled_vintages :])
    loans = loans.where(loans.accepted)
    if max(loans.bads, target * len(loans)) < settings.min_bads:
        return light("too_few_loans", f"Only {len(loans):,} approved loans outside training have matured.")
    test = calibration_test(loans.bad, np.full(len(loans), target), loans.weight)
    excess, p_value = test.ratio - 1, float(ndtr(-test.z))
    colour = colour_of(excess, p_value, settings.calibration, settings.significance)
    detail = (
        f"Of the recent mature loans that the cut-off approves, {test.observed:.2%} went bad, against a target of "
        f"{target:.2%}.{chance_note(colour, excess, settings.calibration)}"
    )
    gist = f"More of the loans that it approves go bad than the target of {target:.2%} allows."
    return light(colour, detail, excess, p_value, settings.calibration, gist=gist)


def _too_few(window: Window, settings: MonitoringSettings) -> str:
    counted = f"{window.loans.bads:,} of {len(window.loans):,} loans went bad in {window.where}"
    return f"{counted}; it takes {settings.min_bads} bads and as many goods."


def gini_light(window: Window, expected: Expectation, settings: MonitoringSettings) -> Light:
    light, loans = window.light("gini"), window.loans
    if min(loans.bads, len(loans) - loans.bads) < settings.min_bads:
        return light("too_few_loans", _too_few(window, settings))
    found, thresholds = loans.gini(), settings.gini_drop
    # A few bads that happen to score alike give too small an error, so it is at least what training's would be here.
    scale = expected.scale_for(loans)
    se = math.hypot(max(found.se, expected.error_on(loans.bads)), scale * expected.error)
    drop = 1 - found.gini / max(scale * expected.gini, 1e-9)
    p_value = float(ndtr((found.gini - scale * expected.gini) / max(se, 1e-9)))
    colour = colour_of(drop, p_value, thresholds, settings.significance)
    basis = "at approval" if expected.approved else "expected"
    if expected.implied:
        source = "at approval" if expected.approved else "from training"
        basis = f"expected of loans with this spread of scores ({expected.gini:.3f} {source})"
    detail = (
        f"The Gini is {found.gini:.3f} ({found.low:.3f} to {found.high:.3f}) in {window.where}, against "
        f"{scale * expected.gini:.3f} {basis}.{chance_note(colour, drop, thresholds)}"
    )
    gist = f"It tells goods from bads less well than expected in {window.where}."
    return light(colour, detail, drop, p_value, thresholds, gist=gist)


def calibration_light(window: Window, expected: Expectation, settings: MonitoringSettings) -> Light:
    light, loans = window.light("calibration"), window.loans
    # Bads that were predicted and never came are evidence too.
    if max(loans.bads, loans.pds.sum()) < settings.min_bads:
        return light("too_few_loans", _too_few(window, settings))
    level, thresholds = level_test(loans, expected.bads), settings.calibration
    excess = level_error(level.ratio)
    colour = colour_of(excess, level.p_value, thresholds, settings.significance)
    detail = (
        f"The bad rate is {level.observed:.2%} in {window.where}, against {level.predicted:.2%} predicted."
        f"{chance_note(colour, excess, thresholds)}"
    )
    gist = f"{'More' if level.ratio > 1 else 'Fewer'} loans went bad than it predicted in {window.where}."
    return light(colour, detail, excess, level.p_value, thresholds, gist=gist)


def vintage_table(history: History, expected: Expectation, settings: MonitoringSettings) -> pd.DataFrame:
    """A row per mature month, on the loans that the card was not trained on."""
    rows = []
    for month in mature_months(history):
        loans = evidence(history, [month])
        if not len(loans):
            continue
        outcomes = loans.outcomes_by(np.zeros(len(loans), dtype=np.uint8), 1).drop(columns=["share", "jeffreys_p"])
        lights = [judge(Window("", "", "", loans), expected, settings) for judge in (gini_light, calibration_light)]
        gini = gini_columns(loans.gini())
        rows.append(
            {
                "month": history.months[month],
                **outcomes.iloc[0],
                "calibration_light": lights[1].colour,
                **(dict.fromkeys(gini, math.nan) if lights[0].colour == "too_few_loans" else gini),
                "expected_gini": expected.scale_for(loans) * expected.gini,
                "gini_light": lights[0].colour,
            }
        )
    return pd.DataFrame(rows)
