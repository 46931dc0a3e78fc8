"""Every expectation's result for each delivery: as Great Expectations' own JSON, as a page, and in an index.

Great Expectations' Data Docs quote values and load assets from the internet. These are built from counts alone.
"""

import json
from collections.abc import Sequence
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from scorecard_core.errors import check_format
from scorecard_core.files import write_text
from tasks.quality.gate import QualityResult, Run
from tasks.quality.page import PAGES

FORMAT = 1
Document = dict[str, Any]

_BADGE = """{% macro badge(meta) %}<span class="badge {{ 'critical' if meta.refused else 'passed' }}">
{{- "Refused" if meta.refused else "Passed" }}</span>{% endmacro %}"""
_RESULTS = PAGES.from_string(
    _BADGE
    + """{% set title = "Validation results: " ~ meta.sources | join(", ") %}{% include "head" %}
<p><a href="index.html">All deliveries</a> · <a href="../quality/{{ label | urlencode }}.html">The gate's findings</a>
· <a href="{{ label | urlencode }}.json">JSON</a></p>
<h1>{{ badge(meta) }} {{ meta.sources | join(", ") }}</h1>
<p>{{ meta.summary }}</p><p>{{ statistics.successful_expectations }} of {{ results | length }} expectations were met.
{% for suite, own in results | groupby("expectation_config.meta.suite") %}<h2>{{ suite }}</h2>
<div class="scroll"><table class="wide" style="width: 100%"><tr><th>Result<th>Expectation<th>Column<th>Month
<th class="count">Checked<th class="count">Empty<th class="count">Unexpected
{% for each in own | sort(attribute="success") %}{% set rule = each.expectation_config %}
<tr><td style="white-space: nowrap">{% if each.success %}<span class="badge passed">met</span>{% else %}
<span class="badge {{ rule.meta.severity }}">{{ rule.meta.severity }}</span>
{{- " not evaluated" if each.exception_info.raised_exception }}{% endif %}
<td style="overflow-wrap: anywhere">{{ rule.meta.rule }}<br><small class="remedy">
{{- rule.type if rule.type != rule.meta.rule }}
{% for key, value in rule.kwargs.items() %} {{ key }}={{ value | string | truncate(200) }}{% endfor %}</small>
<td>{{ rule.meta.column }}<td style="white-space: nowrap">{{ rule.meta.month }}
{% for key in ("element_count", "missing_count", "unexpected_count") %}
<td class="count">{{ "{:,}".format(each.result[key]) if key in each.result }}{% endfor %}
{% endfor %}</table></div>{% endfor %}
<footer>Counts are of rows; in the history suite, of figures held against earlier months. No observed value is kept.
</footer></body></html>
"""
)
_INDEX = PAGES.from_string(
    _BADGE
    + """{% set title = "Validation results" %}{% include "head" %}<h1>Validation results</h1>
<div class="scroll"><table class="wide"><tr><th>Checked (UTC)<th>Gate<th>Delivery
<th class="count">Expectations<th class="count">Not met<th>
{% for label, each in documents %}
<tr><td style="white-space: nowrap">{{ each.meta.run_id.run_time[:16] | replace("T", " ") }}<td>{{ badge(each.meta) }}
<td><a href="{{ label | urlencode }}.html">{{ each.meta.sources | join(", ") | truncate(120) }}</a>
<br><small class="remedy">{{ each.meta.summary }}</small><td class="count">{{ each.results | length }}
<td class="count">{{ each.statistics.unsuccessful_expectations }}<td><a href="{{ label | urlencode }}.json">JSON</a>
{% endfor %}</table></div></body></html>
"""
)


def write_data_docs(folder: Path, label: str, sources: Sequence[str], summary: str, result: QualityResult) -> None:
    """A result from the ledger, as when a refusal is overruled, has no runs: the stored results then stay."""
    documents = {path.stem: found for path in folder.glob("*.json") if (found := _stored(path))}
    document = documents.get(label) if result.checked and not result.runs else None
    document = documents[label] = document or _validation_result(label, result)
    document["meta"] |= {"sources": list(sources), "summary": summary}
    write_text(folder / f"{label}.json", json.dumps(document, indent=1))
    write_text(folder / f"{label}.html", _RESULTS.render(label=label, **document))
    newest_first = sorted(documents.items(), key=lambda each: each[1]["meta"]["run_id"]["run_time"], reverse=True)
    write_text(folder / "index.html", _INDEX.render(documents=newest_first))


def _stored(path: Path) -> Document | None:
    """A damaged file, or another's, only goes missing from the index."""
    try:
        document: Document = json.loads(path.read_bytes())
        found = document["meta"]["scorecard_format"]
    except (ValueError, KeyError, TypeError):
        return None
    check_format(str(path), found, FORMAT)
    return document


def _validation_result(label: str, result: QualityResult) -> Document:
    """What ``ExpectationSuiteValidationResultSchema`` loads."""
    runs, met = len(result.runs), sum(run.result.passed for run in result.runs)
    return {
        "success": met == runs and not result.refusals,
        "suite_name": "gate",
        "suite_parameters": {},
        "statistics": {
            "evaluated_expectations": runs,
            "successful_expectations": met,
            "unsuccessful_expectations": runs - met,
            "success_percent": 100 * met / runs if runs else None,
        },
        "meta": {
            "scorecard_format": FORMAT,
            "great_expectations_version": version("great-expectations"),
            "run_id": {"run_name": label, "run_time": datetime.now(UTC).isoformat()},
            "active_batch_definition": {"datasource_name": "deliveries", "data_asset_name": label},
            "refused": bool(result.refusals),
        },
        "results": list(map(_result, result.runs)),
    }


def _result(run: Run) -> Document:
    rule, found = run.rule, run.result
    counts = {"element_count": run.rows, "missing_count": found.missing, "unexpected_count": found.unexpected}
    result: Document = {key: count for key, count in counts.items() if count is not None}
    if found.unexpected is not None and (filled := run.rows - (found.missing or 0)):
        result["unexpected_percent"] = 100 * found.unexpected / filled
    meta = {"suite": rule.suite, "rule": rule.name, "severity": run.severity, "column": run.column, "month": run.month}
    return {
        "success": found.passed,
        "expectation_config": {
            "type": rule.type,
            "kwargs": dict(rule.kwargs),
            "severity": "info" if run.severity == "off" else run.severity,
            "meta": meta,
        },
        "result": result,
        "meta": {},
        "exception_info": {
            "raised_exception": not found.evaluated,
            "exception_message": None if found.evaluated else "The column may be absent, or of another type.",
            "exception_traceback": None if found.evaluated else "",
        },
    }
