"""The whole analysis of one event, as a section of the report."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from scorecard_core.card import Card
from scorecard_core.errors import FitError, TooFewLoans
from scorecard_core.findings import Chart, Check, Findings
from scorecard_core.loans import Sample
from scorecard_core.models.arrays import Floats
from scorecard_core.models.survival.cohort import GRADE, Cohort
from scorecard_core.models.survival.cox import fit_cox, fit_landmark
from scorecard_core.models.survival.curves import kaplan_meier
from scorecard_core.models.survival.hazard import event_quantiles, fit_hazard
from scorecard_core.models.survival.settings import SurvivalSettings
from scorecard_core.models.wording import per_readable_unit

_CURVE_POINTS = 72
_MIN_AT_RISK = 10
_PLOTTED_EFFECTS = 4
_HORIZONS = {"months": (3, 6, 12, 18, 24, 36, 48, 60), "days": (7, 14, 30, 60, 90, 180, 365, 730)}
_CHANCE = {"default": "pd", "cure": "cure_rate"}


def time_to_event(
    sample: Sample,
    card: Card,
    settings: SurvivalSettings,
    histories: pd.DataFrame | None = None,
    title: str = "Time to event",
) -> Findings:
    """Curves by grade, Kaplan-Meier, Cox, the discrete-time hazard and landmark models, on every loan of the book.

    Immature loans count as censored. A model that cannot be fitted becomes a check; the others still stand.
    """
    cohort = Cohort.of(sample, card, settings, histories)
    parts: dict[str, Callable[[Cohort], Findings]] = {"Curves by grade": _grade_curves}
    parts |= {f"Kaplan-Meier by {label}": partial(_kaplan_meier, label=label) for label in cohort.strata}
    parts |= {"Kaplan-Meier": _kaplan_meier, "Cox model": _cox, "Discrete-time hazard": _hazard}
    for landmark in settings.landmarks or event_quantiles(cohort.spells, [0.5]):
        parts[f"Landmark at {landmark:g} {settings.unit}"] = partial(_landmark, landmark=landmark)
    found = [_introduction(cohort)]
    for name, part in parts.items():
        try:
            found.append(part(cohort))
        except FitError as error:
            check = Check(name, "not_evaluated" if isinstance(error, TooFewLoans) else "fail", str(error))
            found.append(Findings(name, checks=(check,)))
    return _joined(title, found)


def _joined(title: str, parts: Sequence[Findings]) -> Findings:
    """Tables of the same name are stacked."""
    names = dict.fromkeys(name for part in parts for name in part.tables)
    return Findings(
        title,
        " ".join(part.summary for part in parts if part.summary),
        {name: value for part in parts for name, value in part.figures.items()},
        {name: pd.concat([part.tables.get(name) for part in parts], ignore_index=True) for name in names},
        tuple(check for part in parts for check in part.checks),
        tuple(chart for part in parts for chart in part.charts),
    )


def _introduction(cohort: Cohort) -> Findings:
    count, events, event = len(cohort.spells.stop), int(cohort.spells.event.sum()), cohort.settings.event
    young = f" The loans too young for the card's sample ({cohort.immature:,}) are included." if cohort.immature else ""
    summary = (
        f"Of {count:,} {'loans' if event == 'default' else 'spells of arrears'}, followed for up to "
        f"{cohort.spells.stop.max():g} {cohort.settings.unit}, {events:,} end in {event}; the rest count as censored."
        f"{young} Leaving for another reason, such as early repayment, is censoring too, so a curve is the chance of "
        f"{event} for a loan that stays. A hazard ratio above 1 means sooner."
    )
    figures = {"spells": count, "events": events, "censored": count - events, "immature": cohort.immature}
    return Findings("", summary, figures)


def _times(stops: Floats) -> Floats:
    """Where to draw a curve: as far as a handful of loans are still followed, since past that it is noise."""
    longest = np.sort(stops)[-min(_MIN_AT_RISK, len(stops))]
    return np.unique(np.ceil(np.linspace(0, longest, _CURVE_POINTS + 1)))


def _curve_chart(cohort: Cohort, table: str, kind: Literal["line", "step"], by: str | None) -> Chart:
    unit, chance = cohort.settings.unit, _CHANCE[cohort.settings.event]
    low, high = (None, None) if by else (f"{chance}_low", f"{chance}_high")
    label = f"Chance of {cohort.settings.event}"
    return Chart(table, kind, table, unit, (chance,), by, low, high, unit.capitalize(), label, percent=True)


def _kaplan_meier(cohort: Cohort, label: str | None = None) -> Findings:
    spells, chance = cohort.spells, _CHANCE[cohort.settings.event]
    curves = kaplan_meier(spells.stop, spells.event, spells.weight, by=cohort.strata[label] if label else None)
    ends = curves.table[curves.table["at_risk"] >= _MIN_AT_RISK].groupby("stratum")["time"].max()
    points = curves.at(_times(spells.stop))
    points = points[points["time"] <= points["stratum"].map(ends)]
    table = pd.DataFrame(
        {
            "stratum": points["stratum"],
            cohort.settings.unit: points["time"],
            chance: 1 - points["survival"],
            f"{chance}_low": 1 - points["high"],
            f"{chance}_high": 1 - points["low"],
        }
    )
    name = f"Kaplan-Meier by {label}" if label else "Kaplan-Meier of all loans, with 95% interval"
    tables = {name: table if label else table.drop(columns="stratum")}
    if test := curves.log_rank:
        row = {"by": label, "chi_square": test.statistic, "df": test.degrees_of_freedom, "p_value": test.p_value}
        tables["Log-rank tests"] = pd.DataFrame([row])
    return Findings("", tables=tables, charts=(_curve_chart(cohort, name, "step", "stratum" if label else None),))


def _grade_curves(cohort: Cohort) -> Findings:
    """From a hazard model on the score alone, so that thin grades borrow strength from the others."""
    spells, settings, grades = cohort.spells, cohort.settings, cohort.strata[GRADE]
    unit, chance, times = settings.unit, _CHANCE[settings.event], _times(spells.stop)
    model = fit_hazard(spells.X, spells.stop, spells.event, spells.weight, intervals=settings.intervals)
    usual = [each for each in _HORIZONS[unit] if each <= times[-1]]
    horizons = usual if len(usual) > 2 else list(np.unique(np.ceil(np.linspace(0, times[-1], 7)))[1:])
    curves, rows = [], []
    for grade in grades.categories:
        members = grades == grade
        weight = pd.Series(spells.weight[members]).groupby(spells.X.to_numpy()[members, 0]).sum()
        scores = pd.DataFrame({spells.X.columns[0]: weight.index})
        curve, at_horizons = (np.average(model.predict(scores, at), 0, weight) for at in (times, horizons))
        curves.append(pd.DataFrame({"grade": grade, unit: times, chance: curve}))
        named = {
            f"{at:g}-{unit[:-1]} {'PD' if chance == 'pd' else 'cure rate'}": each
            for at, each in zip(horizons, at_horizons, strict=True)
        }
        rows.append({"grade": grade, "count": int(members.sum()), **named})
    what = "PD" if settings.event == "default" else "Chance of cure"
    drawn = f"{what} over time for each grade, from the hazard model"
    tables = {f"{what} by grade and horizon": pd.DataFrame(rows), drawn: pd.concat(curves)}
    return Findings("", tables=tables, charts=(_curve_chart(cohort, drawn, "line", "grade"),))


def _cox(cohort: Cohort) -> Findings:
    each = cohort.stretches
    fit = fit_cox(each.X, each.stop, each.event, each.weight, start=each.start)
    summary = f"Left out as constant or repeated: {', '.join(fit.left_out)}." if fit.left_out else ""
    return Findings("", summary, {"cox_p_value": fit.test.p_value}, {"cox_model": _hazard_ratios(fit.coefficients)})


def _hazard_ratios(coefficients: pd.DataFrame) -> pd.DataFrame:
    table = per_readable_unit(coefficients)
    table[["low", "high"]] = np.exp(table[["low", "high"]])
    ratio = table.pop("hazard_ratio")
    table.insert(list(table).index("low"), "hazard_ratio", ratio)
    return table.rename(columns={"low": "hazard_ratio_low", "high": "hazard_ratio_high"})


def _hazard(cohort: Cohort) -> Findings:
    each, unit = cohort.stretches, cohort.settings.unit
    fit = fit_hazard(
        each.X,
        each.stop,
        each.event,
        each.weight,
        start=each.start,
        intervals=cohort.settings.intervals,
        changing_effects=cohort.changing_effects,
    )
    tables = {"hazard_model": _hazard_ratios(fit.coefficients), "baseline_hazard": fit.baseline}
    tables = {name: table.rename(columns={"interval": unit}) for name, table in tables.items()}
    if fit.changes.empty:
        return Findings("", tables=tables)
    moving = fit.changes[fit.changes["changes"]]
    words = "; ".join(f"{row.term}{' (it changes sign)' if row.changes_sign else ''}" for row in moving.itertuples())
    detail = f"Cox's one hazard ratio hides a change over time in: {words}." if words else "No effect clearly changes."
    tables["changes_over_time"], charts = fit.changes, []
    for term in moving.nsmallest(_PLOTTED_EFFECTS, "p_value")["term"]:
        path = per_readable_unit(fit.coefficients[fit.coefficients["term"] == term])
        name = f"Effect over time: {path['term'].iloc[0]}"
        tables[name] = path[["interval", "estimate", "low", "high"]].assign(
            interval=f"{unit.capitalize()} " + path["interval"]
        )
        label = "Log hazard ratio, with 95% interval"
        charts.append(Chart(name, "interval", name, "interval", ("estimate",), low="low", high="high", y_label=label))
    check = Check("Effects are constant over time", "warn" if words else "pass", detail)
    return Findings("", tables=tables, checks=(check,), charts=tuple(charts))


def _landmark(cohort: Cohort, landmark: float) -> Findings:
    each, horizon, unit = cohort.stretches, cohort.settings.landmark_horizon, cohort.settings.unit
    fit = fit_landmark(
        each.X,
        each.stop,
        each.event,
        each.weight,
        landmark=landmark,
        horizon=horizon,
        start=each.start,
        loan=cohort.spell_of,
    )
    table = _hazard_ratios(fit.coefficients)
    ahead = f", next {horizon}" if horizon else ""
    table.insert(
        0,
        "still_waiting_after",
        f"{landmark:g} {unit[:-1] if landmark == 1 else unit}{ahead} ({fit.events:,.0f} events)",
    )
    return Findings("", tables={"landmark_models": table})
