"""The lender's decision on each application, in a source that holds them all (``data.decision``)."""

from collections.abc import Iterator, Sequence

import pandas as pd

from scorecard_core.card.rarity import FEWEST_LOANS
from scorecard_core.errors import SettingsError
from tasks.project import Project
from tasks.warehouse.storage.columns import decision_key
from tasks.warehouse.storage.connection import Connection
from tasks.warehouse.storage.parts import Part, stack

DECLINED, NOT_TAKEN_UP, BOOKED = 0, 1, 2
_MOST_VALUES_NAMED = 6


def decision_of(project: Project, part: Part) -> str:
    """SQL for a row's decision; NULL where it is empty."""
    decision = project.decision
    assert decision is not None
    return (
        f"CASE WHEN {part.holds(decision.column, decision.booked)} THEN {BOOKED} "
        f"WHEN {part.holds(decision.column, decision.not_taken_up)} THEN {NOT_TAKEN_UP} "
        f"WHEN {part.value(decision.column, 'text')} <> '' THEN {DECLINED} END"
    )


def is_booked(project: Project, part: Part) -> str:
    """SQL that is true of the rows for which a loan was made."""
    return part.holds(project.decision.column, project.decision.booked) if project.decision else "true"


def check_booked(connection: Connection, project: Project, parts: Sequence[Part], evidence: pd.DataFrame) -> None:
    """Refuse a spelling of ``booked`` by which no loan was ever made."""
    decision = project.decision
    if decision is None or evidence.empty or (evidence["decision"] == BOOKED).any():
        return
    rows = stack(f"SELECT {part.as_key(decision.column)} AS value FROM {part.relation}" for part in parts)
    common = connection.execute(
        f"""SELECT coalesce(value, 'nothing') FROM {rows} GROUP BY value HAVING count(*) >= {FEWEST_LOANS}
            ORDER BY count(*) DESC, value LIMIT {_MOST_VALUES_NAMED}"""
    ).fetchall()
    found = f" It holds {', '.join(value for (value,) in common)}." if common else ""
    raise SettingsError(
        f"{project.file.name}, {decision_key(project, 'booked')}: no row of column {decision.column} holds "
        f"{' or '.join(map(str, decision.booked))}, so no loan was made.{found} List the values that mean a loan."
    )


def decision_cautions(project: Project, evidence: pd.DataFrame, facts: pd.DataFrame) -> Iterator[str]:
    """What suggests that the column, or the project's reading of it, misplaces applications."""
    decision = project.decision
    assert decision is not None
    column, booked_key = decision.column, decision_key(project, "booked")
    if empty := int(evidence["decision"].isna().sum()):
        yield (
            f"{empty:,} applications have no decision in column {column}, and count as declined. If they are loans, "
            "or are still to be decided, fill it in or leave them out of the extract."
        )
    if decision.not_taken_up and not (evidence["decision"] == NOT_TAKEN_UP).any():
        yield f"No application holds a value of data.decision.not_taken_up in column {column}. Check its spelling."
    gone_bad = evidence.reindex(columns=["event", "flag"])
    if lent := int((~facts["accepted"] & (gone_bad["event"].notna() | (gone_bad["flag"] == 1))).sum()):
        yield (
            f"{lent:,} applications that got no loan, by column {column}, have gone bad, and are left out. If they "
            f"are loans, add their value to {booked_key}."
        )
    if undated := int((~facts["accepted"] & (facts["status"] == "undated")).sum()):
        yield (
            f"{undated:,} applications that got no loan have no date in column {project.data.originated}, so no "
            "approval rate counts them. Give each the date on which it was made."
        )
