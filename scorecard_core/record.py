"""The stored results of one run. Reports render this and compute nothing again."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Literal

from scorecard_core.card import Card
from scorecard_core.errors import check_format
from scorecard_core.files import intact, write_text
from scorecard_core.findings import Findings, plain

FORMAT = 2
OTHER_MODEL = "model_"
"""How the names of other models' sections begin. Each becomes a child run, and its failure only a warning."""


@dataclass(frozen=True, eq=False)
class RunRecord:
    """The verdict of a run with all the evidence for it.

    ``decision`` is promoted, kept, awaiting_approval or no_model for a retrain, or else trial or empty. ``card`` and
    ``version`` are the run's subject: the challenger, or the monitored champion. ``champion`` is the card that served
    before. ``light`` is the champion's monitoring light. ``sections`` come in reading order; the flows add ``gates``,
    ``data``, ``quality``, ``outcomes``, ``changes`` and ``proof`` to those of validation, monitoring and other models.
    ``provenance`` holds what is needed to reproduce the run, as label and text.

    ``grounds`` are those of the ``reasons`` that decided. ``lending`` says what the card does to applicants, or would.
    """

    kind: Literal["retrain", "monitor", "backtest"]
    project: str
    as_of: str | None
    decision: str = ""
    reasons: tuple[str, ...] = ()
    light: str | None = None
    version: int | None = None
    card: Card | None = None
    champion_version: int | None = None
    champion: Card | None = None
    sections: Mapping[str, Findings] = field(default_factory=dict)
    provenance: Mapping[str, str] = field(default_factory=dict)
    grounds: tuple[str, ...] = ()
    lending: str = ""

    def save(self, path: Path) -> None:
        def stored(value: Any) -> Any:
            return value.to_dict() if isinstance(value, Card) else plain(value)

        document = {each.name: stored(getattr(self, each.name)) for each in fields(self) if each.name != "sections"}
        sections = {name: findings.to_dict() for name, findings in self.sections.items()}
        write_text(path, json.dumps({"format": FORMAT, **document, "sections": sections}, allow_nan=False))

    @classmethod
    def load(cls, path: Path) -> "RunRecord":
        with intact(path):
            stored = json.loads(path.read_text(encoding="utf-8"))
            check_format(str(path), written_in := stored.pop("format", None), FORMAT)
            if written_in == 1:
                stored["sections"] = {name: _from_format_1(each) for name, each in stored["sections"].items()}
            for role in ("card", "champion"):
                stored[role] = stored[role] and Card.from_dict(stored[role])
            stored |= {name: tuple(stored.get(name, ())) for name in ("reasons", "grounds")}
            stored["sections"] = {name: Findings.from_dict(each) for name, each in stored["sections"].items()}
            return cls(**stored)


def _from_format_1(findings: Mapping[str, Any]) -> dict[str, Any]:
    """Format 1 said in words what has since had fields of its own. Its checks have no ids."""
    checks = [{**check, "switched_off": check["detail"].startswith("Switched off")} for check in findings["checks"]]
    return {**findings, "checks": checks, "of_validation_fit": findings["title"].startswith("Test card")}
