"""The evidence behind a month's lights, as findings for the report."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from scorecard_core.findings import Chart, Findings
from scorecard_core.metrics import PSI_FLOOR
from scorecard_core.metrics.inputs import ratio
from scorecard_core.monitoring.by_segment import by_segment
from scorecard_core.monitoring.drift import Drift, when_text
from scorecard_core.monitoring.history import History
from scorecard_core.monitoring.lights import Light, colour_of, listing
from scorecard_core.monitoring.mix import NEWEST
from scorecard_core.monitoring.new_values import Arrival
from scorecard_core.monitoring.performance import (
    Expectation,
    evidence_basis,
    mature_months,
    vintage_table,
)
from scorecard_core.monitoring.population import Population
from scorecard_core.monitoring.settings import MonitoringSettings
from scorecard_core.validation.population import NEWEST_APPLICANTS, NEWEST_LOANS
from scorecard_core.validation.scored import band_labels


def light_findings(lights: Sequence[Light], settings: MonitoringSettings) -> Findings:
    limits = [(each.thresholds.amber, each.thresholds.red) if each.thresholds else (np.nan,) * 2 for each in lights]
    rows = [(e.name, e.colour, e.value, *limit, e.p_value) for e, limit in zip(lights, limits, strict=True)]
    return Findings(
        "Monitoring lights",
        "A light leaves green when its figure reaches a threshold and its p-value is at most "
        f"{settings.significance:g}. Rates are judged by their change since training, the Gini by the share lost, and "
        "calibration by how far the larger of observed and predicted exceeds the smaller.",
        figures={f"{colour}_lights": sum(each.colour == colour for each in lights) for colour in ("red", "amber")},
        tables={"thresholds": pd.DataFrame(rows, columns=["measure", "light", "figure", "amber", "red", "p_value"])},
        checks=tuple(check for each in lights for check in each.as_checks()),
    )


def _series(table: pd.DataFrame, names: Sequence[str], dated: bool) -> dict[str, dict[str, float]]:
    by_month = table.set_index("month")
    return {name: by_month[name].dropna().to_dict() for name in names if name in table} if dated else {}


def _monthly_table(population: Population, settings: MonitoringSettings) -> pd.DataFrame:
    history = population.history
    loans, spread, count = history.loans, population.score_spread(), history.sums()
    psi = np.where(count >= settings.min_loans, spread.psi(), np.nan)
    means = {"mean_score": loans.score, "mean_pd": loans.pds}
    if history.card.cutoff is not None and population.members != "accepted loans":
        means["approval_rate"] = loans.accepted.astype(float)
    thresholds, total = settings.score_psi, history.sums(loans.weight)
    return pd.DataFrame(
        {
            "month": history.months,
            "loans": count.astype(int),
            **{name: ratio(history.sums(loans.weight * values), total) for name, values in means.items()},
            "score_psi": psi,
            "limit": thresholds.red,
            "light": [
                colour_of(each, spread.p_value(m), thresholds, settings.significance) for m, each in enumerate(psi)
            ],
        }
    )


def drift_findings(
    population: Population, shift: Drift, new: Sequence[Arrival], settings: MonitoringSettings
) -> Findings:
    history, members = population.history, population.members
    title, monthly = "Population", _monthly_table(population, settings)
    names = [name for name in ("score_psi", "approval_rate", "mean_score", "mean_pd", "loans") if name in monthly]
    series = _series(monthly, names, history.dated)
    if not len(shift.characteristics):
        return Findings(title, shift.lights[0].detail, tables={"loans_by_month": monthly}, series=series)
    before, now = population.score_spread().shares()
    bands = pd.DataFrame({"score_band": band_labels(history.card), "training_share": before, "share": now})
    tables = {"characteristic_stability": shift.characteristics, "bin_stability": shift.bins, "score_bands": bands}
    when = when_text(population)
    whose = "" if members == "loans" else f" of the {members}"
    charts = [
        Chart(
            f"{'Loans by score band' if members == 'loans' else 'Score bands'} {when}",
            "bar",
            "score_bands",
            "score_band",
            ("training_share", "share"),
            percent=True,
        )
    ]
    charts.append(
        Chart(f"Shift in points {when}", "bar", "characteristic_stability", "characteristic", ("points_shift",))
    )
    if new:
        rows = [(each.column, listing(each.values), each.first_month, each.shares[NEWEST]) for each in new]
        tables = {"new_values": pd.DataFrame(rows, columns=["column", "values", "first_month", "share"]), **tables}
    if history.dated:
        tables["loans_by_month"] = monthly
        charts.append(Chart(f"Score PSI{whose} by month", "line", "loans_by_month", "month", ("score_psi", "limit")))
        if "approval_rate" in monthly:
            share = "Approval rate" if members == "applicants" else "Share of booked loans accepted"
            charts.append(
                Chart(f"{share} by month", "line", "loans_by_month", "month", ("approval_rate",), percent=True)
            )
        for each in history.card.characteristics:
            psi = np.where(monthly["score_psi"].notna(), population.bin_spread(each.name).psi(), np.nan)
            series[f"psi/{each.name}"] = pd.Series(psi, history.months).dropna().to_dict()
    if new and history.dated:
        shares = [pd.DataFrame({"column": each.column, "month": history.months, "share": each.shares}) for each in new]
        tables["new_values_by_month"] = pd.concat(shares, ignore_index=True)
        charts.insert(
            0,
            Chart(
                f"{members.capitalize()} with a new value",
                "line",
                "new_values_by_month",
                "month",
                ("share",),
                "column",
                percent=True,
            ),
        )
    figures = {name: float(monthly[name].iloc[NEWEST]) for name in names}
    if "approval_rate" in figures:
        newest = history.loans.where(history.newest)
        figures["approval_rate"] = newest.mean(newest.accepted)
    whom = NEWEST_APPLICANTS if members == "applicants" else NEWEST_LOANS
    return Findings(
        title,
        f"{_whose_mix(population)} The shift in points is what a characteristic's new mix adds to the mean score. "
        f"In the PSI an empty bin counts as a share of {PSI_FLOOR:.2%}.",
        figures=figures,
        tables=tables,
        charts=tuple(charts),
        series=series,
        bases={"approval_rate": (history.basis("champion", whom, history.newest),)}
        if "approval_rate" in figures
        else {},
    )


def _whose_mix(population: Population) -> str:
    history, count = population.history, int(population.history.sums()[NEWEST])
    if population.members == "loans":
        when = when_text(population) if history.dated else "outside training"
        return f"The {count:,} loans {when}, against those of training."
    text = (
        f"The {count:,} {population.members} of {history.months[NEWEST]}, against those of {population.baseline.name}."
    )
    if population.members == "accepted loans":
        text += " A card chose who was booked, so only the loans that this card accepts count, in every month."
    return text


def performance_findings(history: History, expected: Expectation, settings: MonitoringSettings) -> Findings:
    title, table = "Performance", vintage_table(history, expected, settings)
    if table.empty:
        return Findings(title, "No loan outside the card's training has matured yet.")
    table = table.rename(columns={"mean_pd": "predicted_rate"})
    charts = (
        Chart("Gini by vintage", "line", "vintages", "month", ("gini", "expected_gini"), None, "gini_low", "gini_high"),
        Chart(
            "Observed and predicted bad rate",
            "line",
            "vintages",
            "month",
            ("bad_rate", "predicted_rate"),
            low="bad_rate_low",
            high="bad_rate_high",
            percent=True,
        ),
    )
    segments = by_segment(history, expected, settings)[1]
    names, months = ("gini", "gini_low", "gini_high", "bad_rate", "predicted_rate"), mature_months(history)
    newest = {name: float(table[name].iloc[NEWEST]) for name in names}
    newest["expected_gini_of_vintage"] = float(table["expected_gini"].iloc[NEWEST])
    basis = "training less the optimism of fitting and testing on the same loans"
    if expected.approved:
        basis = f"the holdout on which the card was approved, with a standard error of {expected.error:.3f}"
    if expected.implied:
        basis += (
            ". Where a card chose who was booked, only the loans that this card accepts count, and the expected Gini "
            "is scaled by what its PDs imply on them"
        )
    counted = "Only mature loans that the card was not trained on count."
    if history.observed_again:
        counted = "Accounts that the card was trained on count too, in a later window. That flatters it a little."
    return Findings(
        title,
        f"{counted} The expected Gini, {expected.gini:.3f}, is that of {basis}. Intervals are at 95%.",
        figures={"expected_gini": expected.gini, **newest},
        tables={"vintages": table} | ({"recent_vintages_by_segment": segments} if len(segments) else {}),
        charts=charts if len(table) > 1 else (),
        series=_series(table, names, history.dated),
    ).on(
        evidence_basis(history, months, "Loans that matured after the champion's fit"),
        recent_vintages_by_segment=evidence_basis(history, months[-settings.pooled_vintages :], "Recent vintages"),
        **dict.fromkeys(newest, evidence_basis(history, months[-1:], "Newest vintage")),
    )
