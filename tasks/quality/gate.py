"""Running the suites on a delivery, and the result that they come to."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import pandas as pd

from scorecard_core.errors import SettingsError, suggestion
from scorecard_core.months import month_label
from tasks.aside import Aside
from tasks.quality.column_rules import Measure
from tasks.quality.settings import QualitySettings
from tasks.quality.suites import HISTORY, SEVERITIES, SHIPPED, Rule, Validated, shipped_rules
from tasks.quality.true_types import as_also_delivered, in_true_types

if TYPE_CHECKING:
    from tasks.quality import validating
else:
    validating = Aside("tasks.quality.validating")

# What these break, they break for a plain reason; the lesser rule on the same column would only say it again.
_EXPLAINED_BY = {
    "drift": ("unit_change", "gone_empty", "gone_constant", "replaced_codes"),
    "extreme_values": ("unit_change", "impossible_values"),
    "impossible_values": ("unit_change",),
    "new_codes": ("unit_change", "replaced_codes"),
    "replaced_codes": ("unit_change",),
    "book_size": ("truncated",),
    "corrections": ("changed_outcomes",),
    "excess_events": ("changed_ids",),
    "overwritten_values": ("unit_change", "gone_empty", "gone_constant", "replaced_codes"),
}


@dataclass(frozen=True)
class Breach:
    """A rule that did not hold, in ``month`` and in ``also`` other months of the delivery."""

    rule: str
    severity: str
    detail: str
    remedy: str = ""
    column: str = ""
    month: str = ""
    also: int = 0

    @property
    def months(self) -> str:
        return self.month + (f" and {self.also} more" if self.also else "")

    @property
    def title(self) -> str:
        """``"Unit change in income"``."""
        return self.rule.replace("_", " ").capitalize() + (f" in {self.column}" if self.column else "")

    def sentence(self, source: str) -> str:
        """``"loans.csv, 2024-03, column income, rule gone_empty: ..."``."""
        if self.rule == "unreadable":
            return self.detail
        place = [source]
        if self.months not in source:
            place.append(self.months)
        if self.column:
            place.append(f"column {self.column}")
        return f"{', '.join(filter(None, place))}, rule {self.rule}: {self.detail}. {self.remedy}".strip()


@dataclass(frozen=True)
class Run:
    """One expectation put to ``rows`` rows, or to as many figures. ``severity`` is the gate's, and may be ``off``."""

    rule: Rule
    result: Validated
    rows: int
    severity: str
    column: str = ""
    month: str = ""


@dataclass(frozen=True)
class QualityResult:
    """What the data gate found in a delivery. It holds no borrower's value.

    ``checked`` says how often each rule was put to the test. The ``runs`` are left out of its JSON: they have a file
    of their own.
    """

    breaches: tuple[Breach, ...]
    checked: Mapping[str, int]
    runs: tuple[Run, ...] = field(default=(), compare=False)

    @property
    def refusals(self) -> tuple[Breach, ...]:
        return tuple(each for each in self.breaches if each.severity == "critical")

    def to_json(self) -> str:
        return json.dumps({"breaches": self.breaches, "checked": self.checked}, default=vars)

    @classmethod
    def from_json(cls, text: str) -> "QualityResult":
        stored = json.loads(text)
        return cls(tuple(Breach(**each) for each in stored["breaches"]), stored["checked"])


