"""What an ingest did, and the state of the data as of its month."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from scorecard_core.findings import Check, Findings
from scorecard_core.months import month_label
from tasks.project import Project
from tasks.quality.gate import QualityResult
from tasks.warehouse.storage.connection import Connection, reading
from tasks.warehouse.storage.ledger import Delivery, ledger_of
from tasks.warehouse.storage.parts import Part, last_month, parts_as_of
from tasks.warehouse.storage.shared_rows import rows_on_disk


@dataclass(frozen=True, eq=False)
class IngestResult:
    """``deliveries`` are this run's. ``findings`` and ``pages`` are the last month's, whichever run loaded it."""

    last_month: int | None
    rows: int
    rows_added: int
    deliveries: Sequence[dict[str, Any]]
    findings: Findings
    pages: Sequence[str]
    rows_stored: int = 0

    @property
    def warnings(self) -> list[str]:
        return [check.detail for check in self.findings.checks if check.status == "warn"]

    def to_dict(self) -> dict[str, Any]:
        return {
            "last_month": self.last_month and month_label(self.last_month),
            "rows": self.rows,
            "rows_added": self.rows_added,
            "rows_stored": self.rows_stored,
            "deliveries": list(self.deliveries),
            "warnings": self.warnings,
            "corrections": [check.detail for check in self.findings.checks if check.name == "Corrections"],
            "pages": list(self.pages),
        }


def summarise(project: Project, as_of: int | None, entered: Sequence[Delivery]) -> IngestResult:
    with reading(project) as connection:
        parts, ledger = parts_as_of(connection, project, as_of), ledger_of(connection, project)
        joined = [line for table in project.tables[:-1] for line in _last_loaded(connection, table)]
        stored = rows_on_disk(connection)
    month = last_month(parts)
    used = [line for line in ledger if line.delivery in {part.delivery for part in parts}]
    latest = {line.label: line for line in used if any((p.delivery, p.month) == (line.delivery, month) for p in parts)}
    latest |= {line.label: line for line in joined}
    pages = [str(project.workspace.quality / f"{label}.html") for label in latest]
    return IngestResult(
        month,
        sum(part.rows for part in parts),
        sum(line.rows_added for line in entered),
        [line.to_dict(project) for line in entered],
        _findings(parts, used, list(latest.values())),
        pages,
        stored,
    )


def _last_loaded(connection: Connection, table: Project) -> list[Delivery]:
    newest = max((part.delivery for part in parts_as_of(connection, table)), default=None)
    return [line for line in ledger_of(connection, table) if line.delivery == newest]


def _findings(parts: Sequence[Part], used: Sequence[Delivery], latest: Sequence[Delivery]) -> Findings:
    month, rows = last_month(parts), sum(part.rows for part in parts)
    checks = [check for line in latest for check in _checks(line, month)]
    warnings = sum(check.status == "warn" for check in checks)
    summary = f"{rows:,} rows from {len(used)} {'delivery' if len(used) == 1 else 'deliveries'}"
    summary += f", up to {month_label(month)}." if month else "."
    for line in latest:
        outcome = (
            f"was accepted by {line.accepted_by}: {line.accepted_because}" if line.accepted_by else "passed the gate"
        )
        summary += f" {line.source} {outcome}."
    table = pd.DataFrame(
        [
            (
                line.delivery,
                line.source,
                line.months,
                sum(p.rows for p in parts if p.delivery == line.delivery),
                line.status,
            )
            for line in used
        ],
        columns=["delivery", "source", "months", "rows_used", "result"],
    )
    tables = {"deliveries": table}
    if notes := [(line.source, note) for line in latest for note in json.loads(line.notes)]:
        tables["how_it_was_read"] = pd.DataFrame(notes, columns=["source", "note"])
    return Findings("Data gate", summary, {"rows": rows, "warnings": warnings}, tables, tuple(checks))


def _checks(line: Delivery, month: int | None) -> list[Check]:
    result = QualityResult.from_json(line.results)
    # A whole book that was loaded further than this run may look has findings about months that are not ours to know.
    breaches = [
        each
        for each in result.breaches
        if not month or not each.month[:1].isdigit() or each.month <= month_label(month)
    ]
    found = [Check(each.title, "warn", each.sentence(line.source)) for each in breaches if each.severity != "info"]
    found += [
        Check("Corrections", "pass", each.sentence(line.source)) for each in breaches if each.rule == "corrections"
    ]
    broken = {each.rule for each in result.breaches if each.severity != "info"}
    if held := [rule.replace("_", " ") for rule in result.checked if rule not in broken]:
        found.append(Check("Other rules" if found else "All rules", "pass", f"Checked for {', '.join(held)}."))
    return found
