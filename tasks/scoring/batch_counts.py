"""What a batch came to, in counts only."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from scorecard_core.card import Card
from tasks.scoring.decisions import Decisions

COUNTED = ("missing", "special", "unseen")


def _rows(count: int) -> str:
    return "row" if count == 1 else "rows"


@dataclass(frozen=True)
class ScoringResult:
    """``values`` counts the missing, special and unseen values of each characteristic that had any.

    ``rules`` counts those on whom each rule or limit of the card's scope decided, by its reason.
    """

    model_version: int | str
    output: str
    rejects: str | None
    scored: int
    rejected: int
    accepted: int | None
    mean_score: float | None
    mean_pd: float | None
    values: dict[str, dict[str, int]]
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    referred: int = 0
    rules: dict[str, int] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        plain = {name: value for name, value in vars(self).items() if name != "values"}
        return {"rows": self.scored + self.rejected} | plain | self.values

    @property
    def overview(self) -> list[str]:
        model = f"version {self.model_version}" if isinstance(self.model_version, int) else self.model_version
        lines = [*self.notes, f"Scored {self.scored:,} {_rows(self.scored)} with {model}: {self.output}"]
        if self.scored:
            accepted = (
                "" if self.accepted is None else f"; {self.accepted:,} accepted ({self.accepted / self.scored:.1%})"
            )
            risk = f", mean PD {self.mean_pd:.2%}" if self.mean_pd is not None else ""
            accepted += f", {self.referred:,} referred ({self.referred / self.scored:.1%})" if self.referred else ""
            lines.append(f"Mean score {self.mean_score:.0f}{risk}{accepted}.")
        if self.rules:
            lines.append(f"Not left to the score: {'; '.join(f'{name} ({n:,})' for name, n in self.rules.items())}.")
        if self.rejected:
            lines.append(f"Rejected {self.rejected:,} {_rows(self.rejected)}: {self.rejects}")
        return [*lines, *(f"Warning: {warning}" for warning in self.warnings)]

    @property
    def summary(self) -> str:
        lines = self.overview
        for kind, counts in self.values.items():
            if counts or kind != "special":
                listed = ", ".join(f"{name} ({count:,})" for name, count in counts.items())
                lines.append(f"{kind.capitalize()} values: {listed or 'none'}.")
        return "\n".join(lines)


@dataclass
class Tally:
    scored: int = 0
    rejected: int = 0
    accepted: int | None = None
    referred: int = 0
    branches: Counter[int] = field(default_factory=Counter)
    gaps: Counter[str] = field(default_factory=Counter)
    unknown_codes: Counter[str] = field(default_factory=Counter)
    score_sum: float = 0
    pd_sum: float = 0
    bins: dict[str, list[int]] = field(default_factory=dict)
    infinite: Counter[str] = field(default_factory=Counter)
    outside_ranges: Counter[str] = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)
    notes: dict[str, None] = field(default_factory=dict)

    def add(self, decisions: Decisions) -> None:
        rows = decisions.rows
        self.scored += len(rows)
        self.score_sum += float(rows["score"].sum())
        self.pd_sum += float(rows["pd"].sum())
        if "decision" in rows:
            self.accepted = (self.accepted or 0) + int((rows["decision"] == "accept").sum())
            self.referred += int((rows["decision"] == "refer").sum())
        self.branches.update(dict(enumerate(decisions.branches.tolist())))
        self.bins = {name: (counts + self.bins.get(name, 0)).tolist() for name, counts in decisions.bins.items()}

    def result(self, card: Card, version: int | str, output: str, rejects: str | None) -> ScoringResult:
        mean_score, mean_pd = (total / self.scored if self.scored else None for total in (self.score_sum, self.pd_sum))
        mean_pd = mean_pd if card.has_pd else None
        found: dict[str, Counter[str]] = {kind: Counter() for kind in COUNTED}
        for each in card.characteristics:
            for kind, count in zip(each.kinds, self.bins.get(each.name, ()), strict=False):
                if count and kind in found:
                    found[kind][each.name] += count
        values = {kind: dict(counts.most_common()) for kind, counts in found.items()}
        counts = self.scored, self.rejected, self.accepted
        rules: Counter[str] = Counter()
        for place, rule in enumerate(card.strategy.all_rules):
            if self.branches[place] or place < len(card.strategy.rules):
                rules[rule.reason] += self.branches[place]
        said = tuple(self.notes), tuple(self.warnings)
        return ScoringResult(
            version, output, rejects, *counts, mean_score, mean_pd, values, *said, self.referred, dict(rules)
        )
