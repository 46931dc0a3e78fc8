"""Reading suites, the shipped ones and the project's own, as plain data."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from glob import glob
from importlib.resources import files
from pathlib import Path
from typing import Any

from scorecard_core.errors import SettingsError

HISTORY = "history"
SHIPPED = ("keys", "outcomes", HISTORY)
SEVERITIES = ("critical", "warning", "info")


@dataclass(frozen=True)
class Rule:
    """One expectation of a suite. ``says`` completes the sentence "3 of 90 rows ..."."""

    suite: str
    name: str
    type: str
    kwargs: Mapping[str, Any]
    severity: str
    says: str = ""
    remedy: str = ""

    @property
    def columns(self) -> list[str]:
        named = [self.kwargs[key] for key in ("column", "column_A", "column_B") if key in self.kwargs]
        return [str(each) for each in (*named, *self.kwargs.get("column_list", ()))]


@dataclass(frozen=True)
class Validated:
    """``evaluated`` is false when the expectation raised; it has then not passed."""

    passed: bool
    evaluated: bool = True
    unexpected: int | None = None
    missing: int | None = None


@cache
def shipped_rules(*suites: str) -> tuple[Rule, ...]:
    texts = {suite: files("expectations").joinpath(f"{suite}.json").read_text(encoding="utf-8") for suite in suites}
    return tuple(rule for suite, text in texts.items() for rule in _rules(suite, json.loads(text)))


def own_rules(patterns: Iterable[str], folder: Path) -> tuple[Rule, ...]:
    """The rules of the suites under ``quality.suites``."""
    from scorecard_core.card.document import read_json

    rules: list[Rule] = []
    for pattern in patterns:
        found = [pattern] if (folder / pattern).is_file() else sorted(glob(pattern, root_dir=folder))
        if not found:
            raise SettingsError(f"quality.suites: there is no file {folder / pattern}.")
        for path in (folder / each for each in found):
            try:
                with path.open("rb") as file:
                    rules += _rules(path.name, read_json(file))
            except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
                cause = f"it lacks the key {error}" if isinstance(error, KeyError) else str(error)
                raise SettingsError(
                    f"{path} is not a Great Expectations suite: {cause}. It should be JSON with a list "
                    '"expectations", each with a "type" and its "kwargs".'
                ) from None
    return tuple(rules)


def _rules(suite: str, document: Mapping[str, Any]) -> list[Rule]:
    rules = []
    for each in document["expectations"]:
        kind, meta = each.get("expectation_type") or each["type"], each.get("meta") or {}
        kwargs = {key: _filled(value, document) for key, value in (each.get("kwargs") or {}).items()}
        severity = str(kwargs.pop("severity", None) or each.get("severity") or "critical").lower()
        if severity not in SEVERITIES:
            raise ValueError(f"the severity of {kind} must be one of {', '.join(SEVERITIES)}")
        remedy = meta.get("remedy") or each.get("description") or f"The rule is in {suite}."
        rules.append(Rule(suite, meta.get("rule", kind), kind, kwargs, severity, meta.get("says", ""), remedy))
    return rules


def _filled(value: Any, suite: Mapping[str, Any]) -> Any:
    """A ``$PARAMETER`` takes its value from the suite, since nobody is there to give one."""
    if not (isinstance(value, dict) and "$PARAMETER" in value):
        return value
    given = suite.get("suite_parameters") or suite.get("evaluation_parameters") or {}
    if (name := value["$PARAMETER"]) not in given:
        raise SettingsError(f"quality.suites: the suite {suite.get('name')} lacks '{name}' under its suite_parameters.")
    return given[name]
