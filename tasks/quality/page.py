"""The gate's result as one page that needs no server and no network."""

from collections.abc import Sequence

from jinja2 import Environment

from tasks.quality.gate import Verdict

_PAGE = Environment(autoescape=True).from_string("""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>Data gate: {{ sources | join(", ") }}</title><link rel="icon" href="data:,">
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2430; max-width: 68rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.4rem; overflow-wrap: anywhere } h2 { font-size: 1.1rem; margin-top: 2rem }
table { border-collapse: collapse } td, th { text-align: left; vertical-align: top; padding: .35rem .9rem .35rem 0 }
td { border-top: 1px solid #d9dee5 } .count { text-align: right } .remedy, footer { color: #566070 }
footer { margin-top: 2rem } .badge { padding: .1rem .55rem; border-radius: .3rem; background: #e3e8ef }
.critical { background: #b3261e; color: white } .warning { background: #fbe3a6 } .passed { background: #cdebd6 }
</style></head><body>
<h1><span class="badge {{ 'critical' if verdict.refusals else 'passed' }}">
{{- "Refused" if verdict.refusals else "Passed" }}</span> {{ sources | join(", ") }}</h1>
<p>{{ summary }}</p>
{% if verdict.breaches %}<h2>What was found</h2>
<table><tr><th>Severity<th>Rule<th>Column<th>Month<th>Finding
{% for each in verdict.breaches %}<tr><td><span class="badge {{ each.severity }}">{{ each.severity }}</span>
<td>{{ each.rule }}<td>{{ each.column }}<td style="white-space: nowrap">{{ each.months }}
<td>{{ each.detail[:1] | upper }}{{ each.detail[1:].rstrip(".") }}. <span class="remedy">{{ each.remedy }}</span>
{% endfor %}</table>{% endif %}
{% if notes %}<h2>How it was read</h2><ul>{% for note in notes %}<li>{{ note }}{% endfor %}</ul>{% endif %}
{% if verdict.checked %}<h2>What was checked</h2>
<table><tr><th>Rule<th class="count">Checks<th class="count">Findings
{% for rule, count in verdict.checked.items() %}<tr><td>{{ rule }}<td class="count">{{ "{:,}".format(count) }}
<td class="count">{{ verdict.breaches | selectattr("rule", "eq", rule) | list | length or "" }}
{% endfor %}</table>{% endif %}
<footer>Checked with Great Expectations. This page holds counts and shares, and no borrower's values.</footer>
</body></html>
""")


def verdict_page(sources: Sequence[str], summary: str, verdict: Verdict, notes: Sequence[str]) -> str:
    return _PAGE.render(sources=sources, summary=summary, verdict=verdict, notes=notes)
