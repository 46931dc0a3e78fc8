"""The text of a first project file, with a comment on each choice."""

import json
import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from scorecard_core.column_names import usual_trend
from tasks.profiling.further_tables import Further
from tasks.profiling.profile import Profile
from tasks.profiling.target import Target
from tasks.reading import Schema

_WIDTH = 118
_NOT_TEXT = {"true", "false", "null", "yes", "no", "on", "off", "y", "n"}


def project_text(
    top: Mapping[str, Any],
    data: Mapping[str, Any],
    schema: Schema,
    target: Target,
    profile: Profile,
    further: Sequence[Further] = (),
) -> str:
    """``top`` and ``data`` hold the keys that are settled already: the name, the source, and how to read it."""
    sections = [
        [
            *_comment("Written by scorecard init. It runs as it is: scorecard run"),
            *_comment("Each choice is a proposal from the data. Check above all what is and is not under features."),
            *(f"{key}: {_yaml(value)}" for key, value in top.items()),
        ],
        [*_data(data, schema, profile), *_joins(further, profile)],
        _outcome(target, profile, schema.kinds),
        _features(profile, target),
        _holdout(profile),
        _sample(profile),
        _card(profile, dict(pair for each in further for pair in each.kinds) | schema.kinds),
        [
            *_comment("The default cut-off is Youden's, which knows nothing of money, and may decline many whom you"),
            *_comment("accept today. Before a card lends, choose your own rule, such as the share to accept:"),
            "# cutoff: {rule: approval_rate, approval_rate: 0.8}",
        ],
    ]
    return "\n\n".join("\n".join(lines) for lines in sections) + "\n"


def _yaml(value: Any) -> str:
    """A value that any YAML reader gives back as it is."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_yaml, value))}]"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_yaml(key)}: {_yaml(each)}" for key, each in value.items()) + "}"
    if (
        isinstance(value, str)
        and re.fullmatch(r"(?:[^\W\d]|\.{0,2}/)[\w./-]*", value)
        and value.lower() not in _NOT_TEXT
    ):
        return value
    quoted = json.dumps(value, ensure_ascii=False)
    return "".join(mark if mark.isprintable() else f"\\U{ord(mark):08x}" for mark in quoted)


def _printable(text: str) -> str:
    return "".join(mark if mark.isprintable() else " " for mark in text)


def _comment(text: str, indent: str = "") -> list[str]:
    return textwrap.wrap(_printable(text), _WIDTH, initial_indent=f"{indent}# ", subsequent_indent=f"{indent}# ")


def _remarked(lines: Iterable[tuple[str, str]]) -> Iterator[str]:
    """Lines with their remarks in one column."""
    pairs = list(lines)
    width = min(40, max((len(line) for line, _ in pairs), default=0))
    return (f"{line:<{width}}  # {_printable(remark)}" if remark else line for line, remark in pairs)


def _data(data: Mapping[str, Any], schema: Schema, profile: Profile) -> Iterator[str]:
    yield "data:"
    remarks = {"source": "a file, folder, glob or database URL; a path starts from this file"}
    keys = [(f"  {key}: {_yaml(value)}", remarks.get(key, "")) for key, value in data.items() if key != "types"]
    if profile.id:
        keys.append((f"  id: {_yaml(profile.id)}", "names each loan"))
    else:
        keys.append(("  # id: COLUMN", "no column seems to name each loan"))
    if profile.as_of:
        keys.append((f"  as_of: {_yaml(profile.as_of)}", "the same loans come back under each of these dates"))
    elif profile.originated:
        keys.append((f"  originated: {_yaml(profile.originated)}", "when each loan began"))
    else:
        keys.append(("  # originated: COLUMN", "when each loan began; with it, the latest months judge the card"))
    yield from _remarked(keys)
    yield from _decision(profile, schema)
    if profile.derived:
        yield "  derive:"
        yield from (f"    {_yaml(name)}: {_formula(formula)}" for name, formula in profile.derived.items())
    statuses = {name: codes for name, codes in profile.specials.items() if codes in ([-2, -1], [-3, -2, -1])}
    if statuses and "recode" not in data:
        yield from _comment("If these statuses all mean not late, as 0 does, make them 0 before any is averaged:", "  ")
        yield "  # recode:"
        yield from (f"  #   {_yaml(name)}: {_yaml(dict.fromkeys(codes, 0))}" for name, codes in statuses.items())
    yield from _comment("Decided on all rows. A later file that does not fit them is refused.", "  ")
    yield "  types:"
    yield from _types(schema.kinds.items(), profile, "    ")


def _formula(text: str) -> str:
    """In single quotes, which leave the double ones around a column's name readable."""
    return "'" + text.replace("'", "''") + "'" if text.isprintable() else _yaml(text)


