"""Labelling the warehouse's loans: who got one, and what became of it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from scorecard_core.card.values import holds_any
from scorecard_core.errors import SettingsError
from scorecard_core.months import month_label
from scorecard_core.outcomes import EventDate, Outcome, label_loans
from scorecard_core.outcomes.lost_snapshots import unseen_windows
from tasks.project import Project
from tasks.warehouse.sampling.catalogue import Catalogue
from tasks.warehouse.sampling.lender_decisions import BOOKED, NOT_TAKEN_UP, check_booked, decision_cautions
from tasks.warehouse.sampling.loan_events import declare_history, gather_evidence, is_panel
from tasks.warehouse.storage.columns import feature_columns
from tasks.warehouse.storage.connection import Connection
from tasks.warehouse.storage.parts import Part, kinds_of, last_month, last_whole_month


@dataclass(frozen=True, eq=False)
class Labelled:
    """Each loan's evidence and facts. ``horizon`` is the last month known: a panel's may be before the as-of month."""

    evidence: pd.DataFrame
    facts: pd.DataFrame
    panel: bool
    horizon: int | None
    cautions: tuple[str, ...] = ()


def label_book(connection: Connection, catalogue: Catalogue, as_of: int | None) -> Labelled:
    """Label every loan of these parts. It leaves the view ``history`` on the connection."""
    project, parts = catalogue.project, catalogue.parts
    last = last_month(parts)
    check_layout(project, {part.kind for part in parts})
    declare_history(connection, project, parts)
    panel = is_panel(connection, project, parts)
    horizon = last if panel or last is None or as_of is None else as_of
    if panel and isinstance(project.outcome, EventDate):
        horizon = last_whole_month(parts)
    evidence = gather_evidence(connection, project, parts, panel)
    if horizon is not None and (later := evidence["start"] > horizon).any():
        evidence = evidence[~later].reset_index(drop=True)

    reasons = {"excluded": evidence["excluded"].to_numpy(), "unweighted": ~(evidence["weight"] > 0).to_numpy()}
    for name in sorted(project.sample.exclude.keys() & catalogue.further.keys()):
        values, wanted = catalogue.fetch(connection, evidence["place"].to_numpy(), [name]), project.sample.exclude[name]
        numbers = [int(each) for each in wanted if isinstance(each, bool)]  # A derived condition is 1 or 0.
        reasons["excluded"] = reasons["excluded"] | holds_any(values.columns[name], [*wanted, *numbers])
    if project.decision:
        decided = evidence["decision"].to_numpy(dtype=float, na_value=np.nan)
        booked, not_taken_up = decided == BOOKED, decided == NOT_TAKEN_UP
        reasons = {"rejected": ~booked & ~not_taken_up, "not_taken_up": not_taken_up, **reasons}
    codes = np.select(list(reasons.values()), range(len(reasons)), -1)
    evidence["left_out"] = pd.Categorical.from_codes(codes, pd.Index(reasons))

    cautions = list(_departed_cautions(project, parts))
    if panel and (blind := unseen_windows(evidence, project.outcome, _snapshot_months(parts))).any():
        evidence["unseen"] = blind
    facts = label_loans(evidence, project.outcome, horizon)
    if "unseen" in evidence and (count := int((evidence["unseen"] & (facts["status"] == "unknown")).sum())):
        cautions.append(
            f"The outcome of {count:,} loans is not known, since the snapshot that would settle it is missing. "
            "They are left out, the bads among them too. Deliver that snapshot if it can be had."
        )
    facts.insert(0, "id", evidence["id"])
    facts["weight"] = evidence["weight"].where(evidence["weight"] > 0, 0.0)
    if project.decision:
        facts["accepted"], facts["offered"] = booked, booked | not_taken_up
        check_booked(connection, project, parts, evidence)
        cautions += decision_cautions(project, evidence, facts)
    if project.outcome.collected and (still_open := _open_loans(evidence, facts)).any():
        cautions.append(_open_loans_caution(project.outcome, facts["month"][still_open]))
        facts = facts.drop(columns="surplus")
    return Labelled(evidence, facts, panel, horizon, tuple(cautions))


def _snapshot_months(parts: Sequence[Part]) -> list[int]:
    return sorted({part.month for part in parts if part.kind == "snapshot" and part.month is not None})


def _departed_cautions(project: Project, parts: Sequence[Part]) -> Iterator[str]:
    """The loans that left may be mostly bads. A gap that only they have would then give the outcome away."""
    departed = [part for part in parts if part.last_seen is not None]
    kinds = kinds_of(parts) if departed else {}
    lacking = [name for name in feature_columns(project, kinds) if any(name not in part.columns for part in departed)]
    if lacking := [name for name in lacking if name in kinds]:
        yield (
            f"Loans that left the extract have no {', '.join(lacking)}, which came later. If they were mostly bads, "
            "that gap gives the outcome away: list such a column under features.exclude."
        )


def _open_loans(evidence: pd.DataFrame, facts: pd.DataFrame) -> pd.Series:
    """Those with a known outcome and amounts, in the vintages that give no surplus."""
    without = facts["surplus"].groupby(facts["month"], dropna=False).transform("count") == 0
    return without & facts["bad"].notna() & evidence["collected"].notna() & evidence["principal"].notna()


def _open_loans_caution(outcome: Outcome, months: pd.Series) -> str:
    loans = f"{len(months):,} loans with a known outcome"
    if months.notna().any():
        loans += f", from {month_label(int(months.min()))} on,"
    if outcome.closed:
        return f"No surplus is given: {loans} are of vintages that have not run off."
    return (
        f"No surplus is given: {loans} seem to be open, since many goods have repaid less than was lent. If a "
        "column shows which loans are paid off, set outcome.closed."
    )


def check_layout(project: Project, kinds: Iterable[str]) -> None:
    """Refuse an outcome that data of this shape cannot give."""
    found, outcome = set(kinds), project.outcome
    dates = "set data.as_of, or put the month in the name of each file of a folder"
    if outcome.kind == "delinquency" and not (project.data.id and "snapshot" in found):
        raise SettingsError(f"A delinquency outcome needs monthly snapshots of each loan: set data.id, and {dates}.")
    if found == {"undated"} and (outcome.window_months or {"due", "term"} & set(outcome.columns)):
        raise SettingsError(f"The outcome has a window, so each loan needs a start: set data.originated, or {dates}.")
