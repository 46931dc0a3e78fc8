"""The card that is put forward in a month, with its gates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from scorecard_core.basis import Basis
from scorecard_core.card import Card
from scorecard_core.findings import Check, Findings
from scorecard_core.governance.gates import Measure, better_than_chance
from scorecard_core.learning.fit import Fit
from scorecard_core.loans import Training


@dataclass(frozen=True, eq=False)
class Candidate:
    """``trained`` marks the loans that the card learned from, as ``training`` says.

    ``merit`` says why it should serve if no gate fails. When the champion's own recalibration stands in,
    ``passed_over`` holds the gates of the card that was fitted. ``champion_measure`` is of the holdout loans new to
    both. ``gain_working`` says how an expected gain was estimated. ``bases`` are as in ``Findings``.
    """

    fit: Fit
    trained: NDArray[np.bool_]
    training: Training | None
    figures: Mapping[str, float]
    checks: tuple[Check, ...] = ()
    merit: str = ""
    passed_over: Findings | None = None
    champion_measure: Measure | None = None
    gain_working: str = ""
    bases: Mapping[str, tuple[Basis, ...]] = field(default_factory=dict)

    @property
    def card(self) -> Card:
        return self.fit.card

    @property
    def passes(self) -> bool:
        return all(check.status != "fail" for check in self.checks)

    def with_gates(self, checks: Sequence[Check], merit: str = "") -> "Candidate":
        return replace(self, checks=(*checks, *better_than_chance(self.card)), merit=merit)
