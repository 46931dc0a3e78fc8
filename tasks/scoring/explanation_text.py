"""An applicant's decisions as a complaints handler reads them."""

from collections.abc import Sequence

from tasks.scoring.explanation import Explanation

_DECIDED = {"accept": "Accepted", "decline": "Declined", "refer": "Referred", None: "Scored"}


def explanation_text(applicant: str, decisions: Sequence[Explanation]) -> str:
    count = "1 decision" if len(decisions) == 1 else f"{len(decisions)} decisions, oldest first"
    paragraphs = [f"Applicant {_shown(applicant)}: {count}."]
    for each in decisions:
        paragraphs += filter(None, (_outcome(each), _reasons(each), _points(each), _changes(each)))
    return "\n\n".join(paragraphs)


def _outcome(found: Explanation) -> str:
    decided = _DECIDED.get(found.decision, str(found.decision).capitalize())
    lines = [f"{decided} on {found.time:%Y-%m-%d at %H:%M} UTC by version {found.version}."]
    if not found.application:
        lines.append("This was no new application: a loan in the warehouse was scored, or not by the champion.")
    if found.rule:
        against = f"A rule decided, and not the score: {_shown(found.rule)}."
    elif found.cutoff is None:
        against = "The version had no cut-off."
    elif round(found.score, 9) < found.cutoff:
        against = f"That is {_shown(found.cutoff - found.score)} under the cut-off of {_shown(found.cutoff)}."
    else:
        against = f"That meets the cut-off of {_shown(found.cutoff)}."
    return "\n".join([*lines, f"The score was {_shown(found.score)}, for a PD of {found.pd:.2%}. {against}"])


def _reasons(found: Explanation) -> str:
    if found.decision in ("accept", None):
        return ""
    if not found.reasons:
        return "No reasons were given."
    return "\n".join(["Reasons given:", *(f"  {rank}. {_shown(each)}" for rank, each in enumerate(found.reasons, 1))])


def _points(found: Explanation) -> str:
    rows = [("Characteristic", "Value", "Bin", "Points", "Best ordinary bin")]
    for each in found.points:
        values = " & ".join(map(_shown, each.values.values()))
        rows.append((_shown(each.title), values, _shown(each.bin), _shown(each.points), _shown(each.most)))
    rows.append(("Score", "", "", _shown(found.score), ""))
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(f"{cell:{side}{width}}" for cell, side, width in zip(row, "<<<>>", widths, strict=True)).rstrip()
        for row in rows
    )


def _changes(found: Explanation) -> str:
    if found.passing is None:
        return "While that rule holds, no score passes." if found.rule else "No changes of bin would have passed."
    if not (changes := found.passing.changes):
        return ""
    fewest = "One change" if len(changes) == 1 else f"{len(changes)} changes together, and no fewer,"
    lines = [f"{fewest} would have passed, with a score of {_shown(found.passing.score)}. For example:"]
    lines += [f'  {_shown(each.title)}: "{_shown(each.after)}" in place of "{_shown(each.before)}"' for each in changes]
    return "\n".join(lines)


def _shown(value: object) -> str:
    if value is None:
        return "not given"
    if isinstance(value, int | float):
        return f"{value:{',' if abs(value) >= 10_000 else ''}.6f}".rstrip("0").rstrip(".")
    return "".join(each if each.isprintable() else " " for each in str(value))
