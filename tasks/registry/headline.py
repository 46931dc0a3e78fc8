"""The few figures that say how champion and challenger stand, under names that say whose they are."""

import math
from collections.abc import Mapping

_FROM = {
    "champion/gini": ("performance", "gini"),
    "champion/psi": ("drift", "score_psi"),
    "champion/approval_rate": ("drift", "approval_rate"),
    "champion/bad_rate": ("performance", "bad_rate"),
    "challenger/gini": ("gates", "gini"),
    "challenger/approval_rate": ("gates", "approval_after"),
}


def headline_figures(figures: Mapping[str, Mapping[str, float | None]]) -> dict[str, float]:
    """``figures`` are those of a run's sections. They are rounded, since MLflow's table shows every digit."""
    found = {name: figures.get(section, {}).get(figure) for name, (section, figure) in _FROM.items()}
    return {name: round(value, 4) for name, value in found.items() if value is not None and math.isfinite(value)}
