"""Scored applicants against the card's training mix. They show a change long before booked loans do."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from scorecard_core.basis import Basis
from scorecard_core.card import Card
from scorecard_core.card.values import number_text
from scorecard_core.findings import Findings
from scorecard_core.metrics import psi_p_value
from scorecard_core.monitoring.lights import Colour, Light, colour_of, listing
from scorecard_core.monitoring.mix import Spread, acknowledged_as, judge_mix
from scorecard_core.monitoring.settings import MonitoringSettings, Thresholds
from scorecard_core.months import month_label

BinCounts = Mapping[str, Sequence[int]]
"""For each characteristic, the applicants in each bin."""
TITLE = "Applicants"
_SO_MANY = 1_000  # the loans that a stored share is taken to rest on


def batch_warnings(
    card: Card,
    counts: BinCounts,
    settings: MonitoringSettings,
    month: int | None,
    outside: Mapping[str, int] | None = None,
) -> list[str]:
    """A sentence for each characteristic whose mix is far from training's, beyond chance.

    Then one for each other variable of which too many values lie ``outside`` training's range.
    """
    table, warnings, told = _judged(card, counts, settings, month), [], set[str]()
    for row in table[table["unusual"] & ~table["acknowledged"]].itertuples() if len(table) else ():
        if row.unseen_light != "green" and row.training_unseen_rate >= 0.005:
            found = (
                f"{row.unseen_rate:.0%} of the values were rare or never seen in training, where "
                f"{row.training_unseen_rate:.0%} were rare. Check its codes"
            )
        elif row.unseen_light != "green":
            found = f"{row.unseen_rate:.0%} of the values were never seen in training. Check its codes"
        elif row.missing_light != "green":
            found = f"{row.missing_rate:.0%} are missing, against {row.training_missing_rate:.0%} in training"
        else:
            found = f"the mix is far from training's (PSI {row.psi:.2f}). Check its unit and meaning"
        warnings.append(f"{row.columns}: {found}. It moves the mean score by {row.points_shift:+.0f} points.")
        told.update(row.variables)
    others = {variable: count for variable, count in (outside or {}).items() if variable not in told}
    scored = sum(next(iter(counts.values()), ()))
    return [*warnings, *range_warnings(card, others, scored, settings, month)]


def range_warnings(
    card: Card, outside: Mapping[str, int], scored: int, settings: MonitoringSettings, month: int | None
) -> list[str]:
    """A sentence for each variable of which too many of the ``scored`` values lie ``outside`` training's range."""
    warnings, trained = [], card.characteristics[0].applicants.sum()
    for each in card.baseline.ranges:
        if not (count := outside.get(each.variable, 0)) or settings.is_acknowledged(each.variable, month):
            continue
        p_value = psi_p_value([trained, 0], [scored - count, count])
        level = settings.significance / len(card.baseline.ranges)
        if colour_of(count / scored, p_value, settings.unseen_rate, level) in ("amber", "red"):
            warnings.append(
                f"{each.variable}: {count / scored:.0%} of the values lie outside {number_text(each.low)} to "
                f"{number_text(each.high)}, far from those of training, and get the points of the nearest bin. "
                "If that is a new code, add it to card.special_values or data.missing_values."
            )
    return warnings


def rule_warnings(
    card: Card,
    gaps: Mapping[str, int],
    unknown: Mapping[str, int],
    scored: int,
    settings: MonitoringSettings,
    month: int | None,
) -> list[str]:
    """Where a column of the rules has far more ``gaps`` or ``unknown`` codes in a batch than is usual."""

    def colour(count: int, usual: float, limits: Thresholds) -> Colour:
        p_value = psi_p_value([_SO_MANY * usual, _SO_MANY * (1 - usual)], [count, scored - count])
        return colour_of(count / scored - usual, p_value, limits, settings.significance)

    warnings = []
    for each in card.baseline.gaps if scored else ():
        if settings.is_acknowledged(each.column, month):
            continue
        if colour(count := gaps.get(each.column, 0), each.share, settings.missing_rate) == "red":
            warnings.append(
                f"{each.column}: {count / scored:.0%} are missing, against {each.share:.0%} when the cut-off was set. "
                "The strategy reads it, and a rule lets pass whoever lacks the value that it tests."
            )
        if colour(count := unknown.get(each.column, 0), each.rare, settings.unseen_rate) in ("amber", "red"):
            warnings.append(
                f"{each.column}: {count / scored:.0%} have a code that was rare or unknown when the cut-off was set, "
                f"against {each.rare:.0%} then, and no rule stopped them. The strategy reads it: if these are new "
                "codes, map them to the old ones under data.recode."
            )
    return warnings


