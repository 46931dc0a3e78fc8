"""A card that starts to decline more makes a month's loans fewer and narrower at a stroke. That is no break in a feed.

A file that is cut off loses loans of any risk, and one that lacks a branch or product differs in that column alone.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from tasks.project import Project
from tasks.quality.column_rules import Measure
from tasks.quality.profiles import MonthProfile
from tasks.quality.safer_loans import safer_columns
from tasks.warehouse.ingest.loan_comparison import bad_month
from tasks.warehouse.ingest.planning import Load
from tasks.warehouse.storage.columns import LOAN, feature_columns
from tasks.warehouse.storage.connection import Connection, name, scalar
from tasks.warehouse.storage.parts import Part, by_month, kinds_of, stack

_FEWEST_COLUMNS = 2
_MOST_KEPT = 0.8
_PAST_MONTHS, _MOST_LOANS = 24, 20_000


def allowing_for_selection(
    connection: Connection,
    project: Project,
    load: Load,
    profiles: Mapping[int | None, MonthProfile],
    measures: Sequence[Measure],
) -> list[Measure]:
    """The measures, with a warning in place of each breach that a stricter choice of applicants explains."""
    doubtful = [each for each in measures if each.by_selection and each.observed > each.limit]
    safer = {
        month: _safer(connection, project, load.after, month, standing=(profiles[month].carried or 0) >= 0.2)
        for month in {each.month for each in doubtful}
        if month is not None and month in profiles
    }
    explained, warnings = [], []
    for each in doubtful:
        if len(columns := safer.get(each.month or 0, [])) >= _FEWEST_COLUMNS:
            why = f"the new loans are safer in {', '.join(columns[:3])}, as when more applicants are declined"
            rule = "book_size" if each.rule == "truncated" else "drift"
            explained.append(each)
            warnings.append(replace(each, rule=rule, detail=f"{each.detail.partition(';')[0]}; {why}"))
    return warnings + [each for each in measures if each not in explained]


def _safer(connection: Connection, project: Project, parts: Sequence[Part], month: int, standing: bool) -> list[str]:
    """The features in which the month's new loans are safer than the month's before; none unless they are fewer."""
    months = by_month(parts)
    earlier = [each for each in months if each and each < month][-1 if standing else -_PAST_MONTHS :]
    before = [part for each in earlier for part in months[each]]
    kinds = kinds_of([*before, *months[month]])
    features = {each: kinds[each] for each in feature_columns(project, kinds) if kinds.get(each) in ("number", "text")}
    if not (before and features):
        return []

    def rows(chosen: Sequence[Part]) -> str:
        return stack(
            f"""SELECT {LOAN}, coalesce({part.month_of(project.data.originated)}, {part.month}) AS _start,
                       ({bad_month(project, part)}) IS NOT NULL AS _bad,
                       {", ".join(f"{part.value(each, kind)} AS {name(each)}" for each, kind in features.items())}
                FROM {part.relation}"""
            for part in chosen
        )

    def some(relation: str) -> pd.DataFrame:
        return connection.sql(f"FROM {relation} ORDER BY hash({LOAN}) LIMIT {_MOST_LOANS}").df()

    last = f"(FROM {rows(before)} WHERE _start = {earlier[-1]})"
    new = f"(FROM {rows(months[month])} ANTI JOIN {rows(before)} USING ({LOAN}))"
    made_last, made_now = (scalar(connection, f"SELECT count(*) FROM {each}") for each in (last, new))
    if made_now > _MOST_KEPT * made_last:
        return []
    past = some(rows(before))
    return safer_columns(past[list(features)], past["_bad"], some(last), some(new))
