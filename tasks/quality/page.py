"""The gate's result as one page that needs no server and no network."""

from collections.abc import Iterable, Sequence

from jinja2 import DictLoader, Environment

from scorecard_core.card.rarity import FEWEST_LOANS
from scorecard_core.months import month_label
from tasks.quality.before_and_after import before_and_after
from tasks.quality.gate import QualityResult
from tasks.quality.profiles import MonthProfile

_HEAD = """<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>{{ title }}</title><link rel="icon" href="data:,">
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2430; max-width: 68rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.4rem; overflow-wrap: anywhere } h2 { font-size: 1.1rem; margin-top: 2rem }
table { border-collapse: collapse } td, th { text-align: left; vertical-align: top; padding: .35rem .9rem .35rem 0 }
td { border-top: 1px solid #d9dee5 } .count { text-align: right } .remedy, footer { color: #566070 }
footer { margin-top: 2rem } .badge { padding: .1rem .55rem; border-radius: .3rem; background: #e3e8ef }
.critical { background: #b3261e; color: white } .warning { background: #fbe3a6 } .passed { background: #cdebd6 }
.changes { display: flex; flex-wrap: wrap; gap: 1.5rem 3rem; align-items: start }
</style></head><body>"""
PAGES = Environment(autoescape=True, loader=DictLoader({"head": _HEAD}))
_PAGE = PAGES.from_string("""{% set title = "Data gate: " ~ sources | join(", ") %}{% include "head" %}
<h1><span class="badge {{ 'critical' if result.refusals else 'passed' }}">
{{- "Refused" if result.refusals else "Passed" }}</span> {{ sources | join(", ") }}</h1>
<p>{{ summary }}</p>
{% macro found(breaches) %}<table><tr><th>Severity<th>Rule<th>Column<th>Month<th>Finding
{% for each in breaches %}<tr><td><span class="badge {{ each.severity }}">{{ each.severity }}</span>
<td>{{ each.rule }}<td>{{ each.column }}<td style="white-space: nowrap">{{ each.months }}
<td>{{ each.detail[:1] | upper }}{{ each.detail[1:].rstrip(".") }}. <span class="remedy">{{ each.remedy }}</span>
{% endfor %}</table>{% endmacro %}
{% set grave = result.breaches | rejectattr("severity", "eq", "info") | list %}
{% if grave %}<h2>What was found</h2>{{ found(grave) }}{% endif %}
{% if changes %}<h2>Before and now</h2><div class="changes">{% for title, rows in changes.items() %}
<table><tr><th>{{ title }}<th class="count">Before<th class="count">Now
{% for name, before, now in rows %}<tr><td>{{ name }}<td class="count">{{ before }}<td class="count">{{ now }}
{% endfor %}</table>{% endfor %}</div>{% endif %}
{% if grave | length < result.breaches | length %}<h2>Also noted</h2>
{{ found(result.breaches | selectattr("severity", "eq", "info")) }}{% endif %}
{% if notes %}<h2>How it was read</h2><ul>{% for note in notes %}<li>{{ note }}{% endfor %}</ul>{% endif %}
{% if result.checked %}<h2>What was checked</h2>
<table><tr><th>Rule<th class="count">Checks<th class="count">Findings
{% for rule, count in result.checked.items() %}<tr><td>{{ rule }}<td class="count">{{ "{:,}".format(count) }}
<td class="count">{{ result.breaches | selectattr("rule", "eq", rule) | list | length or "" }}
{% endfor %}</table>{% endif %}
<footer>Checked with Great Expectations. This page holds counts, shares and rounded quartiles. It names no code
that fewer than {{ fewest }} rows have. Every expectation's result is in the workspace's data_docs/index.html.</footer>
</body></html>
""")


def result_page(
    sources: Sequence[str],
    summary: str,
    result: QualityResult,
    notes: Sequence[str],
    months: Iterable[Sequence[MonthProfile]] = (),
) -> str:
    """Each of the ``months`` is a profile of this delivery, after those that it was compared with."""
    by_label = {month_label(each[-1].month) if each[-1].month else "": each for each in months}
    changes = {}
    for each in (each for each in result.breaches if each.severity != "info" and each.month in by_label):
        *before, now = (profile.columns.get(each.column) for profile in by_label[each.month])
        if now and (known := list(filter(None, before))):
            changes[", ".join(filter(None, [each.column, each.month]))] = list(before_and_after(now, known))
    return _PAGE.render(
        sources=sources, summary=summary, result=result, notes=notes, changes=changes, fewest=FEWEST_LOANS
    )