def watch_applicants(
    card: Card, by_month: Mapping[int, BinCounts], settings: MonitoringSettings, as_of: int | None
) -> tuple[list[Light], Findings]:
    """The light is for the newest month with batches, unless that is older than the month before ``as_of``."""
    tables = {month: _judged(card, by_month[month], settings, as_of) for month in sorted(by_month)}
    newest, table = list(tables.items())[-1]
    when = f"for {month_label(newest)}" if newest else "so far"
    scored = f"the {table['loans'].iloc[0]:,} applicants scored {when}"
    named = {
        red: [f"{row.characteristic} (PSI {row.psi:.2f}{row.remark})" for row in rows.itertuples()]
        for red, rows in table[table["unusual"]].groupby(table["light"] == "red")
    }
    said = [f"Among {scored}, the mix has changed for {listing(named[red])}." for red in (True, False) if red in named]
    said += [f"The mix of {scored} is like that of training.", ""]
    colour: Colour = "red" if True in named else "amber" if named else "green"
    others = said[1] if len(named) == 2 else ""
    light = Light(TITLE, colour, said[0], table["psi"].max(), amber_too=others, advisory=True, id="applicants")

    shown = ["characteristic", "light", "psi", "p_value", "points_shift", "missing_rate", "unseen_rate"]
    found = {"applicant_stability": table[shown].sort_values("psi", ascending=False, kind="stable")}
    if newest:
        recent = list(tables)[-settings.heatmap_months :]
        cells = pd.concat([tables[month].assign(month=month_label(month)) for month in recent]).sort_index(
            kind="stable"
        )
        cells["thin"] = (cells["psi"] >= settings.characteristic_psi.amber) & (cells["psi_light"] == "green")
        cells = cells[["characteristic", "month", "psi", "loans", "thin"]].assign(training=False)
        found["applicant_psi_by_characteristic_and_month"] = cells.reset_index(drop=True)
    summary = (
        f"The batches that this card scored; the table is of {scored}. A batch counts for the month that it was "
        "scored for, else for the latest month of data at the time. Applicants include those who are declined."
    )
    basis = Basis(
        "champion", "Scored batches", int(table["loans"].iloc[0]), period=month_label(newest) if newest else ""
    )
    is_current = not newest or newest >= (as_of or 0) - 1
    return [light] if is_current else [], Findings(TITLE, summary, tables=found).on(basis)


def _judged(card: Card, counts: BinCounts, settings: MonitoringSettings, month: int | None) -> pd.DataFrame:
    """A row for each characteristic; none for a card that was written without its training counts."""
    rows, level = [], settings.significance / len(card.characteristics)
    for each in card.characteristics:
        if each.alone.counts.any() and any(counts[each.name][: len(each.alone.bins)]):
            spread = Spread.of(each, each.applicants, np.array([counts[each.name]], dtype=float))
            row = judge_mix(card, each, spread, settings, level, month)
            far = row["material"] or float(spread.psi()[0]) >= settings.characteristic_psi.red
            unusual = (far and row["psi_light"] != "green") or {row["missing_light"], row["unseen_light"]} != {"green"}
            columns = " and ".join(each.alone.columns) + (f" in segment {each.segment.name}" if each.segment else "")
            row |= {
                "columns": f"the segments, by {columns}" if each.is_base else columns,
                "variables": each.variables,
                "loans": sum(counts[each.name]),
                "unusual": unusual,
            }
            rows.append(row | {"acknowledged": bool(acknowledged_as(each, settings, month))})
    return pd.DataFrame(rows)
