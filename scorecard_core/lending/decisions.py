"""What was decided on the applicants, and who took a loan: by month, segment and score band."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from scorecard_core.card import Card
from scorecard_core.findings import Findings
from scorecard_core.lending.cases import Applications, Line, is_declined, period_of, table_of, versions_of
from scorecard_core.metrics.inputs import ratio
from scorecard_core.months import month_label
from scorecard_core.validation.scored import range_labels

_SOURCES = {"data.decision": "the applications in the source", "decision log": "the decision log"}


def decision_findings(applications: Applications, cards: Mapping[int, Card]) -> Findings:
    refers, recent = bool((applications.facts["referred"] == 1).any()), applications.recent()
    line = partial(_counts, offers_known=applications.offers_known, refers=refers)
    if recent.facts["approved"].notna().any():
        recent = recent.where(recent.facts["approved"].notna())
    total = line(recent.facts)
    tables = {"decisions_by_month": applications.by_month(line), "decisions_by_segment": recent.by_segment(line)}
    said = [_in_brief(recent, total), _meaning(applications)]
    banded = recent.where(recent.facts["version"].isin(list(cards)) & recent.facts["score"].notna())
    if len(banded.facts):
        version = int(banded.facts.sort_values(["month", "version"])["version"].iloc[-1])
        latest = banded.where(banded.facts["version"] == version)
        tables |= {
            "decisions_by_score_band": table_of(_bands(latest.facts, cards, line)),
            "score_bands_by_month": table_of(
                {"month": month_label(int(month)), **row}
                for month, own in banded.facts.groupby(banded.facts["month"].to_numpy())
                for row in _bands(own, cards, line)
            ),
            "score_bands_by_segment": table_of(
                {"segment": label, **row} for label, own in latest.in_segments() for row in _bands(own, cards, line)
            ),
        }
        said.append(f"The score bands are of {_whom(latest)}; by month, they are of whichever version decided.")
    return Findings(
        "Applicants and decisions",
        " ".join(said),
        figures={name: float(value) for name, value in total.items() if not np.isnan(value)},
        tables={name: table for name, table in tables.items() if len(table)},
        series=_series(applications, line),
    ).on(recent.basis("Applicants of recent months"), decisions_by_month=applications.basis("All known applicants"))


def _counts(facts: pd.DataFrame, offers_known: bool, refers: bool) -> dict[str, float]:
    """What a version decided is NaN where none did."""
    accepted, referred, declined = facts["approved"] == 1, facts["referred"] == 1, is_declined(facts)
    booked, offered, decided = facts["booked"], facts["offered"], facts["approved"].notna()

    def count(marked: pd.Series) -> float:
        return float(facts["weight"][marked].sum())

    def of_decided(marked: pd.Series) -> float:
        return count(marked) if decided.any() else np.nan

    line = {
        "applicants": float(facts["weight"].sum()),
        "accepted": of_decided(accepted),
        "approval_rate": float(ratio(count(accepted), count(decided))),
    }
    if refers:
        line |= {"referred": of_decided(referred), "referred_and_booked": of_decided(referred & booked)}
    if offers_known:
        return line | {
            "offered": count(offered),
            "booked": count(booked),
            "take_up_rate": float(ratio(count(booked), count(offered))),
            "low_side_overrides": of_decided(declined & booked),
            "high_side_overrides": of_decided(accepted & ~offered),
        }
    return line | {
        "booked": count(booked),
        "take_up_rate": float(ratio(count(accepted & booked), count(accepted))),
        "low_side_overrides": of_decided(declined & booked),
        "accepted_not_booked": of_decided(accepted & ~booked),
    }


def _bands(facts: pd.DataFrame, cards: Mapping[int, Card], line: Line) -> Iterator[dict[str, Any]]:
    """Each version's own bands, split at its cut-off and its refer band."""
    for version in np.unique(facts["version"]):
        card, own = cards[int(version)], facts[facts["version"] == version]
        edges = set(card.score_bands.cuts if card.score_bands else ())
        for edge in () if card.cutoff is None else (card.cutoff, card.cutoff - card.strategy.refer_band):
            edges.add(float(np.ceil(edge)) if card.scaling.whole_points else edge)
        cuts = tuple(sorted(edges))
        labels, bands = range_labels(cuts, card.scaling.whole_points), np.searchsorted(cuts, own["score"], side="right")
        for band in np.unique(bands):
            counts = dict(line(own[bands == band]))
            del counts["approval_rate"]
            yield {"version": str(int(version)), "score_band": labels[band], **counts}


def _whom(applications: Applications) -> str:
    facts = applications.facts
    whom = f"the {facts['weight'].sum():,.0f} applicants"
    if period := period_of(facts):
        whom += f" of {period}"
    if versions := versions_of(facts):
        whom += f" under version {versions}" if versions.isdigit() else " under the versions that served"
    return whom


def _in_brief(recent: Applications, total: Mapping[str, float]) -> str:
    source, booked = _SOURCES[recent.source], f"{total['booked']:,.0f} got a loan"
    if np.isnan(total["accepted"]):
        said = f"From {source}. Of {_whom(recent)}, {booked}. No version had a say in that."
    else:
        said = (
            f"From {source}. Of {_whom(recent)}, {total['approval_rate']:.1%} were accepted at the time, and {booked}."
        )
    return f"{said} The segments are of these applicants." if len(recent.segments.columns) else said


def _meaning(applications: Applications) -> str:
    said = []
    if applications.offers_known:
        said.append("Take-up is the share of the lender's offers that became loans.")
    if applications.facts["approved"].isna().all():
        return " ".join(said)
    said.append("A low-side override was booked though the version declined.")
    if applications.offers_known:
        said.append("A high-side override was refused by the lender though the version accepted.")
    else:
        said.append(
            "Take-up is the share of the accepted who got a loan. The others were refused by the lender or went "
            "elsewhere: only data.decision with not_taken_up tells these apart."
        )
    if not applications.selected:
        said.append("The loans show no sign that a card chose them, so an override may only be other policy.")
    if applications.source == "decision log":
        said.append("The newest applicants may yet be booked.")
    return " ".join(said)


def _series(applications: Applications, line: Line) -> dict[str, dict[str, float]]:
    facts = applications.facts
    months = {month_label(int(month)): line(own) for month, own in facts.groupby(facts["month"].to_numpy())}
    return {
        name: {month: counts[name] for month, counts in months.items() if not np.isnan(counts[name])}
        for name in ("applicants", "approval_rate", "take_up_rate", "low_side_overrides")
    }
