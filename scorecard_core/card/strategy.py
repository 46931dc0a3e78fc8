"""The decision strategy: how a scored applicant comes to a decision, and which reasons they are given."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from scorecard_core.card.axes import NumberAxis
from scorecard_core.card.characteristic import Bin, Characteristic
from scorecard_core.card.formula import Formula
from scorecard_core.card.reasons import ReasonMethod
from scorecard_core.card.values import finite, number_text
from scorecard_core.errors import SettingsError

DECISIONS = ("decline", "accept", "refer")
DECLINE, ACCEPT, REFER = range(len(DECISIONS))
HOLDS, UNKNOWN = 1, 2
"""Among the codes of ``Strategy.tests``. A condition on a gap is unknown, and does not hold."""

Places = NDArray[np.integer]


@dataclass(frozen=True)
class Rule:
    """Whoever meets the condition gets this decision, whatever their score."""

    when: Formula
    decision: Literal["decline", "refer"]
    reason: str

    def __post_init__(self) -> None:
        if self.decision not in ("decline", "refer") or not self.reason.strip():
            raise SettingsError("A rule declines or refers, and gives a reason.")


@dataclass(frozen=True)
class SegmentCutoff:
    """Whoever meets the condition needs ``add`` more points."""

    when: Formula
    add: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "add", finite(self.add, "What a segment adds to the cut-off"))


@dataclass(frozen=True)
class Branch:
    """What becomes of those for whom ``when`` is the first condition that holds; with none, of all the others.

    A score from ``accept_from`` is accepted, else one from ``refer_from`` is referred, and else it is declined.
    """

    when: Formula | None
    accept_from: float
    refer_from: float
    reason: str | None = None

    def decision(self, score: float, slack: float) -> str:
        """For one applicant, as ``Strategy.decide_in`` is for many."""
        if score >= self.accept_from - slack:
            return "accept"
        return "refer" if score >= self.refer_from - slack else "decline"

    @property
    def outcomes(self) -> list[tuple[float, str]]:
        """Each decision that can be had here, with the score that it is under. The last is under infinity."""
        ends = {"decline": self.refer_from, "refer": self.accept_from, "accept": math.inf}
        starts = [-math.inf, self.refer_from, self.accept_from]
        return [(end, name) for start, (name, end) in zip(starts, ends.items(), strict=True) if start < end]

    @property
    def sentence(self) -> str:
        """Accept from 560, refer from 550, else decline."""
        (_, lowest), *higher = outcomes = self.outcomes
        said = [f"{name} from {number_text(start)}" for (start, _), (_, name) in zip(outcomes, higher, strict=False)]
        return ", ".join([*reversed(said), f"else {lowest}" if higher else lowest]).capitalize()


@dataclass(frozen=True)
class Strategy:
    """The first of the ``rules`` that holds decides, and then the first of ``scope``. Else the score does.

    A score at or above ``cutoff`` is accepted, and one up to ``refer_band`` under it is referred. The first of the
    ``cutoffs`` that holds adds to the cut-off. With no cut-off, no score is too low.

    ``scope`` holds the card's own limits. The rest is the lender's ``policy``, and passes to a successor. ``aliases``
    are as a characteristic's. A score may miss a cut-off by the ``slack``, which its card sets.
    """

    cutoff: float | None = None
    reason_method: ReasonMethod = "mean"
    rules: tuple[Rule, ...] = ()
    refer_band: float = 0.0
    cutoffs: tuple[SegmentCutoff, ...] = ()
    scope: tuple[Rule, ...] = ()
    aliases: tuple[tuple[str, str], ...] = field(default=(), compare=False, repr=False, kw_only=True)
    slack: float = field(default=0.0, compare=False, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "cutoff", finite(self.cutoff, "The cut-off"))
        object.__setattr__(self, "refer_band", finite(self.refer_band, "The refer band"))
        for name in ("rules", "cutoffs", "scope"):
            object.__setattr__(self, name, tuple(getattr(self, name)))
        if self.refer_band < 0:
            raise SettingsError("The refer band is a number of points under the cut-off, so it cannot be negative.")

    @property
    def policy(self) -> "Strategy":
        """The lender's rules, refer band and cut-offs by segment, alone."""
        return Strategy(rules=self.rules, refer_band=self.refer_band, cutoffs=self.cutoffs)

    @property
    def has_policy(self) -> bool:
        return bool(self.rules or self.refer_band or self.cutoffs)

    def under(self, policy: "Strategy") -> "Strategy":
        """This strategy with that one's ``policy``."""
        return replace(self, rules=policy.rules, refer_band=policy.refer_band, cutoffs=policy.cutoffs)

    @property
    def decides(self) -> bool:
        return self.cutoff is not None or bool(self.rules)

    @property
    def names_rule(self) -> bool:
        """Whether results have the column ``rule``. With no decision, it alone shows who is outside the scope."""
        return bool(self.rules or (self.scope and not self.decides))

    @property
    def all_rules(self) -> tuple[Rule, ...]:
        return (*self.rules, *self.scope)

    @property
    def conditions(self) -> tuple[Formula, ...]:
        """In the order in which they are tried."""
        return (*(each.when for each in self.all_rules), *(each.when for each in self.cutoffs))

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(column for each in self.conditions for column in each.inputs))

    def in_words(self) -> dict[str, str]:
        """Each part of it beyond the cut-off, by name."""
        said = {}
        for name, rules in (("rule", self.rules), ("limit of scope", self.scope)):
            for place, rule in enumerate(rules, start=1):
                said[f"{name} {place}"] = f"{rule.decision} when {rule.when.text} ({rule.reason})"
        for place, each in enumerate(self.cutoffs, start=1):
            said[f"cut-off by segment {place}"] = f"{each.add:+g} points when {each.when.text}"
        if self.refer_band:
            said["refer band"] = f"refer up to {self.refer_band:g} points under the cut-off"
        return said

    @cached_property
    def branches(self) -> tuple[Branch, ...]:
        """One for each of the ``conditions``, and the last for all others. Every channel decides by these."""
        found = []
        for rule in self.all_rules:
            found.append(Branch(rule.when, math.inf, -math.inf if rule.decision == "refer" else math.inf, rule.reason))
        found += [self._by_score(each.when, each.add) for each in self.cutoffs]
        return (*found, self._by_score(None, 0.0))

    def _by_score(self, when: Formula | None, add: float) -> Branch:
        if self.cutoff is None:
            return Branch(when, -math.inf, -math.inf)
        # Rounded, or 0.1 + 0.2 would decline a score of 0.3.
        cutoff = round(self.cutoff + add, 9) if add else self.cutoff
        return Branch(when, cutoff, round(cutoff - self.refer_band, 9) if self.refer_band else cutoff)

    @cached_property
    def tests(self) -> tuple[Characteristic, ...]:
        """Each condition as a characteristic with no points, so that what can bin loans can test them too."""
        name, bins = "condition of the strategy", (Bin(0),) * 3
        axes = (NumberAxis(name, (1,)),)
        return tuple(
            Characteristic(name, axes, bins, derived=(replace(each, name=name),), aliases=self.aliases)
            for each in self.conditions
        )

    def branch_of(self, rows: pd.DataFrame | None, count: int) -> Places:
        """The place in ``branches`` of each of so many prepared rows."""
        if rows is None and self.conditions:
            raise SettingsError("This card has rules, so it needs the applicants' fields to decide.")
        return first_holding([] if rows is None else [each.codes(rows) for each in self.tests], count)

    def decide(self, score: ArrayLike, rows: pd.DataFrame | None = None) -> NDArray[np.int8]:
        """Each applicant's place in ``DECISIONS``. ``rows`` are their prepared fields."""
        score = np.asarray(score)
        return self.decide_in(self.branch_of(rows, len(score)), score)

    def decide_in(self, branch: Places, score: ArrayLike) -> NDArray[np.int8]:
        """``decide`` for applicants whose ``branch_of`` is at hand."""
        accept_from, refer_from = np.array([(each.accept_from, each.refer_from) for each in self.branches]).T
        accept_from, refer_from = accept_from - self.slack, refer_from - self.slack
        place = branch if self.conditions else 0
        decisions = np.where(score >= accept_from[place], np.int8(ACCEPT), np.int8(DECLINE))
        if (refer_from < accept_from).any():
            decisions[(score >= refer_from[place]) & (decisions == DECLINE)] = REFER
        return decisions

    def added_in(self, branch: Places) -> NDArray[np.float64]:
        """What each applicant needs beyond the cut-off: infinity, if a rule decides."""
        return np.array([*(math.inf for _ in self.all_rules), *(each.add for each in self.cutoffs), 0.0])[branch]

    def ruled(self, branch: Places) -> NDArray[np.intp]:
        """The places of the applicants on whom a rule decides."""
        return np.flatnonzero(branch < len(self.all_rules))

    def reasons_in(self, branch: Places) -> pd.api.extensions.ExtensionArray:
        """The reason of the rule that decides; missing where the score does."""
        return pd.array([each.reason for each in self.branches], dtype="str").take(branch)


def first_holding(codes: Sequence[Places], count: int) -> Places:
    """Given the codes of a strategy's ``tests``, each row's place in its ``branches``."""
    first = np.full(count, len(codes), dtype=np.min_scalar_type(len(codes)))
    for place in reversed(range(len(codes))):
        first[codes[place] == HOLDS] = place
    return first
