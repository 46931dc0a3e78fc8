"""A run's result in a few lines for the terminal."""

from collections.abc import Mapping
from typing import Any

_MOST_GATE_WARNINGS = 3
_WHOM = {
    "applicants": "applicants",
    "booked_loans": "booked loans",
    "stand_in": "those who stand in for applicants",
    "selected_loans": "the loans that the card chose",
}
VERDICTS = {
    "promoted": "version {version} is promoted to champion",
    "kept": "the champion is kept",
    "awaiting_approval": "version {version} awaits approval (scorecard promote {version})",
    "no_model": "no champion yet",
}


def headline(result: Mapping[str, Any]) -> str:
    if "decision" in result:
        verdict = VERDICTS[result["decision"]].format(**result["challenger"] or {})
    else:
        verdict = (
            f"the champion's light is {_light(result)}" if result["monitoring"] else "there is no champion to monitor"
        )
    return f"As of {result['as_of']}, {verdict}." if result["as_of"] else f"{verdict[0].upper()}{verdict[1:]}."


def summary(result: Mapping[str, Any]) -> str:
    lines = [("Why", reason) for reason in result.get("reasons", ())]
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
        lines += [(colour.title(), reason) for colour in ("red", "amber") for reason in watched[colour]]
    if challenger := result.get("challenger"):
        whose = ""
        if challenger.get("gini_of") == "recipe":
            whose = " for its validation fit (this card has learned from the holdout too)"
        lines.append(("Challenger", f"version {challenger['version']}, holdout Gini {challenger['gini']:.3f}{whose}"))
    if (rates := result.get("approval")) and rates["before"] is not None and result["decision"] == "kept":
        shares = (
            f"{rates['before']:.1%} of {_WHOM[result['approval_of']]}; the challenger would accept {rates['after']:.1%}"
        )
        lines.append(("Approval" if result["approval_of"] == "applicants" else "Accepted", f"stays at {shares}"))
    if champion := result["champion"]:
        lines.append(("Champion", f"version {champion['version']}, {champion['card']}"))
    lines += [("Note", warning) for warning in result.get("warnings", ()) if ("Red", warning) not in lines]
    if result["report"]:
        lines.append(("Report", result["report"]))
    return "\n".join([headline(result), *(f"  {label:<11}{text}" for label, text in lines)])


def _light(result: Mapping[str, Any]) -> str:
    light = result["monitoring"]["light"]
    return "not judged (too few loans)" if light == "too_few_loans" else light
