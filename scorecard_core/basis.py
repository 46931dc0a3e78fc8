"""Whose a figure is: which card, on which loans, and whether the card had seen them."""

from dataclasses import dataclass
from typing import Literal

Whose = Literal["card", "validation_fit", "cross_fits", "champion", "both", "each_version", "other_model", "no_card"]
"""``card`` is the run's subject. Each of the ``cross_fits`` scores the loans that it left out. ``both`` is the card and
the champion."""
Seen = Literal["none", "some", "all"]


@dataclass(frozen=True)
class Basis:
    """``population`` names the loans or applicants. Within a run, one name always means the same ``count`` of them.

    ``bads`` is None where outcomes play no part, and then so is ``seen``: how many of them the card has learned from.
    Both numbers are plain counts, also where the figures are ``weighted``.
    """

    card: Whose
    population: str
    count: int
    bads: int | None = None
    period: str = ""
    seen: Seen | None = None
    weighted: bool = False

    @property
    def is_in_sample(self) -> bool:
        return self.seen in ("some", "all")
