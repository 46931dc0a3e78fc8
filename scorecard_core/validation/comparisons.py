"""The card within each segment, and against a score that the lender already has."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from scorecard_core.card import Card, NumberAxis
from scorecard_core.card.values import as_categories, as_numbers, category_of, number_of
from scorecard_core.findings import Chart, Check, Findings
from scorecard_core.loans import Loans, Sample
from scorecard_core.metrics import Ranking, gini, gini_interval, paired_delong
from scorecard_core.metrics.inputs import Floats, ratio
from scorecard_core.validation.calibration import p_text
from scorecard_core.validation.discrimination import (
    HOLDOUT,
    TRAINING,
    curve_chart,
    curve_table,
    gini_columns,
    sample_figures,
)
from scorecard_core.validation.groups import OWN_SEGMENTS, Groups, named_column, own_segments
from scorecard_core.validation.level import has_moved, level_test
from scorecard_core.validation.population import NEWEST_APPLICANTS, named, recent_applicants
from scorecard_core.validation.scored import Mask, Scored, stacked
from scorecard_core.validation.settings import BenchmarkScore, ValidationSettings

SEGMENT_LEVEL = "calibration_by_segment"
"""The id of the check that a decision quotes."""
FEWEST_BADS = 10
"""A group with fewer bads gets no Gini."""


def group_results(loans: Scored, groups: Groups, rows: Mask, confidence: float) -> pd.DataFrame:
    """A row per group that has loans among ``rows``, which picks ``loans`` from the book that was grouped."""
    codes, table = groups.codes[rows], {}
    outcomes = loans.outcomes_by(codes, len(groups.labels), confidence).drop(columns=["share", "jeffreys_p"])
    for place in np.unique(codes):
        members = loans.where(codes == place)
        table[place] = {"approval_rate": members.mean(members.accepted)}
        table[place] |= gini_columns(members.gini(confidence)) if members.bads >= FEWEST_BADS else {}
    more = pd.DataFrame.from_dict(table, orient="index", columns=["approval_rate", "gini", "gini_low", "gini_high"])
    return pd.DataFrame({"group": groups.labels, **outcomes}).join(more.astype(float), how="inner")


def approval_by_group(card: Card, applicants: Loans, name: str, of_loans: Groups) -> pd.DataFrame:
    """Numbers are cut as the loans' are. A category is named even if nobody in it ever got a loan."""
    scored = Scored.of(card, applicants)
    groups = own_segments(scored).get(name) or Groups.of(applicants.columns, name, of_loans.cuts)
    count, approved = (
        np.bincount(groups.codes, scored.weight * each, len(groups.labels)) for each in (1, scored.accepted)
    )
    return pd.DataFrame({"group": groups.labels, "applicants": count, "approval_rate": ratio(approved, count)})


