"""The panel work: from every stored row to one row of evidence for each loan (see ``outcomes.labels``)."""

from bisect import bisect_right
from collections.abc import Sequence

import pandas as pd

from scorecard_core.errors import SettingsError
from scorecard_core.months import parse_month
from scorecard_core.outcomes import Delinquency, EventDate, Flag, Outcome, Surplus
from scorecard_core.outcomes.lost_snapshots import lost_months
from tasks.project import Project
from tasks.warehouse.sampling.lender_decisions import BOOKED, decision_of
from tasks.warehouse.storage.columns import LOAN, ROW
from tasks.warehouse.storage.connection import Connection, name, scalar
from tasks.warehouse.storage.kept_counts import kept_counts
from tasks.warehouse.storage.parts import Part, stack

# A row's place is its part's position x PART_SPAN + its row number. Parts go by month, so places go by time.
PART_SPAN = 2**40
_FOLLOWED_IN_A_PANEL = 0.2
WHOLE_BOOK = 0.95
"""An extract that holds this share of all loans so far is of the whole book."""


def declare_history(connection: Connection, project: Project, parts: Sequence[Part]) -> None:
    connection.execute(f"CREATE OR REPLACE TEMP VIEW history AS {history_rows(project, parts)}")


def history_rows(project: Project, parts: Sequence[Part]) -> str:
    """A relation that has, of every row, just what decides an outcome."""
    return stack(
        f"""SELECT {LOAN} AS id, {position * PART_SPAN}::BIGINT + {ROW} AS place,
                   {"NULL" if part.month is None else part.month}::INTEGER AS snapshot,
                   {"NULL" if part.last_seen is None else part.last_seen}::INTEGER AS last_seen,
                   {", ".join(f"{sql} AS {key}" for key, sql in readings_of(project, part).items())}
            FROM {part.relation} WHERE {LOAN} IS NOT NULL AND {part.kind != "snapshot" or part.month is not None}"""
        for position, part in enumerate(parts)
    )


def rows_and_loans(connection: Connection, project: Project, parts: Sequence[Part]) -> tuple[int, int]:
    """How many rows the history has, and of how many loans. Last month's answer need only be added to."""

    def counting(these: Sequence[Part]) -> tuple[str, str, Sequence[Part]]:
        query = f"SELECT count(*), count(DISTINCT id) FROM {history_rows(project, these)}"
        return f"rows and loans up to {these[-1].label}", query, these

    earlier, quicker = [part for part in parts if part.month != parts[-1].month], None
    with kept_counts(connection, project) as kept:
        if earlier and (known := kept.known(*counting(earlier))):
            ((rows, loans),) = known
            newest = history_rows(project, parts[len(earlier) :])
            before = history_rows(project, [part for part in earlier if part.month == earlier[-1].month])
            quicker = f"""
                WITH joined AS MATERIALIZED (SELECT DISTINCT id FROM {newest} ANTI JOIN {before} USING (id)),
                back AS (SELECT DISTINCT id FROM {history_rows(project, earlier)} SEMI JOIN joined USING (id))
                SELECT {rows} + (SELECT count(*) FROM {newest}),
                       {loans} + (SELECT count(*) FROM joined) - (SELECT count(*) FROM back)"""
        ((rows, loans),) = kept.count(*counting(parts), quicker)
    return rows, loans


def is_panel(connection: Connection, project: Project, parts: Sequence[Part]) -> bool:
    """Whether each month reports on the standing book, and not only on its new loans. Needs ``history``."""
    months = sorted({part.month for part in parts if part.kind == "snapshot" and part.month is not None})
    if not months:
        return False
    if isinstance(project.outcome, Delinquency) or project.outcome.observed != "first":
        return True
    if len(months) == 1:
        vintages = scalar(connection, "SELECT count(DISTINCT originated) FROM history WHERE snapshot = ?", months[0])
        return bool(vintages > 2 or (project.data.as_of and not project.data.originated))
    recent = months[-4:]
    followed = scalar(
        connection,
        f"""SELECT avg((last > first)::INTEGER) FROM (
                SELECT min(snapshot) AS first, max(snapshot) AS last FROM history
                WHERE snapshot >= {recent[0]} GROUP BY id) WHERE first < {recent[-1]}""",
    )
    return bool((followed or 0) >= _FOLLOWED_IN_A_PANEL)


def corrects_flags(project: Project) -> bool:
    """Whether the files may be extracts of the whole book, where a flag that is cleared was wrong, and is no cure."""
    outcome, data = project.outcome, project.data
    plain = (
        isinstance(outcome, Flag) and not (outcome.at_observation or outcome.once_bad) and outcome.observed == "first"
    )
    return plain and bool(data.originated) and not data.as_of