def _values(values: Iterable[str], numbered: bool) -> str:
    """Values of a column as a list: those of a number column as numbers."""
    plain = r"-?(0|[1-9]\d*)(\.\d+)?"
    return _yaml([json.loads(value) if numbered and re.fullmatch(plain, value) else value for value in values])


def _decision(profile: Profile, schema: Schema) -> Iterator[str]:
    if not (declines := profile.declines):
        return
    numbered = schema.kinds[declines.column] == "number"
    booked = _values(declines.booked, numbered) if declines.booked else "[1]"
    if not declines.sure:
        yield from _comment(f"In {declines.column}, {declines.evidence}. If they got no loan, take the # away:", "  ")
        yield f"  # decision: {{column: {_yaml(declines.column)}, booked: {booked}}}"
        return
    yield from _comment(f"{declines.column} seems to tell who got a loan: {declines.evidence}.", "  ")
    yield from ("  decision:", f"    column: {_yaml(profile.decision_column)}")
    yield f"    booked: {booked}  # only these have an outcome; any value that is not listed is a decline"
    if declines.not_taken_up:
        yield f"    not_taken_up: {_values(declines.not_taken_up, numbered)}  # accepted, but no loan"


def _types(kinds: Iterable[tuple[str, str]], profile: Profile, indent: str) -> Iterator[str]:
    for name, kind in kinds:
        if kind == "empty":
            continue
        if name in profile.as_text:
            yield f"{indent}{_yaml(name)}: text  # seems to be a code, so it is not binned in ranges"
        elif name in profile.as_dates:
            yield f"{indent}{_yaml(name)}: date  # written as a number"
        else:
            yield f"{indent}{_yaml(name)}: {'text' if name == profile.id else kind}"


def _joins(further: Sequence[Further], profile: Profile) -> Iterator[str]:
    if further:
        yield from _comment(
            "Other tables. If one changes over time, name its date as `dated`: else later rows count too.", "  "
        )
        yield "  join:"
    for each in further:
        if not each.key:
            yield from _comment(f"Not joined: {each.source}, since {each.remark}.", "    ")
            continue
        yield from (f"    {_yaml(each.name)}:", f"      source: {_yaml(each.source)}")
        yield f"      key: {_yaml(each.key)}  # {each.remark}"
        if (stamp := profile.stamps.get(each.name)) and not stamp.too_late:
            yield f"      dated: {_yaml(stamp.column)}  # {stamp.later:.0%} of the rows were written after their loans"
        yield "      types:"
        yield from _types(each.kinds, profile, "        ")


def _outcome(target: Target, profile: Profile, kinds: Mapping[str, str]) -> Iterator[str]:
    yield "outcome:"
    yield "  kind: flag  # or event_date, delinquency, surplus"
    yield f"  column: {_yaml(profile.outcome_column)}"
    bad = "[1]" if target.formula else _values(target.bad, kinds[target.column] == "number")
    yield f"  bad: {bad}  # {profile.bads:,} of {profile.loans:,} loans"
    others = target.good_values
    meaning = f"An empty cell is unknown. Every other value is good{f': {others}' if others else ''}."
    yield from _comment(f"A loan is bad if {target.column} is {target.bad[0]}." if target.formula else meaning, "  ")
    if profile.closed:
        column, value = profile.closed
        yield f"  closed: {_yaml(column)}  # the goods have this value when they leave the panel, and not before"
        yield f"  closed_values: {_values([value], kinds[column] == 'number')}"
    if len(target.good) != 1 or target.rare_goods:
        yield "  # indeterminate: []  # values that are neither, such as loans still running"
    if profile.window_months:
        yield f"  window_months: {profile.window_months}  # bad within this many months of a loan's first snapshot"
    elif profile.as_of:
        yield "  at_observation: true  # a loan's flag never changes, so it already looks ahead"
    elif profile.young:
        advice = "They are left out, not counted as good. Raise the window if your loans take longer to go bad."
        yield from _comment(f"{profile.young.evidence} {advice}", "  ")
        yield f"  window_months: {profile.young.months}"
    elif profile.originated:
        yield "  # window_months: 12  # younger loans are then left out, as not yet mature"
    if dated := profile.bads_date:
        yield from _comment(
            f"{dated.column} is filled just for the bads. If it is the day they went bad, the next line judges every "
            f"loan over the same months: put it in place of the outcome above. That window holds {dated.share:.0%} "
            f"of the bads. {target.column} must then stay under features.exclude, or the card would learn from it."
        )
        outcome = {"kind": "event_date", "column": dated.column, "window_months": dated.window_months}
        yield f"# outcome: {_yaml(outcome)}"


