"""Loans under one card, scored once, and their outcomes summed by group."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import expit

from scorecard_core.card import Card, ScoreBands
from scorecard_core.card.strategy import ACCEPT, DECLINE, first_holding
from scorecard_core.card.values import number_text
from scorecard_core.errors import SettingsError
from scorecard_core.loans import Loans, as_rows
from scorecard_core.metrics import GiniInterval, Ranking, gini_interval, jeffreys_interval, jeffreys_test
from scorecard_core.metrics.inputs import Floats, ratio

Codes = NDArray[np.integer]
Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Scored:
    """A value per loan in each array. ``bad`` is NaN where unknown; ``codes`` holds each characteristic's bins.

    ``branch`` is each loan's place in the branches of the card's strategy. Where ``score`` is cross-fitted,
    ``own_score`` is the card's.
    """

    card: Card
    score: Floats
    bad: Floats
    weight: Floats
    codes: Mapping[str, Codes]
    branch: Codes
    surplus: Floats | None = None
    exposure: Floats | None = None
    own_score: Floats | None = None

    @classmethod
    def of(cls, card: Card, loans: Loans) -> Self:
        score, codes = np.full(len(loans), card.points.base), {}
        for each, bins in zip(card.characteristics, loans.bins(card.characteristics), strict=True):
            score += each.earned(bins, loans.columns)
            codes[each.name] = bins
        branch = first_holding(loans.bins(card.strategy.tests), len(loans))
        return cls(
            card, score, loans.bad, loans.weight, codes, branch, _fact(loans, "surplus"), _fact(loans, "exposure")
        )

    def __len__(self) -> int:
        return len(self.score)

    def where(self, mask: Mask) -> "Scored":
        rows = as_rows(mask)
        codes = {name: bins[rows] for name, bins in self.codes.items()}
        more = (None if each is None else each[rows] for each in (self.surplus, self.exposure, self.own_score))
        return Scored(self.card, self.score[rows], self.bad[rows], self.weight[rows], codes, self.branch[rows], *more)

    @cached_property
    def decisions(self) -> NDArray[np.int8]:
        return self.card.strategy.decide_in(self.branch, self.score)

    @cached_property
    def accepted(self) -> Mask:
        return np.asarray(self.decisions == ACCEPT)

    @property
    def declined(self) -> Mask:
        """The referred are neither accepted nor declined."""
        return np.asarray(self.decisions == DECLINE)

    @property
    def highest_cutoff(self) -> Floats:
        """The highest cut-off that would accept each loan: minus infinity, if a rule decides."""
        strategy = self.card.strategy
        score = self.score + strategy.slack if strategy.slack else self.score
        return score - strategy.added_in(self.branch) if strategy.conditions else score

    @cached_property
    def pds(self) -> Floats:
        return self.card.pd_of(self.score)

    @cached_property
    def log_odds(self) -> Floats:
        """Of default."""
        return ((self.card.scaling.offset - self.score) / self.card.scaling.factor).clip(-20, 20)

    def level(self) -> float:
        """What must be added to the log odds to give these loans' bad rate. It takes both goods and bads."""
        from scipy.optimize import brentq

        return float(brentq(lambda shift: self.mean(expit(self.log_odds + shift) - self.bad), -40, 40))

    @cached_property
    def ranking(self) -> Ranking:
        return Ranking.of(self.bad, -self.score, self.weight)

    @cached_property
    def bands(self) -> Codes:
        """Each loan's score band, lowest first.

        The cuts lie on the card's own scores. If those are few, another fit's would leave whole bands empty.
        """
        score = self.score if self.own_score is None else self.own_score
        return np.searchsorted(score_bands(self.card).cuts, score, side="right")

    @property
    def bads(self) -> int:
        """Unweighted: the amount of evidence."""
        return int(np.count_nonzero(self.bad == 1))

    def gini(self, confidence: float = 0.95) -> GiniInterval:
        return gini_interval(self.bad, -self.score, self.weight, confidence=confidence)

    def points_of(self, variable: str) -> Floats:
        """What the characteristics on this variable give each loan, beyond their mean."""
        points = np.zeros(len(self))
        for each in self.card.characteristics:
            if variable in each.variables:
                points += each.points_from_mean[self.codes[each.name]]
        return points

    def implied_gini(self, score: Floats | None = None) -> float:
        """The Gini of their scores, or of another ``score``, if their PDs were true."""
        both = np.concatenate([self.weight * self.pds, self.weight * (1 - self.pds)])
        risk = -np.tile(self.score if score is None else score, 2)
        return Ranking.of(np.repeat([1.0, 0.0], len(self)), risk, both).gini

    def mean(self, values: Floats | Mask) -> float:
        return float(ratio(np.sum(self.weight * values), self.weight.sum()))

    def evidence(self, groups: Codes, size: int) -> Floats:
        """Weighted loans per group, scaled to the unweighted sample that would be as precise (Kish)."""
        scale = np.nan_to_num(ratio(self.weight.sum(), np.sum(self.weight**2)))
        return np.bincount(groups, self.weight, size) * scale

    def outcomes_by(self, groups: Codes, size: int, confidence: float = 0.95) -> pd.DataFrame:
        """A row per group: weighted loans and bads, the bad rate with its interval, the mean PD and Jeffreys' p."""
        loans, bads, predicted = (np.bincount(groups, self.weight * each, size) for each in (1, self.bad, self.pds))
        rate, mean_pd = ratio(bads, loans), ratio(predicted, loans)
        effective = np.nan_to_num(loans / self.design_effect(rate))
        low, high = jeffreys_interval(effective, effective * rate, confidence)
        return pd.DataFrame(
            {
                "loans": loans,
                "share": ratio(loans, loans.sum()),
                "bads": bads,
                "mean_pd": mean_pd,
                "bad_rate": rate,
                "bad_rate_low": low,
                "bad_rate_high": high,
                "jeffreys_p": jeffreys_test(mean_pd, effective, effective * rate),
            }
        )

    def design_effect(self, bad_rate: Floats | float) -> Floats:
        """How many times more a weighted bad rate varies than one counted on as many loans as the weights add up to."""
        of_bads, of_goods = (
            np.nan_to_num(ratio(np.sum(weights**2), weights.sum()), nan=1.0)
            for weights in (self.weight[self.bad == 1], self.weight[self.bad == 0])
        )
        return np.asarray(of_bads * (1 - bad_rate) + of_goods * bad_rate)


