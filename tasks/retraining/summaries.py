"""A run's result in a few lines for the terminal."""

from collections.abc import Mapping
from typing import Any

_MOST_GATE_WARNINGS = 3
_LABELS = {"why": "Why", "applicants": "Applicants", "watch": "Watch", "to_do": "To do"}


def headline(result: Mapping[str, Any]) -> str:
    """Such as: As of 2024-03, promoted. Version 4 is the new champion."""
    if not (briefing := result.get("briefing")):
        return (
            f"As of {result['as_of']}, there is no champion to monitor."
            if result["as_of"]
            else "There is no champion to monitor."
        )
    verdict = f"As of {result['as_of']}, {briefing['verdict'].lower()}" if result["as_of"] else briefing["verdict"]
    return f"{verdict}. {briefing['decided']}."


def summary(result: Mapping[str, Any]) -> str:
    """The sentences of the report's first page, then what an operator needs."""
    briefing = result.get("briefing") or {}
    lines = [(label, said) for key, label in _LABELS.items() for said in briefing.get(key, ())]
    told = {said for _, said in lines}
    if result.get("repeated"):
        lines.append(("Repeated", "this month was run before with the same data and settings; nothing was added"))
    if "ingest" in result:
        loaded = result["ingest"]
        lines.append(
            ("Loaded", f"{loaded['rows_added']:,} rows, new or replaced; data gate warnings: {len(loaded['warnings'])}")
        )
        lines += [("Gate", said) for said in (*loaded["corrections"], *loaded["warnings"][:_MOST_GATE_WARNINGS])]
    if "decision" in result:
        counted = "{loans:,} loans, {bads:,} bad; holdout {holdout_loans:,} loans, {holdout_bads:,} bad"
        lines.append(("Sample", counted.format(**result["sample"])))
    if watched := result["monitoring"]:
        lines.append(("Monitoring", f"version {watched['version']} is {_light(result)}"))
    if champion := result["champion"]:
        lines.append(("Champion", f"version {champion['version']}, {champion['card']}"))
    lines += [("Note", warning) for warning in result.get("warnings", ()) if not any(warning in each for each in told)]
    if result["report"]:
        lines.append(("Report", result["report"]))
    lines = [(label, text) for label, text in lines if label != "Gate" or text not in told]
    return "\n".join([headline(result), *(f"  {label:<11}{text}" for label, text in lines)])


def _light(result: Mapping[str, Any]) -> str:
    light = result["monitoring"]["light"]
    return "not judged (too few loans)" if light == "too_few_loans" else light
