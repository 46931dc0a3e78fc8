"""How the loans have done that each version let in, and those booked against it. Observed outcomes only."""

from functools import partial

import numpy as np
import pandas as pd

from scorecard_core.card.rarity import FEWEST_LOANS
from scorecard_core.findings import Findings
from scorecard_core.lending.cases import Applications, Cases, is_declined, mean_of, period_of, table_of, versions_of
from scorecard_core.metrics import jeffreys_interval

_MATURE = (
    "Bads, bad rates and the prediction beside them are of mature loans alone, and the prediction is the mean PD by "
    f"the version that decided. Fewer than {FEWEST_LOANS} get no rate."
)


def version_findings(loans: Cases, confidence: float) -> Findings | None:
    """None until one of the loans is mature."""
    let_in = loans.where(loans.facts["approved"] != 0)
    facts, mature = let_in.facts, let_in.where(let_in.facts["bad"].notna())
    if mature.facts.empty:
        return None
    line = partial(_outcomes, confidence=confidence)
    by_version = table_of(
        {"version": versions_of(own), "months": period_of(own) or None, "loans": own["weight"].sum(), **line(own)}
        for _, own in facts.groupby("version")
    )
    total = line(facts)
    said = [
        f"The loans that were made while each version was champion, and that it accepted. {_result(total)} {_MATURE}"
    ]
    if declined := loans.facts["weight"][loans.facts["approved"] == 0].sum():
        said.append(f"Another {declined:,.0f} were booked though the version did not accept them, and are left out.")
    if unscored := versions_of(facts[facts["approved"].isna()]):
        said.append(f"Version {unscored} cannot score today's data, so all loans of its months count, unpredicted.")
    if "surplus" in by_version:
        said.append("Surplus is the money collected less the money lent, on the mature loans that are closed.")
    if len(loans.segments.columns):
        said.append("The segments pool all versions.")
    tables = {
        "loans_by_version": by_version,
        "mature_loans_by_month": mature.by_month(line),
        "mature_loans_by_segment": mature.by_segment(line),
    }
    return _findings("The loans that each version let in", said, total, tables).on(let_in.basis("Loans let in"))


def override_findings(loans: Cases, applications: Applications | None, confidence: float) -> Findings | None:
    """None if there were none. Booked loans alone show overrides only in months in which a card chose them."""
    loans = loans.where(loans.facts["overrides_known"])
    low_side, line = loans.where(is_declined(loans.facts)), partial(_outcomes, confidence=confidence)
    booked = {"Accepted and booked": loans.facts[loans.facts["approved"] == 1]}
    if len(referred := loans.facts[loans.facts["referred"] == 1]):
        booked["Referred and booked"] = referred
    booked["Low-side overrides"] = low_side.facts
    unbooked = _accepted_without_a_loan(applications, loans)
    if low_side.facts.empty and referred.empty and not len(unbooked.get("High-side overrides", ())):
        return None
    lines = [{"decision": name, **_size(own), **line(own)} for name, own in booked.items()]
    lines += [{"decision": name, **_size(own)} for name, own in unbooked.items()]
    total, mature = line(low_side.facts), low_side.where(low_side.facts["bad"].notna())
    period = period_of(loans.facts)
    said = [
        f"Of the {loans.facts['weight'].sum():,.0f} loans that were made under a version"
        f"{f' ({period})' if period else ''}, {low_side.facts['weight'].sum():,.0f} are low-side overrides: booked "
        f"though the version declined them. {_result(total)}"
    ]
    if loans.facts["bad"].notna().any():
        said.append(_MATURE)
    if unbooked:
        said.append("Those who got no loan have a mean PD, and never an outcome.")
    tables = {
        "overrides_beside_other_decisions": table_of(lines),
        "mature_low_side_overrides_by_month": mature.by_month(line),
        "mature_low_side_overrides_by_segment": mature.by_segment(line),
    }
    found = _findings("Overrides", said, {"low_side_overrides": low_side.facts["weight"].sum(), **total}, tables)
    of_all = loans.basis("Loans made under a version")
    return found.on(low_side.basis("Low-side overrides"), overrides_beside_other_decisions=of_all)


def _accepted_without_a_loan(applications: Applications | None, loans: Cases) -> dict[str, pd.DataFrame]:
    """In the months of these loans."""
    if applications is None or loans.facts.empty:
        return {}
    facts = applications.facts
    facts = facts[(facts["approved"] == 1) & ~facts["booked"] & facts["month"].isin(loans.facts["month"].unique())]
    if applications.offers_known:
        return {"High-side overrides": facts[~facts["offered"]], "Accepted, not taken up": facts[facts["offered"]]}
    return {"Accepted, not booked": facts} if len(facts) else {}


def _size(facts: pd.DataFrame) -> dict[str, float]:
    return {"count": facts["weight"].sum(), "mean_pd": mean_of(facts, "pd")}


def _outcomes(facts: pd.DataFrame, confidence: float) -> dict[str, float]:
    mature = facts[facts["bad"].notna()]
    weight, rate, closed = mature["weight"], mean_of(mature, "bad"), mature[mature["surplus"].notna()]
    line = {"mature_loans": weight.sum(), "bads": weight @ mature["bad"] if len(mature) else np.nan, "bad_rate": rate}
    low = high = np.nan
    if not np.isnan(rate):
        evidence = weight.sum() ** 2 / (weight**2).sum()  # Kish
        low, high = map(float, jeffreys_interval(evidence, evidence * rate, confidence))
    return line | {
        "bad_rate_low": low,
        "bad_rate_high": high,
        "predicted_bad_rate": mean_of(mature, "pd"),
        "closed_loans": closed["weight"].sum() if len(closed) else np.nan,
        "surplus": mean_of(closed, "surplus") * closed["weight"].sum(),
    }


def _result(total: dict[str, float]) -> str:
    if not total["mature_loans"]:
        return "None of them is mature."
    if np.isnan(total["bad_rate"]):
        return "Too few of them are mature for a bad rate."
    said = f"Of the {total['mature_loans']:,.0f} that are mature, {total['bad_rate']:.2%} went bad"
    return (
        f"{said}."
        if np.isnan(total["predicted_bad_rate"])
        else f"{said}, against {total['predicted_bad_rate']:.2%} predicted."
    )


def _findings(title: str, said: list[str], figures: dict[str, float], tables: dict[str, pd.DataFrame]) -> Findings:
    return Findings(
        title,
        " ".join(said),
        figures={name: float(value) for name, value in figures.items() if not np.isnan(value)},
        tables={name: table for name, table in tables.items() if len(table)},
    )
