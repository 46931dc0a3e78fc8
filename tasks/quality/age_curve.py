"""How many loans a book expects to go bad: a rate for each age, times a level for each vintage.

A table of exposure has a row for each ``period``, ``start`` month and ``age``, with its ``loans`` and new ``bads``.
"""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

_BADS_TO_MOVE_A_LEVEL = 15
"""A vintage's own record counts as much as the level of the one before once it expects this many bads."""
_RISK_OF_FEWER_LOANS = 1.5
"""Until its record shows otherwise, a vintage that is a share s of those before it is taken for s^1.5 as risky."""
_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class AgeCurve:
    """``gone_bad`` is the share gone bad by each age, from age -1. A vintage that ``levels`` lacks has the level 1."""

    gone_bad: np.ndarray
    levels: dict[float, float] = field(default_factory=dict)

    @classmethod
    def of_months(cls, exposure: pd.DataFrame, levels: dict[float, float] | None = None) -> "AgeCurve":
        """From the bads of single months."""
        rates, _ = _rates_by_age(exposure.assign(loans=exposure["loans"] * _level_of(exposure, levels or {})))
        return cls(np.append(0, rates.cumsum()), levels or {})

    @classmethod
    def of_vintages(cls, exposure: pd.DataFrame) -> "AgeCurve":
        """From the share of each vintage that is bad by now. Age and vintage cannot be told apart there."""
        from scipy.optimize import isotonic_regression

        rates, loans = _rates_by_age(exposure)
        return cls(np.append(0, isotonic_regression(rates, weights=loans + 1e-9).x))

    @classmethod
    def with_levels(cls, exposure: pd.DataFrame, made: pd.Series, unsettled: Collection[int]) -> "AgeCurve":
        """The rates and the levels, each fitted to the other in turn. ``made`` counts the loans of each vintage.

        Bads are still being reported for the ``unsettled`` periods. What all vintages lack there makes none safer.
        """
        no_record = pd.DataFrame({"bads": [], "standard": []})
        curve = cls.of_months(exposure, _levels(no_record, made))
        for _ in range(_ROUNDS):
            rows = exposure.assign(standard=cls(curve.gone_bad).expected(exposure), fitted=curve.expected(exposure))
            recent = rows[rows["period"].isin(unsettled)].groupby("period")[["bads", "fitted"]].sum()
            reported = (recent["bads"] / recent["fitted"]).clip(upper=1)
            rows["standard"] *= rows["period"].map(reported).fillna(1)
            curve = cls.of_months(exposure, _levels(rows.groupby("start")[["bads", "standard"]].sum(), made))
        return curve

    def expected(self, exposure: pd.DataFrame, months: int = 1) -> pd.Series:
        """The bads of each row in the ``months`` up to its age."""
        ages = exposure["age"].to_numpy(dtype=int)
        now, before = (self.gone_bad[np.clip(each + 1, 0, len(self.gone_bad) - 1)] for each in (ages, ages - months))
        return exposure["loans"] * (now - before) * _level_of(exposure, self.levels)


def _level_of(exposure: pd.DataFrame, levels: dict[float, float]) -> pd.Series:
    return exposure["start"].map(pd.Series(levels, dtype=float)).fillna(1)


def _rates_by_age(exposure: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    ages = exposure["age"].clip(lower=0).to_numpy(dtype=int)
    loans, bads = (np.bincount(ages, exposure[name], 1) for name in ("loans", "bads"))
    return np.divide(bads, loans, out=np.zeros(len(loans)), where=loans > 0), loans


def _levels(record: pd.DataFrame, made: pd.Series) -> dict[float, float]:
    """Each vintage starts from the level of the one before, and moves with its ``bads`` against the ``standard``."""
    kept = (made / made.shift().rolling(3, min_periods=1).min()).clip(0.1, 1).fillna(1)
    record = record.reindex(made.index, fill_value=0)
    levels, level = {}, 1.0
    for start, share, bads, standard in zip(made.index, kept, record["bads"], record["standard"], strict=True):
        level *= share**_RISK_OF_FEWER_LOANS
        # The mean of a gamma prior after a Poisson count.
        level *= (bads + _BADS_TO_MOVE_A_LEVEL) / (level * standard + _BADS_TO_MOVE_A_LEVEL)
        levels[start] = level
    return levels
