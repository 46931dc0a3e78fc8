"""The gate's result as one page that needs no server and no network."""

import re
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from jinja2 import DictLoader, Environment

from scorecard_core.card.rarity import FEWEST_LOANS
from scorecard_core.files import write_text
from tasks.quality.before_and_after import changes_behind
from tasks.quality.gate import QualityResult
from tasks.quality.profiles import MonthProfile

_HEAD = """<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>{{ title }}</title><link rel="icon" href="data:,">
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2430; max-width: 68rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.4rem; overflow-wrap: anywhere } h2 { font-size: 1.1rem; margin-top: 2rem }
table { border-collapse: collapse } td, th { text-align: left; vertical-align: top; padding: .35rem .9rem .35rem 0 }
td { border-top: 1px solid #d9dee5 } .count { text-align: right } .remedy, footer { color: #566070 }
footer { margin-top: 2rem } .badge { padding: .1rem .55rem; border-radius: .3rem; background: #e3e8ef }
.critical { background: #b3261e; color: white } .warning { background: #fbe3a6 } .passed { background: #cdebd6 }
.changes { display: flex; flex-wrap: wrap; gap: 1.5rem 3rem; align-items: start }
p, li, .changes :is(td, th):first-child { overflow-wrap: anywhere } .scroll { overflow-x: auto }
.badge { white-space: nowrap } h2 { break-after: avoid } tr, .changes table { break-inside: avoid }
@media screen and (max-width: 640px) {
  .found th { display: none } .found tr { display: block; padding: .5rem 0; border-top: 1px solid #d9dee5 }
  .found td { display: inline-block; border: 0; overflow-wrap: anywhere } .wide { min-width: 40rem }
}
@media print { body { margin: 0; font-size: 11px; print-color-adjust: exact } small { font-size: 9.5px } }
</style></head><body>"""
PAGES = Environment(autoescape=True, loader=DictLoader({"head": _HEAD}))
_PAGE = PAGES.from_string("""{% set title = "Data gate: " ~ sources | join(", ") %}{% include "head" %}
<h1><span class="badge {{ 'critical' if result.refusals else 'passed' }}">
{{- "Refused" if result.refusals else "Passed" }}</span> {{ sources | join(", ") }}</h1>
<p>{{ summary }}</p>
{% macro found(breaches) %}<table class="found"><tr><th>Severity<th>Rule<th>Column<th>Month<th>Finding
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
that fewer than {{ fewest }} rows have. Every expectation's result is in the
<a href="../data_docs/{{ label | urlencode }}.html">Data Docs</a>.</footer>
</body></html>
""")
_REFUSED = re.compile(r'<h1><span class="badge critical">Refused</span>(.*?)</h1>\s*<p>.*?</p>', re.DOTALL)


def result_page(
    label: str,
    sources: Sequence[str],
    summary: str,
    result: QualityResult,
    notes: Sequence[str],
    months: Iterable[Sequence[MonthProfile]] = (),
) -> str:
    """Each of the ``months`` is a profile of this delivery, after those that it was compared with."""
    changes = changes_behind(result.breaches, months)
    return _PAGE.render(
        label=label, sources=sources, summary=summary, result=result, notes=notes, changes=changes, fewest=FEWEST_LOANS
    )


def says_refused(page: Path) -> bool:
    return page.is_file() and bool(_REFUSED.search(page.read_text("utf-8", "replace")))


def mark_replaced(page: Path, summary: str) -> None:
    """Only the head changes. The findings cannot be written again, as what they were compared with has moved on."""

    def head(found: re.Match[str]) -> str:
        return f'<h1><span class="badge">Refused, then replaced</span>{found[1]}</h1>\n<p>{escape(summary)}</p>'

    write_text(page, _REFUSED.sub(head, page.read_text("utf-8", "replace"), count=1))