def _features(profile: Profile, target: Target) -> Iterator[str]:
    left_out = dict(profile.left_out)
    if profile.bads_date:
        left_out[target.column] = "the outcome; listed so that it stays out if you change to event_date"
    yield "features:"
    yield from _comment(
        f"The rest are candidates, so each must be known when a loan is scored: {', '.join(profile.candidates)}.",
        "  ",
    )
    if profile.leaks:
        yield from _comment(
            "A leak is the outcome in disguise: a column that is filled in only after it is known.", "  "
        )
    yield "  exclude:" if left_out else "  exclude: []"
    yield from _remarked((f"    - {_yaml(name)}", reason) for name, reason in left_out.items())
    yield from _comment(
        "These enter no model and serve the fairness checks. The list is a guess from names and a few values, so add "
        "what it missed. Which are protected depends on your law.",
        "  ",
    )
    yield "  protected:" if profile.protected else "  protected: []"
    yield from _remarked((f"    - {_yaml(name)}", f"seems to tell {what}") for name, what in profile.protected.items())


def _holdout(profile: Profile) -> Iterator[str]:
    yield "holdout:"
    if profile.by_loan:
        yield from _comment(f"Not by time, because {profile.by_loan}.", "  ")
        yield "  by: loan"
    else:
        yield "  by: time  # the latest months; without enough dated loans, a share drawn by loan"
    if profile.borrower:
        yield f"  borrower: {_yaml(profile.borrower)}  # its rows stay on one side"


def _sample(profile: Profile) -> Iterator[str]:
    yield "sample:"
    if weight := profile.weight:
        column = _yaml(profile.weight_column or weight.column)
        yield f"  {'' if weight.sure else '# '}weight: {column}  # {_printable(weight.evidence)}"
    if profile.window_months:
        yield "  learn_from: all  # once its method is validated, the card learns from the holdout and young loans too"
    else:
        dated = "; with an event_date outcome, choose all" if profile.bads_date else ""
        yield f"  learn_from: before_holdout  # or mature, to learn from the holdout too{dated}"


def _card(profile: Profile, kinds: Mapping[str, str]) -> Iterator[str]:
    yield "card:"
    if weight := profile.weight:
        yield f"  {'' if weight.sure else '# '}weights: sampling  # a weight adds no evidence"
    yield "  # max_characteristics: 20"
    yield "  # scaling: {base_score: 600, base_odds: 50, pdo: 20}"
    trends = {name: way for name in profile.candidates if kinds.get(name) == "number" and (way := usual_trend(name))}
    if profile.specials:
        yield from _comment("These values look like codes and not quantities, so each gets a bin of its own.", "  ")
    if trends:
        advice = "A trend is how the bad rate usually moves as the number grows, guessed from its name."
        yield from _comment(f"{advice} Take the # away from those that you confirm.", "  ")
    if profile.specials or trends:
        yield "  variables:"
    for name in dict.fromkeys([*profile.specials, *trends]):
        if name not in profile.specials:
            yield f"    # {_yaml(name)}: {{trend: {trends[name]}}}"
        else:
            hint = f"  # to confirm, add trend: {trends[name]}" if name in trends else ""
            yield f"    {_yaml(name)}: {{special_values: {_yaml(profile.specials[name])}}}{hint}"
