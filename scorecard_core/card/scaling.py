"""From odds to points and back."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scorecard_core.errors import SettingsError


@dataclass(frozen=True)
class Scaling:
    """score = offset + factor x ln(good:bad odds): ``base_score`` at ``base_odds``; ``pdo`` more doubles the odds."""

    base_score: float = 600.0
    base_odds: float = 50.0
    pdo: float = 20.0
    whole_points: bool = True

    def __post_init__(self) -> None:
        for name in ("base_score", "base_odds", "pdo"):
            object.__setattr__(self, name, float(getattr(self, name)))
        if not (self.base_odds > 0 and self.pdo > 0 and math.isfinite(self.offset)):
            raise SettingsError("Scaling needs a finite base_score, and base_odds and pdo above zero.")

    @property
    def factor(self) -> float:
        return self.pdo / math.log(2)

    @property
    def offset(self) -> float:
        return self.base_score - self.factor * math.log(self.base_odds)

    def pd_of(self, score: ArrayLike) -> NDArray[np.float64]:
        with np.errstate(over="ignore"):
            return 1 / (1 + np.exp((np.asarray(score, dtype=float) - self.offset) / self.factor))

    def score_of(self, pd: ArrayLike) -> NDArray[np.float64]:
        bad = np.asarray(pd, dtype=float)
        return self.offset + self.factor * np.log((1 - bad) / bad)
