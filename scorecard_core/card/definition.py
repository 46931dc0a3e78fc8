"""The definition of bad that a card's PD refers to."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import Discriminator

from scorecard_core.card.values import category_of
from scorecard_core.definitions import Delinquency, EventDate, Flag, Outcome, Surplus


@dataclass(frozen=True)
class Expression:
    """A derived column as the project file spells it."""

    name: str
    text: str


@dataclass(frozen=True)
class DefinitionOfBad:
    """``derived`` holds the expressions behind those of the outcome's columns that are worked out."""

    outcome: Annotated[Flag | EventDate | Delinquency | Surplus, Discriminator("kind")]
    derived: tuple[Expression, ...] = ()

    @classmethod
    def of(cls, outcome: Outcome, derived: Mapping[str, str]) -> "DefinitionOfBad":
        """With every default spelt out."""
        stated = type(outcome).model_validate(outcome.model_dump())
        return cls(stated, tuple(Expression(*each) for each in sorted(derived.items())))

    def changes_from(self, earlier: "DefinitionOfBad") -> list[str]:
        """In words, each key whose change can give a loan another outcome. Another spelling is no change."""
        before, after = earlier._meaning(), self._meaning()
        if before["outcome.kind"] != after["outcome.kind"]:
            return [f"outcome.kind from {earlier.outcome.kind} to {self.outcome.kind}"]
        return [
            f"{key} from {_shown(before.get(key))} to {_shown(after.get(key))}"
            for key in before | after
            if before.get(key) != after.get(key)
        ]

    def _meaning(self) -> dict[str, Any]:
        outcome = self.outcome
        keys = outcome.model_dump(exclude={"observed"})  # That picks the features' snapshot, and no outcome.
        if isinstance(outcome, Delinquency):
            keys.update(bad=outcome.bad_from, indeterminate=outcome.indeterminate_from, excluded=outcome.excluded_from)
        if not isinstance(outcome, Surplus):
            for key in ("principal", "collected", "collected_as"):
                del keys[key]
        for key, value in keys.items():
            if isinstance(value, tuple):
                keys[key] = sorted({str(category_of(each)).casefold() for each in value})
        meaning = {f"outcome.{key}": value for key, value in keys.items()}
        return meaning | {f"data.derive.{each.name}": each.text for each in self.derived}


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(value)}]"
    if isinstance(value, bool):
        return str(value).lower()
    return "none" if value is None else str(category_of(value))
