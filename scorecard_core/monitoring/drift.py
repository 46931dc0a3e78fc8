"""Has the population changed? Needs no outcomes, so it speaks in the month that a change arrives."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from scorecard_core.card import Characteristic
from scorecard_core.metrics import psi_terms
from scorecard_core.monitoring.baseline import TRAINING
from scorecard_core.monitoring.history import History
from scorecard_core.monitoring.lights import Colour, Light, chance_note, colour_of, listing, worst
from scorecard_core.monitoring.mix import NEWEST, Spread, judge_mix
from scorecard_core.monitoring.population import Population
from scorecard_core.monitoring.settings import MonitoringSettings, Thresholds
from scorecard_core.months import parse_month

SCORE = "score"
_NO_APPLICANTS = (
    "The approval rate cannot be judged on loans that a card has selected. Pass the applicants through "
    "`scorecard score`, or deliver them with `data.decision`."
)
_MAY_BE_SELECTION = (
    " Training's loans were selected in another way, which may explain it. Later months are held against this one."
)


@dataclass(frozen=True, eq=False)
class Drift:
    """The newest month against training: the lights, a row per characteristic, and a row per bin."""

    lights: tuple[Light, ...]
    characteristics: pd.DataFrame
    bins: pd.DataFrame


def drift(population: Population, settings: MonitoringSettings) -> Drift:
    history = population.history
    if why := _why_not_judged(population, settings):
        return Drift((Light("Score PSI", "too_few_loans", why, id="score_psi"),), pd.DataFrame(), pd.DataFrame())
    spreads = {each: population.bin_spread(each.name) for each in history.card.characteristics}
    # Characteristics share the level of the test, so that a longer card raises no more false alarms.
    level = settings.significance / len(spreads)
    table = pd.DataFrame(
        [judge_mix(history.card, each, spread, settings, level, history.as_of) for each, spread in spreads.items()]
    )
    table = table.sort_values("psi", ascending=False, kind="stable", ignore_index=True)
    when = when_text(population)
    lights = (
        _score_light(population, table, settings),
        _psi_light(table, when, settings.characteristic_psi),
        _rate_light("missing", table, when, settings.missing_rate),
        _rate_light("unseen", table, when, settings.unseen_rate),
        *_approval_light(population, settings),
    )
    if population.provisional:
        table["light"] = table["light"].replace("red", "amber")
    shown = ["characteristic", "light", "psi", "p_value", "points_shift", "training_missing_rate", "missing_rate"]
    bins = pd.concat([_bins(each, spread) for each, spread in spreads.items()], ignore_index=True)
    return Drift(
        tuple(map(_amber_at_most, lights)) if population.provisional else lights,
        table[[*shown, "training_unseen_rate", "unseen_rate"]],
        bins,
    )


def _amber_at_most(light: Light) -> Light:
    if light.colour not in ("amber", "red"):
        return light
    return replace(light, colour="amber", detail=light.detail + _MAY_BE_SELECTION)


def _why_not_judged(population: Population, settings: MonitoringSettings) -> str:
    history = population.history
    count = int(history.sums()[NEWEST]) if history.months else 0
    if count < settings.min_loans:
        where = f" in {history.months[NEWEST]}" if history.months and history.dated else ""
        found = f"There are {count:,} {population.members} to judge{where}"
        return f"{found}; monitoring.min_loans asks for {settings.min_loans:,}."
    if population.members == "accepted loans" and not population.baseline.bands.any():
        return "The book holds no training loan that the card accepts, to hold the selected loans against."
    trained = history.sums(history.trained)
    if population.members != "applicants" and trained[:NEWEST].sum() == 0 < trained[NEWEST]:
        return f"The latest month with loans is {history.months[NEWEST]}, the very month that the card was trained on."
    return ""


def when_text(population: Population) -> str:
    """Whose figure it is, and against what, where that is not the book against training."""
    history = population.history
    if not history.dated:
        return "among the new loans"
    latest = history.months[NEWEST]
    age = 0 if history.as_of is None else history.as_of - parse_month(latest)
    text = f"in {latest}" if population.members == "loans" else f"among the {population.members} of {latest}"
    notes = []
    if age:
        notes.append(f"the latest month with {population.members}, {age} {'months' if age > 1 else 'month'} old")
    if population.baseline.name != TRAINING:
        notes.append(f"against those of {population.baseline.name}")
    return f"{text} ({'; '.join(notes)})" if notes else text


def _unless_acknowledged(colour: Colour, history: History, settings: MonitoringSettings) -> tuple[Colour, str]:
    if colour in ("amber", "red") and settings.is_acknowledged(SCORE, history.as_of):
        return "amber", f" This is acknowledged until {settings.acknowledged[SCORE]}."
    return colour, ""


def _by_colour(start: str, named: Sequence[str], colours: pd.Series) -> tuple[str, str]:
    """A sentence for those of the worst colour, and one for the amber beside a red."""
    lists = ([name for name, own in zip(named, colours, strict=True) if own == each] for each in ("red", "amber"))
    first, second, *_ = [f"{start} for {listing(names)}." for names in lists if names] + ["", ""]
    return first, second


def _bins(each: Characteristic, spread: Spread) -> pd.DataFrame:
    before, now = spread.shares()
    table = pd.DataFrame(
        {
            "characteristic": each.title,
            "bin": each.bin_titles,
            "training_share": before,
            "share": now,
            "psi": psi_terms(before, now),
            "points_shift": (now - before) * (each.points - np.nansum(before * each.points)) * spread.part_of_all,
        }
    )
    return table[(before > 0) | (now > 0)]


def _score_light(population: Population, table: pd.DataFrame, settings: MonitoringSettings) -> Light:
    history, spread, thresholds = population.history, population.score_spread(), settings.score_psi
    psi, p_value = float(spread.psi()[NEWEST]), spread.p_value()
    colour, known = _unless_acknowledged(colour_of(psi, p_value, thresholds, settings.significance), history, settings)
    detail = f"The score's PSI is {psi:.3f} {when_text(population)}.{chance_note(colour, psi, thresholds)}{known}"
    if colour in ("amber", "red") and table["points_shift"].notna().all():
        movers = table.loc[table["points_shift"].abs().nlargest(2).index]
        most = " and ".join(f"{row.characteristic} ({row.points_shift:+.1f})" for row in movers.itertuples())
        detail += f" The mean score moved by {table['points_shift'].sum():+.1f} points, most through {most}."
    return Light("Score PSI", colour, detail, psi, p_value, thresholds, id="score_psi")


def _psi_light(table: pd.DataFrame, when: str, thresholds: Thresholds) -> Light:
    colour = worst(table["psi_light"])
    top = table[table["psi_light"] == colour].iloc[0]
    named = [f"{row.characteristic} (PSI {row.psi:.2f}{row.remark})" for row in table.itertuples()]
    detail, others = _by_colour(f"The mix has changed {when}", named, table["psi_light"])
    if not detail:
        detail = f"The largest PSI {when} is {top['psi']:.3f}, for {top['characteristic']}."
        detail += chance_note(colour, top["psi"], thresholds)
    return Light(
        "Characteristic PSI", colour, detail, top["psi"], top["p_value"], thresholds, others, id="characteristic_psi"
    )


def _rate_light(kind: str, table: pd.DataFrame, when: str, thresholds: Thresholds) -> Light:
    rates = table.assign(was=table[f"training_{kind}_rate"], now=table[f"{kind}_rate"], colour=table[f"{kind}_light"])
    rates = rates.assign(change=table[f"{kind}_change"]).sort_values("change", ascending=False)
    named = [f"{row.characteristic} (from {row.was:.1%} to {row.now:.1%}{row.remark})" for row in rates.itertuples()]
    detail, others = _by_colour(f"The share of {kind} values has changed {when}", named, rates["colour"])
    detail = detail or f"No characteristic's share of {kind} values has changed much {when}."
    colour = worst(rates["colour"])
    change = float(rates["change"][rates["colour"] == colour].max())
    return Light(
        f"{kind.capitalize()} values",
        colour,
        detail,
        change,
        thresholds=thresholds,
        amber_too=others,
        id=f"{kind}_values",
    )


def _approval_light(population: Population, settings: MonitoringSettings) -> tuple[Light, ...]:
    """There is none without a cut-off, or without the training loans to compare with."""
    history, baseline = population.history, population.baseline.decisions
    if history.card.cutoff is None or baseline is None:
        return ()
    if population.members == "accepted loans":
        return (Light("Approval rate", "too_few_loans", _NO_APPLICANTS, id="approval_rate"),)
    newest, thresholds = history.loans.where(history.newest), settings.approval_rate
    spread = Spread(baseline, newest.evidence(newest.accepted.astype(np.uint8), 2)[None, :])
    was, now, p_value = spread.part(np.array([False, True]))
    colour = colour_of(abs(now - was), p_value, thresholds, settings.significance)
    colour, known = _unless_acknowledged(colour, history, settings)
    against = f"against {was:.1%} in {population.baseline.name}"
    name, verb = ("Approval rate", "approves") if population.members == "applicants" else ("Share accepted", "accepts")
    what = "strategy" if history.card.strategy.has_policy else "cut-off"
    detail = f"The {what} {verb} {now:.1%} of {_newest_text(population)}, {against}."
    detail += chance_note(colour, abs(now - was), thresholds) + known
    return (Light(name, colour, detail, abs(now - was), p_value, thresholds, id="approval_rate"),)


def _newest_text(population: Population) -> str:
    history = population.history
    if not history.dated:
        return "the new loans"
    places = history.period[history.newest]
    period = " to ".join(dict.fromkeys([history.months[places.min()], history.months[places.max()]]))
    whom = "applicants" if population.members == "applicants" else "booked loans"
    return f"the newest {len(places):,} {whom} ({period})"