def _fact(loans: Loans, name: str) -> Floats | None:
    if name not in loans.facts or loans.facts[name].isna().all():
        return None
    return np.asarray(loans.facts[name].to_numpy(dtype=float, na_value=np.nan))


def score_bands(card: Card) -> ScoreBands:
    if card.score_bands is None:
        raise SettingsError("This card has no score bands. Pass it through complete_card with its training loans.")
    return card.score_bands


def range_labels(cuts: tuple[float, ...], whole: bool = False) -> list[str]:
    """Names for the ranges ``[low, high)`` around rising cuts. Whole numbers are shown with both ends included."""
    if not cuts:
        return ["All"]
    inner = [_range_label(low, high, whole) for low, high in pairwise(cuts)]
    return [f"Under {number_text(cuts[0])}", *inner, f"{number_text(cuts[-1])} and over"]


def _range_label(low: float, high: float, whole: bool) -> str:
    if not whole:
        return f"{number_text(low)} to under {number_text(high)}"
    return " to ".join(dict.fromkeys(map(number_text, (low, high - 1))))


def band_labels(card: Card) -> list[str]:
    return range_labels(score_bands(card).cuts, card.scaling.whole_points)


def stacked(label: str, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The tables one under another, with their names in a first column."""
    return pd.concat(tables, names=[label]).reset_index(level=0).reset_index(drop=True)