def _is_whole_book(connection: Connection) -> bool:
    query = """SELECT count(*) FILTER (snapshot = (SELECT max(snapshot) FROM history)) / count(DISTINCT id)
               FROM history"""
    return bool(scalar(connection, query) >= WHOLE_BOOK)


def starts_at_origination(project: Project) -> bool:
    """Whether a loan is observed when it is made, and not in a snapshot."""
    return (
        bool(project.data.originated) and project.outcome.observed == "first" and project.outcome.kind != "delinquency"
    )


def gather_evidence(connection: Connection, project: Project, parts: Sequence[Part], panel: bool) -> pd.DataFrame:
    """A row per loan, by start and id. It also holds ``id``, its hash ``lot``, and the observed row's ``place``."""
    outcome = project.outcome
    from_origination = starts_at_origination(project)
    start = "originated" if from_origination else "snapshot"
    observed = f'SELECT *, {start} AS start, {_window_end(outcome, start)} AS "end"'
    observable, since = _observable(outcome, parts)
    followed = _followed(outcome, parts, panel, panel and corrects_flags(project) and _is_whole_book(connection))
    if project.decision:
        # The last word stands: pending, then booked. In a panel, though, a loan that was made stays one.
        latest = "arg_max(h.decision, h.place)"
        stays = f"CASE WHEN max(h.decision) = {BOOKED} THEN {BOOKED} ELSE {latest} END"
        followed["decision"] = stays if panel else latest
    aggregates = ", ".join(f"({sql})::DOUBLE AS {key}" for key, sql in followed.items())
    own = ["id", "start", "end", "weight", "excluded", *(["principal"] if outcome.principal else [])]
    own += ["snapshot"] if panel else []
    own += ["arrears"] if isinstance(outcome, Delinquency) else []
    if not panel and scalar(connection, "SELECT count(DISTINCT hash(id)) = count(*) FROM history"):
        # Each loan's one row is all its history, so nothing need be joined.
        firsts = ", ".join(f"any_value(o.{name(key)}) AS {name(key)}" for key in own)
        rows = f"SELECT o, o AS h FROM ({observed} FROM history WHERE {observable}) o"
        loans = f"SELECT o.place, {firsts}, {aggregates} FROM ({rows}) GROUP BY o.place"
    else:
        connection.execute(
            f"""CREATE OR REPLACE TEMP TABLE observed AS {observed} FROM history
                WHERE place IN (SELECT min(place) FROM history WHERE {observable} GROUP BY id)"""
        )
        loans = f"""SELECT {", ".join(f"o.{name(key)}" for key in own)}, f.* FROM observed o JOIN (
            SELECT o.place, {aggregates}
            FROM observed o JOIN (FROM history WHERE {since}) h ON h.id = o.id AND h.place >= o.place
            GROUP BY o.place) f USING (place)"""
    table = connection.sql(
        f"""SELECT * REPLACE (start::DOUBLE AS start, "end"::DOUBLE AS "end"), md5_number_lower(id) AS lot,
                   {panel and not from_origination} AS aged
            FROM ({loans}) loans ORDER BY loans.start, id"""
    ).to_arrow_table()
    connection.execute("DROP TABLE IF EXISTS observed")
    return table.to_pandas(self_destruct=True, split_blocks=True)


def readings_of(project: Project, part: Part) -> dict[str, str]:
    outcome, sample = project.outcome, project.sample
    closing = f"CASE WHEN {part.holds(outcome.closed, outcome.closed_values)} THEN {part.month or 0} END"
    readings = {
        "originated": part.month_of(project.data.originated),
        "closed": closing if outcome.closed_values else part.month_of(outcome.closed),
        "principal": part.value(outcome.principal, "number"),
        "collected": part.value(outcome.collected, "number"),
        "weight": part.value(sample.weight, "number") if sample.weight else "1.0::DOUBLE",
        "excluded": f"({' OR '.join(['false', *(part.holds(*each) for each in sample.exclude.items())])})",
    }
    if project.decision:
        readings["decision"] = decision_of(project, part)
    match outcome:
        case Flag():
            known = (
                part.holds(outcome.column, outcome.good)
                if outcome.good
                else f"{part.value(outcome.column, 'text')} <> ''"
            )
            readings["flag"] = (
                f"CASE WHEN {part.holds(outcome.column, outcome.bad)} THEN 1 "
                f"WHEN {part.holds(outcome.column, outcome.indeterminate)} THEN 2 WHEN {known} THEN 0 END"
            )
        case EventDate():
            readings["event"] = part.month_of(outcome.column)
        case Delinquency():
            readings["arrears"] = part.value(outcome.column, "number")
        case Surplus():
            readings["due"] = part.month_of(outcome.due, outcome.grace_days)
            readings["term"] = f"ceil({part.value(outcome.term, 'number')}) + {round(outcome.grace_days / 30)}"
    return readings


