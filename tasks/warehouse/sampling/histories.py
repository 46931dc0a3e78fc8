"""Loans through time: their monthly histories, and the roll rates and vintages that help to choose a bad definition."""

from collections.abc import Sequence
from itertools import pairwise

import pandas as pd

from scorecard_core.findings import Findings
from scorecard_core.loans import Sample
from scorecard_core.outcomes import Delinquency, EventDate, Flag, describe_outcomes
from scorecard_core.outcomes.tables import WORST_STATE
from tasks.project import Project
from tasks.warehouse.sampling.calendar import default_month
from tasks.warehouse.sampling.catalogue import Catalogue
from tasks.warehouse.sampling.fetching import fetch_rows
from tasks.warehouse.sampling.labelling import label_book
from tasks.warehouse.sampling.loan_events import declare_history, history_rows, is_panel
from tasks.warehouse.storage.connection import Connection, reading
from tasks.warehouse.storage.kept_counts import kept_counts
from tasks.warehouse.storage.parts import Part, by_month, kinds_of, parts_as_of


def read_histories(project: Project, as_of: int | None, columns: Sequence[str] = ()) -> pd.DataFrame | None:
    """A row per loan and snapshot: ``id``, ``month``, ``arrears``, ``late``, ``bad`` and ``columns``. None: no panel.

    Only a delinquency outcome has arrears; under any other, ``late`` is ``bad``.
    """
    match project.outcome:
        case Delinquency() as outcome:
            arrears, late, bad = "arrears", "arrears > 0", f"arrears >= {outcome.bad_from}"
        case EventDate():
            arrears, late, bad = "NULL", "event <= snapshot", "event <= snapshot"
        case Flag():
            arrears, late, bad = "NULL", "flag = 1", "flag = 1"
        case _:
            arrears, late, bad = "NULL", "false", "false"
    with reading(project) as connection:
        parts = parts_as_of(connection, project, as_of)
        if not parts:
            return None
        declare_history(connection, project, parts)
        if not is_panel(connection, project, parts):
            return None
        query = f"""SELECT id, snapshot::BIGINT AS month, {arrears}::DOUBLE AS arrears, coalesce({late}, false) AS late,
                           coalesce({bad}, false) AS bad, place
                    FROM history WHERE place IN (SELECT min(place) FROM history GROUP BY id, snapshot)
                    ORDER BY id, month"""
        rows = connection.sql(query).to_arrow_table().to_pandas()
        kinds, places = kinds_of(parts), rows.pop("place").to_numpy()
        wanted = {column: kinds.get(column, "empty") for column in columns if column not in rows}
        return pd.concat([rows, fetch_rows(connection, parts, places, wanted)], axis=1)


def outcome_tables(project: Project, as_of: int | None, sample: Sample | None = None) -> Findings:
    """Bad rates by vintage and age, and for a delinquency outcome the roll rates. A ``sample`` may spare a reading."""
    outcome, whole = project.outcome, project.sample.keep_goods == project.sample.goods_sampled_at == 1
    known = (sample.book.facts, sample.horizon) if sample and len(sample.book) and whole else None
    if known and not isinstance(outcome, Delinquency):
        return describe_outcomes(*known, outcome)
    with reading(project) as connection:
        parts = parts_as_of(connection, project, as_of)
        if not parts:
            return Findings("Outcomes", "No loan had been delivered by then.")
        if known is None:
            catalogue = Catalogue.of(connection, project, parts)
            labelled = label_book(connection, catalogue, default_month(parts) if as_of is None else as_of)
            known = labelled.facts, labelled.horizon
        moves = _moves(connection, project, outcome, parts) if isinstance(outcome, Delinquency) else None
    return describe_outcomes(*known, outcome, moves)


def _moves(connection: Connection, project: Project, outcome: Delinquency, parts: Sequence[Part]) -> pd.DataFrame:
    """How many loans went from each state of arrears to each other in a month; state -1 is out of the book."""

    def states(month: Sequence[Part]) -> str:
        payments = f"floor(greatest(arrears, 0) / {outcome.one_payment})"
        return f"""(SELECT id, CASE WHEN closed <= snapshot THEN -1 WHEN arrears IS NOT NULL
                                    THEN least({payments}, {WORST_STATE}) END::INTEGER AS state
                    FROM {history_rows(project, month)})"""

    moves = []
    with kept_counts(connection, project) as kept:
        for earlier, later in pairwise(own for month, own in by_month(parts).items() if month is not None):
            query = f"""SELECT a.state, CASE WHEN b.id IS NULL THEN -1 ELSE b.state END, count(*)
                        FROM {states(earlier)} a LEFT JOIN {states(later)} b ON b.id = a.id
                        WHERE a.state >= 0 AND (b.id IS NULL OR b.state IS NOT NULL) GROUP BY ALL ORDER BY ALL"""
            moves += kept.count(f"moves into {later[0].label}", query, [*earlier, *later])
    return pd.DataFrame(moves, columns=["before", "after", "loans"])
