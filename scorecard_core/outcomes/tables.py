"""Vintage and roll-rate tables: when loans go bad, and from what arrears they no longer come back."""

from dataclasses import replace

import numpy as np
import pandas as pd

from scorecard_core.basis import Basis
from scorecard_core.definitions import Delinquency, Outcome
from scorecard_core.findings import Chart, Check, Findings
from scorecard_core.months import month_label

WORST_STATE = 6
_MOST_COHORTS = 8
_OLDEST_AGE = 60
_SHORT_WINDOW = 0.5


def describe_outcomes(
    facts: pd.DataFrame, horizon: int | None, outcome: Outcome, moves: pd.DataFrame | None = None
) -> Findings:
    """``facts`` are labelled loans. ``moves`` counts ``loans`` by payments late ``before`` and ``after`` a month."""
    tables: dict[str, pd.DataFrame] = {}
    charts: list[Chart] = []
    checks: list[Check] = []
    known = int(facts["bad"].count())
    summary = [f"{known:,} of {len(facts):,} loans have a known outcome, and {int(facts['bad'].sum()):,} are bad."]
    if horizon is not None and facts["month"].count():
        tables["vintages"] = _vintages(facts)
        if tables["vintages"]["bad_rate"].count() > 1:
            charts.append(Chart("Bad rate by vintage", "line", "vintages", "vintage", ("bad_rate",), percent=True))
    if horizon is not None and "duration" in facts and facts["duration"].count():
        tables["vintage_curves"] = _curves(facts, horizon)
        title, ages = "Cumulative bad rate by age", "Months since observation"
        charts.append(
            Chart(title, "line", "vintage_curves", "age", ("bad_rate",), "vintage", x_label=ages, percent=True)
        )
        checks = _window_reach(facts, horizon, outcome.window_months)
        summary += [each.detail for each in checks]
    if moves is not None and len(moves) and isinstance(outcome, Delinquency):
        tables["roll_rates"] = _roll_rates(moves, outcome)
        summary.append("Roll rates give the state a month later; bad should begin where few come back.")
    found = Findings("Outcomes", " ".join(summary), tables=tables, checks=_warnings(checks), charts=tuple(charts))
    return found.on(Basis("no_card", "All loans delivered", len(facts), int(facts["bad"].sum())))


def mixed_horizon(facts: pd.DataFrame, window: int) -> list[str]:
    """A warning if older mature loans are more often bad: the flag then counts defaults long after the window."""
    known = facts[facts["bad"].notna()]
    if known["month"].nunique() < 3:
        return []
    first, last = known["month"].quantile([1 / 3, 2 / 3], interpolation="nearest")
    old, young = known["bad"][known["month"] <= first], known["bad"][known["month"] >= last]
    error = np.sqrt(known["bad"].var() * (1 / len(old) + 1 / len(young)))
    if not old.mean() - young.mean() > max(3 * error, 0.1 * young.mean()):
        return []
    return [
        f"The horizon may be mixed: {old.mean():.1%} of the oldest mature loans are bad, and {young.mean():.1%} of the "
        f"youngest. A flag also counts defaults after {window} months, so the PD is not a {window}-month PD. Use "
        "outcome.kind event_date if the defaults have a date."
    ]


def _vintages(facts: pd.DataFrame) -> pd.DataFrame:
    table = facts.groupby("month")["bad"].agg(loans="size", known="count", bads="sum").astype(int)
    weighted = pd.DataFrame({"bad": facts["bad"] * facts["weight"], "all": facts["weight"].where(facts["bad"].notna())})
    sums = weighted.groupby(facts["month"]).sum()
    table["bad_rate"] = sums["bad"] / sums["all"].where(sums["all"] > 0)
    return table.rename(index=month_label).rename_axis("vintage").reset_index()


def _curves(facts: pd.DataFrame, horizon: int) -> pd.DataFrame:
    """The share of each cohort's loans that had gone bad by each age, up to the age that all of them have reached."""
    followed = facts.loc[facts["duration"].notna(), ["month", "duration", "event", "weight"]]
    months = followed["month"].to_numpy(dtype=int)
    step = next((step for step in (1, 3) if np.ptp(months // step) < _MOST_COHORTS), 12)
    curves = []
    for cohort, loans in followed.groupby(months // step):
        first = month_label(cohort * step)
        label = {1: first, 3: f"{first[:4]} Q{cohort % 4 + 1}", 12: first[:4]}[step]
        oldest = min(horizon - int(loans["month"].max()), _OLDEST_AGE)
        events = np.bincount(loans["duration"].astype(int), loans["event"] * loans["weight"], oldest + 1)
        rates = events.cumsum()[1 : oldest + 1] / loans["weight"].sum()
        curves.append(
            pd.DataFrame({"vintage": label, "loans": len(loans), "age": range(1, oldest + 1), "bad_rate": rates})
        )
    return pd.concat(curves, ignore_index=True)


def _window_reach(facts: pd.DataFrame, horizon: int, window: int) -> list[Check]:
    old = facts["month"].to_numpy(dtype=float, na_value=np.nan) + 2 * window <= horizon
    ages = facts["duration"][old & (facts["event"] == 1) & (facts["duration"] <= 2 * window)]
    if len(ages) < 30:
        return []
    share = float((ages <= window).mean())
    said = f"The {window}-month window holds {share:.0%} of the bads of the first {2 * window} months."
    return [
        Check(
            "Outcome window",
            "warn" if share < _SHORT_WINDOW else "pass",
            said,
            share,
            _SHORT_WINDOW,
            id="outcome_window",
        )
    ]


def _warnings(checks: list[Check]) -> tuple[Check, ...]:
    more = "Most come later, so the PD is far below a lifetime PD. Consider a longer outcome.window_months."
    return tuple(replace(each, detail=f"{each.detail} {more}") for each in checks if each.status == "warn")


def _roll_rates(moves: pd.DataFrame, outcome: Delinquency) -> pd.DataFrame:
    def spelt(state: int) -> str:
        if outcome.unit == "days":
            return f"{30 * state}+ days" if state == WORST_STATE else f"{30 * state}-{30 * state + 29} days"
        if state == 0:
            return "not late"
        return f"{state}+ late" if state == WORST_STATE else f"{state} late"

    counts = moves.pivot_table("loans", "before", "after", aggfunc="sum", fill_value=0)
    shares = counts.div(counts.sum(axis=1), axis=0)
    before, after = counts.index.to_numpy()[:, None], counts.columns.to_numpy()
    ways = {
        "not_late_share": after == 0,
        "better_share": (after > 0) & (after < before),
        "same_share": (after > 0) & (after == before),
        "worse_share": after > before,
        "gone_share": after < 0,
    }
    summed = {way: (shares * mask).sum(axis=1) for way, mask in ways.items()}
    table = pd.DataFrame({"arrears": counts.index.map(spelt), "loan_months": counts.sum(axis=1), **summed})
    return table.reset_index(drop=True)