def by_column_and_group(label: str, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Each column's groups one under another, named as in ``channel: online``."""
    table = stacked("column", tables)
    table.insert(0, label, table.pop("column") + ": " + table.pop("group"))
    return table


def segment_findings(book: Scored, sample: Sample, masks: Mapping[str, Mask], settings: ValidationSettings) -> Findings:
    groupings = {name: Groups.of(sample.book.columns, name, settings.cuts.get(name)) for name in settings.segments}
    groupings, tables = own_segments(book) | groupings, {}
    for part in reversed(list(masks)):
        loans = book.where(masks[part])
        results = {
            name: group_results(loans, each, masks[part], settings.confidence) for name, each in groupings.items()
        }
        tables[f"segments_{part.lower()}"] = by_column_and_group("segment", results)
    key, judged = next(iter(tables.items()))
    part = list(masks)[-1].lower()
    summary = f"A card can rank well overall and badly within one part of the book. A Gini needs {FEWEST_BADS} bads."
    needed = {name: () if name == OWN_SEGMENTS else (name,) for name in groupings}
    known = {name: rows for name in groupings if (rows := recent_applicants(sample, book.card, *needed[name]))}
    bases = {}
    if known:
        applicants = next(iter(known.values()))
        bases["approval_by_segment"] = (applicants.basis("card", NEWEST_APPLICANTS),)
        approval = {name: approval_by_group(book.card, rows, name, groupings[name]) for name, rows in known.items()}
        tables["approval_by_segment"] = by_column_and_group("segment", approval)
        summary += f" Approval rates are of {named(applicants)}; all else is of booked loans."
    return Findings(
        "Segments",
        summary,
        tables=tables,
        checks=(_ranking_check(judged, part), _level_check(book, groupings, masks, settings.significance)),
        charts=(
            Chart(f"Gini by segment, {part}", "interval", key, "segment", ("gini",), None, "gini_low", "gini_high"),
        ),
        bases=bases,
    )


def _ranking_check(segments: pd.DataFrame, part: str) -> Check:
    check = partial(Check, "Ranks in every segment", id="ranks_in_every_segment")
    if segments["gini_low"].isna().all():
        return check("not_evaluated", f"No segment has {FEWEST_BADS} bads.")
    if weak := "; ".join(segments["segment"][segments["gini_low"] <= 0]):
        gist = f"It is not shown to tell goods from bads in {weak}."
        return check("warn", f"The Gini's interval reaches zero in {weak}.", gist=gist)
    return check("pass", f"Every {part} Gini is clear of zero.")


def _level_check(
    book: Scored, groupings: Mapping[str, Groups], masks: Mapping[str, Mask], significance: float
) -> Check:
    """Whether a segment's PD is off by a quarter or more, beyond chance. The segments share the level of the test."""
    rows, tests = list(masks.values())[-1], {}
    loans, training_bads = book.where(rows), int(book.bad[masks[TRAINING]].sum())
    for name, groups in groupings.items():
        codes = groups.codes[rows]
        for place in np.unique(codes):
            members = loans.where(codes == place)
            if max(members.bads, members.pds.sum()) >= FEWEST_BADS:
                tests[f"{name}: {groups.labels[place]}"] = level_test(members, training_bads)
    check = partial(Check, "Calibration by segment", id=SEGMENT_LEVEL)
    if not tests:
        return check("not_evaluated", f"No segment has {FEWEST_BADS} bads.")
    off = {
        label: test
        for label, test in tests.items()
        if has_moved(test.ratio, test.p_value, significance / len(tests), by=0.25)
    }
    if not off:
        return check("pass", "The PD fits every segment.")
    rates = (f"{label} ({test.observed:.2%} bad, {test.predicted:.2%} predicted)" for label, test in off.items())
    ways = (f"too {'few' if test.ratio > 1 else 'many'} bads for {label}" for label, test in off.items())
    return check("warn", f"The PD is off for {'; '.join(rates)}.", gist=f"It predicts {'; '.join(ways)}.")


def benchmark_findings(
    book: Scored, sample: Sample, masks: Mapping[str, Mask], benchmark: BenchmarkScore, confidence: float
) -> Findings:
    name, title = benchmark.column, f"Benchmark: {benchmark.column}"
    values = _benchmark_values(named_column(sample.book.columns, name), benchmark, book.card)
    known = ~np.isnan(values)
    riskier = benchmark.higher_is == "riskier"
    if benchmark.higher_is == "auto":
        rows = known & sample.in_train
        riskier = gini(book.bad[rows], values[rows], book.weight[rows]) > 0
    risk = values if riskier else -values
    parts = {part: (book.where(mask & known), risk[mask & known]) for part, mask in masks.items()}
    table = pd.DataFrame([{"sample": part, **_against(*parts[part], confidence)} for part in parts])
    table.insert(2, "left_out", [np.count_nonzero(mask & ~known) for mask in masks.values()])
    part, (loans, theirs) = list(parts.items())[-1]
    curves = {"Card": loans.ranking.roc(), "Benchmark": Ranking.of(loans.bad, theirs, loans.weight).roc()}
    summary = (
        f"A higher {name} is taken as {'riskier' if riskier else 'safer'}. Both scores are measured on the loans that "
        "have one, with DeLong's paired test."
    )
    if name in book.card.scored_columns:
        summary += " The card itself uses this column."
    return Findings(
        title,
        summary,
        figures=sample_figures(table, ("benchmark_gini", "difference")),
        tables={"benchmark": table, "benchmark_roc_curve": curve_table(curves, "goods_share")},
        checks=(_benchmark_check(table.iloc[-1], name, 1 - confidence),),
        charts=(curve_chart(f"ROC curve, {part.lower()}", "benchmark_roc_curve", "goods_share", "Goods declined"),),
    )


def _benchmark_values(column: pd.Series, benchmark: BenchmarkScore, card: Card) -> Floats:
    """The score as numbers, a text grade as its place in the order; NaN where there is none."""
    if benchmark.order or column.dtype.kind not in "fiub":
        codes, grades = as_categories(column)
        found = {grade for grade in grades if grade is not None}
        if benchmark.order or any(number_of(grade) is None for grade in found):
            order = [category_of(grade) for grade in benchmark.order or sorted(found)]
            places = {grade: float(place) for place, grade in enumerate(order)}
            return np.array([places.get(grade, np.nan) for grade in grades])[codes]
    axes = [axis for each in card.characteristics for axis in each.axes if isinstance(axis, NumberAxis)]
    specials = [value for axis in axes if axis.column == benchmark.column for value in axis.specials]
    numbers = as_numbers(column)
    return np.where(np.isin(numbers, [*specials, *benchmark.special_values]), np.nan, numbers)


def _against(loans: Scored, risk: Floats, confidence: float) -> dict[str, float]:
    test = paired_delong(loans.bad, -loans.score, risk, loans.weight)
    theirs = gini_columns(gini_interval(loans.bad, risk, loans.weight, confidence=confidence))
    return {
        "loans": loans.weight.sum(),
        "card_gini": test.gini_a,
        **{f"benchmark_{name}": value for name, value in theirs.items()},
        "difference": test.difference,
        "p_value": test.p_value,
    }


def _benchmark_check(row: pd.Series, name: str, significance: float) -> Check:
    check = partial(Check, "No worse than the benchmark", id="benchmark")
    if row["sample"] != HOLDOUT or np.isnan(row["p_value"]):
        return check("not_evaluated", f"Too few holdout loans have a value of {name}.")
    return check(
        "warn" if row["difference"] < 0 and row["p_value"] <= significance else "pass",
        f"On the holdout the card's Gini is {row['card_gini']:.3f} and that of {name} {row['benchmark_gini']:.3f} "
        f"({p_text(row['p_value'])}).",
        float(row["difference"]),
        gist=f"It ranks worse than the benchmark, {name}, beyond chance.",
    )