def _observable(outcome: Outcome, parts: Sequence[Part]) -> tuple[str, str]:
    """Which rows may be a loan's observation (its first such row is), and which are not before all of those.

    The snapshots that a condition rules out are not read.
    """
    if outcome.observed == "first":
        return "true", "true"
    months = [part.month for part in parts if part.kind == "snapshot" and part.month is not None]
    if not months:
        raise SettingsError("outcome.observed needs a panel: set data.as_of, or put the month in each file's name.")
    if outcome.observed == "latest":
        lost = [] if isinstance(outcome, EventDate) else lost_months(sorted(set(months)))
        ended = [month for month in months if (end := month + outcome.window_months) <= months[-1] and end not in lost]
        since = f"snapshot >= {max(ended, default=months[0])}"
        return since, since
    month = parse_month(outcome.observed)
    return f"snapshot = {month}", f"snapshot >= {month}"


def _window_end(outcome: Outcome, start: str) -> str:
    if isinstance(outcome, Surplus) and (outcome.due or outcome.term):
        return "due" if outcome.due else f"{start} + term"
    return f"{start} + {outcome.window_months}" if outcome.window_months else "NULL::INTEGER"


def _followed(outcome: Outcome, parts: Sequence[Part], panel: bool, flags_corrected: bool) -> dict[str, str]:
    """Aggregates over the rows ``h`` of a loan from its observation ``o`` on."""
    # A loan first seen after its window ended has only that row to go by. Outside a panel a later row is a correction.
    in_window = 'coalesce(h.snapshot <= o."end" OR h.place = o.place OR o."end" IS NULL, true)' if panel else "true"
    followed = {"closed": "min(h.closed)"}
    if panel:
        followed["seen"] = "max(h.snapshot)"
    elif any(part.last_seen is not None for part in parts):
        followed["seen"] = "max(h.last_seen)"
    if outcome.collected:
        counted = in_window if isinstance(outcome, Surplus) else "true"
        followed["collected"] = f"arg_max(h.collected, h.place) FILTER ({counted})"
        if outcome.collected_as == "monthly":
            # Payments made before the first snapshot were never seen, so such a loan's total is not known.
            # The sum is rounded, so that payments that make up the principal in decimals do so in binary too.
            whole = "coalesce(min(o.originated) + 1 >= min(o.snapshot), true)"
            followed["collected"] = f"CASE WHEN {whole} THEN round(sum(h.collected) FILTER ({counted}), 6) END"
    match outcome:
        case Flag() if outcome.at_observation:
            followed["flag"] = "min(o.flag)"
        case Flag() if panel:
            latest, newest = f"arg_max(h.flag, h.place) FILTER ({in_window})", "arg_max(h.flag, h.place)"
            stands = f"{newest} = 1" if flags_corrected else "true"
            ever = f"bool_or(h.flag = 1) FILTER ({in_window})"
            followed["flag"] = f"CASE WHEN {ever} AND {stands} THEN 1 WHEN {ever} THEN {newest} ELSE {latest} END"
            followed["event"] = f"CASE WHEN {stands} THEN min(h.snapshot) FILTER (h.flag = 1) END"
        case Flag():
            followed["flag"] = "arg_max(h.flag, h.place)"
        case EventDate():
            followed["event"] = "min(h.event)" if outcome.once_bad else "arg_max_null(h.event, h.place)"
            followed["withdrawn"] = f"(count(h.event) > 1 AND {followed['event']} IS NULL)::INTEGER"
        case Delinquency():
            followed |= _arrears_followed(outcome, parts)
    return followed


def _arrears_followed(outcome: Delinquency, parts: Sequence[Part]) -> dict[str, str]:
    inside = 'h.snapshot > o.start AND h.snapshot <= o."end"'
    months = sorted({part.month for part in parts if part.month is not None})
    so_far = [bisect_right(months, month) for month in range(months[0], months[-1] + 1)]

    def delivered_by(month: str) -> str:
        return f"{so_far}[{month} - {months[0]} + 1]"

    # Arrears are owed for each delivered month of the window before the one in which the loan closed.
    until = f'greatest(least(min(o."end"), min(h.closed) - 1, {months[-1]}), min(o.start))'
    owed = f"{delivered_by(until)} - {delivered_by('min(o.start)')}"
    told = f"{inside} AND h.arrears IS NOT NULL AND coalesce(h.closed > h.snapshot, true)"
    return {
        "event": f"min(h.snapshot) FILTER (h.arrears >= {outcome.bad_from})",
        "worst": f"max(h.arrears) FILTER ({inside})",
        "gaps": f"{owed} - count(*) FILTER ({told})",
    }