class Gate:
    """Collects the results of the suites for one load."""

    def __init__(self, settings: QualitySettings, own: Sequence[Rule]) -> None:
        self._settings, self._own = settings, own
        self._breaches: list[Breach] = []
        self._runs: list[Run] = []
        known = {rule.name for rule in (*shipped_rules(*SHIPPED), *own)}
        for name in (key.partition(".")[0] for key in settings.severity):
            if name not in known:
                raise SettingsError(f"quality.severity: there is no rule '{name}'.{suggestion(name, known)}")

    def check_roles(self, rows: pd.DataFrame, columns: Mapping[str, str], month: str) -> None:
        """The shipped suites. ``rows`` has a column for each role; ``columns`` names the lender's behind it."""
        rules = [rule for rule in shipped_rules("keys", "outcomes") if rule.columns[0] in rows]
        for rule, result in zip(rules, validate(rows, rules), strict=True):
            self._note(rule, result, columns[rule.columns[0]], month, len(rows))

    def check_own(self, rows: pd.DataFrame, month: str) -> None:
        """The project's own suites, on the lender's columns.

        The warehouse cannot tell 1 from 1.0, or a date from its text. So a rule on types, and one that cannot be
        evaluated on the one form, is also put to the other.
        """
        results = validate(in_true_types(rows), self._own)
        doubtful = [
            place
            for place, (rule, result) in enumerate(zip(self._own, results, strict=True))
            if not result.evaluated or (not result.passed and rule.type.endswith(("_of_type", "_in_type_list")))
        ]
        again = validate(as_also_delivered(rows), [self._own[place] for place in doubtful]) if doubtful else []
        for place, result in zip(doubtful, again, strict=True):
            results[place] = result
        for rule, result in zip(self._own, results, strict=True):
            self._note(rule, result, ", ".join(rule.columns), month, len(rows))

    def check_history(self, measures: Sequence[Measure]) -> None:
        """The suite whose limits were derived from the accepted months."""
        rules = [rule for rule in shipped_rules(HISTORY) if any(each.rule == rule.name for each in measures)]
        excess = pd.DataFrame([{f"{each.rule}_excess": each.observed - each.limit} for each in measures], dtype=float)
        for rule, result in zip(rules, validate(excess, rules), strict=True):
            if not result.evaluated:
                raise RuntimeError(f"The rule {rule.name} could not be evaluated.")
            found, figures = [], excess[rule.columns[0]]
            for broken in () if result.passed else (measures[row] for row in excess.index[figures > 0]):
                month = "" if broken.month is None else month_label(broken.month)
                severity = self._severity(rule.name, broken.column, _severity(rule, broken))
                found.append(Breach(rule.name, severity, broken.detail, rule.remedy, broken.column, month))
            self._breaches += (each for each in found if each.severity != "off")
            gravest = min((each.severity for each in found), key=(*SEVERITIES, "off").index, default=None)
            columns = ", ".join(dict.fromkeys(each.column for each in found if each.column))
            counted, severity = replace(result, unexpected=len(found)), self._severity(rule.name, "", rule.severity)
            tested = sum(each.rule == rule.name for each in measures)
            self._runs.append(Run(rule, counted, tested, gravest or severity, columns))

    def result(self) -> QualityResult:
        """The gravest first, with one line for each rule and column."""
        ordered = sorted(self._breaches, key=lambda each: SEVERITIES.index(each.severity))
        checked: Counter[str] = Counter()
        for run in self._runs:
            checked[run.rule.name] += run.rows if run.rule.suite == HISTORY else 1
        return QualityResult(_merged(_unexplained(ordered)), dict(checked), tuple(self._runs))

    def _note(self, rule: Rule, result: Validated, column: str, month: str, rows: int) -> None:
        severity = self._severity(rule.name, column, rule.severity)
        self._runs.append(Run(rule, result, rows, severity, column, month))
        if result.passed or severity == "off":
            return
        if not result.evaluated:
            detail = "it could not be evaluated; the column may be absent, or of another type"
        elif result.unexpected is None:
            detail = "the expectation is not met"
        else:
            detail = f"{result.unexpected:,} of {rows:,} rows {rule.says or 'do not meet it'}"
        self._breaches.append(Breach(rule.name, severity, detail, rule.remedy, column, month))

    def _severity(self, rule: str, column: str, usual: str) -> str:
        chosen = self._settings.severity
        return chosen.get(f"{rule}.{column}") or chosen.get(rule) or usual


def validate(frame: pd.DataFrame, rules: Sequence[Rule]) -> list[Validated]:
    return validating.validate(frame, rules) if rules else []


def _severity(rule: Rule, measure: Measure) -> str:
    if rule.severity == "critical":
        return "warning" if measure.soft else "critical"
    return "info" if measure.minor else rule.severity


def _unexplained(breaches: Sequence[Breach]) -> Iterable[Breach]:
    rank = {(each.rule, each.column, each.month): SEVERITIES.index(each.severity) for each in reversed(breaches)}
    for each in breaches:
        causes = (rank.get((rule, each.column, each.month), 9) for rule in _EXPLAINED_BY.get(each.rule, ()))
        if min(causes, default=9) > SEVERITIES.index(each.severity):
            yield each


def _merged(breaches: Iterable[Breach]) -> tuple[Breach, ...]:
    groups: dict[tuple[str, str], list[Breach]] = {}
    for each in breaches:
        groups.setdefault((each.rule, each.column), []).append(each)
    return tuple(replace(group[0], also=len({each.month for each in group}) - 1) for group in groups.values())
