"""A backtest's months, and its result in a few lines for the terminal."""

from collections.abc import Mapping
from typing import Any

from scorecard_core.errors import SettingsError
from scorecard_core.months import parse_month


def months_between(first: str, last: str) -> range:
    months = range(parse_month(first), parse_month(last) + 1)
    if not months:
        raise SettingsError(f"--from {first} is after --to {last}. Swap them.")
    return months


def summary(result: Mapping[str, Any]) -> str:
    lines = [*result["reasons"], f"Replayed {len(result['months'])} months, {result['from']} to {result['to']}."]
    if result["strategies"]:
        lines += ["", f"{'':<15} Cards   Gini  Bad rate of approved  Surplus"]
    for each in result["strategies"]:
        bad_rate = "-" if each["bad_rate"] is None else f"{each['bad_rate']:.2%}"
        surplus = f"{each['surplus']:,.0f}" if "surplus" in each else "-"
        lines.append(f"{each['strategy']:<15} {each['cards']:>5}  {each['gini']:.3f}  {bad_rate:>20}  {surplus}")
    if choices := [f"{each['learn_from']} {each['gini']:.3f}" for each in result["learn_from"]]:
        lines += ["", f"Gini by sample.learn_from, refitted every third month: {', '.join(choices)}"]
    return "\n".join([*lines, "", f"Report: {result['report']}"])
