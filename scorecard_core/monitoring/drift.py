"""Has the population changed? Needs no outcomes, so it speaks in the month that a change arrives."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from scorecard_core.card import Characteristic
from scorecard_core.metrics import psi_terms
from scorecard_core.monitoring.history import History
from scorecard_core.monitoring.lights import Colour, Light, chance_note, colour_of, listing, worst
from scorecard_core.monitoring.mix import NEWEST, Spread, judge_mix
from scorecard_core.monitoring.settings import MonitoringSettings, Thresholds
from scorecard_core.months import parse_month

SCORE = "score"


@dataclass(frozen=True, eq=False)
class Drift:
    """The newest month against training: the lights, a row per characteristic, and a row per bin."""

    lights: tuple[Light, ...]
    characteristics: pd.DataFrame
    bins: pd.DataFrame


def drift(history: History, settings: MonitoringSettings) -> Drift:
    if why := _why_not_judged(history, settings):
        return Drift((Light("Score PSI", "too_few_loans", why, id="score_psi"),), pd.DataFrame(), pd.DataFrame())
    spreads = {each: Spread.of_bins(history, each) for each in history.card.characteristics}
    # Characteristics share the level of the test, so that a longer card raises no more false alarms.
    level = settings.significance / len(spreads)
    table = pd.DataFrame(
        [judge_mix(history.card, each, spread, settings, level, history.as_of) for each, spread in spreads.items()]
    )
    table = table.sort_values("psi", ascending=False, kind="stable", ignore_index=True)
    when = when_text(history)
    lights = (
        _score_light(history, table, settings),
        _psi_light(table, when, settings.characteristic_psi),
        _rate_light("missing", table, when, settings.missing_rate),
        _rate_light("unseen", table, when, settings.unseen_rate),
        *_approval_light(history, settings),
    )
    shown = ["characteristic", "light", "psi", "p_value", "points_shift", "training_missing_rate", "missing_rate"]
    bins = pd.concat([_bins(each, spread) for each, spread in spreads.items()], ignore_index=True)
    return Drift(lights, table[[*shown, "training_unseen_rate", "unseen_rate"]], bins)


def _why_not_judged(history: History, settings: MonitoringSettings) -> str:
    count = int(history.sums()[NEWEST]) if history.months else 0
    if count < settings.min_loans:
        where = f" in {history.months[NEWEST]}" if history.months and history.dated else ""
        return f"There are {count:,} loans to judge{where}; monitoring.min_loans asks for {settings.min_loans:,}."
    if history.sums(history.trained)[:NEWEST].sum() == 0 < history.sums(history.trained)[NEWEST]:
        return f"The latest month with loans is {history.months[NEWEST]}, the very month that the card was trained on."
    return ""


def when_text(history: History) -> str:
    if not history.dated:
        return "among the new loans"
    latest = history.months[NEWEST]
    age = 0 if history.as_of is None else history.as_of - parse_month(latest)
    if not age:
        return f"in {latest}"
    return f"in {latest} (the latest month with loans, {age} {'months' if age > 1 else 'month'} old)"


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
            "characteristic": each.name,
            "bin": each.labels,
            "training_share": before,
            "share": now,
            "psi": psi_terms(before, now),
            "points_shift": (now - before) * (each.points - np.nansum(before * each.points)),
        }
    )
    return table[(before > 0) | (now > 0)]


def _score_light(history: History, table: pd.DataFrame, settings: MonitoringSettings) -> Light:
    spread, thresholds = Spread.of_score(history), settings.score_psi
    psi, p_value = float(spread.psi()[NEWEST]), spread.p_value()
    colour, known = _unless_acknowledged(colour_of(psi, p_value, thresholds, settings.significance), history, settings)
    detail = f"The score's PSI is {psi:.3f} {when_text(history)}.{chance_note(colour, psi, thresholds)}{known}"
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


def _approval_light(history: History, settings: MonitoringSettings) -> tuple[Light, ...]:
    """There is none without a cut-off, or without the training loans to compare with."""
    if history.card.cutoff is None or not history.trained.any():
        return ()
    baseline = np.bincount(history.loans.accepted, history.baseline_weight, 2) * history.training_precision
    newest, thresholds = history.loans.where(history.newest), settings.approval_rate
    spread = Spread(baseline, newest.evidence(newest.accepted.astype(np.uint8), 2)[None, :])
    was, now, p_value = spread.part(np.array([False, True]))
    colour = colour_of(abs(now - was), p_value, thresholds, settings.significance)
    colour, known = _unless_acknowledged(colour, history, settings)
    detail = f"The cut-off approves {now:.1%} of {_newest_text(history)}, against {was:.1%} in training."
    detail += chance_note(colour, abs(now - was), thresholds) + known
    return (Light("Approval rate", colour, detail, abs(now - was), p_value, thresholds, id="approval_rate"),)


def _newest_text(history: History) -> str:
    if not history.dated:
        return "the new loans"
    places = history.period[history.newest]
    period = " to ".join(dict.fromkeys([history.months[places.min()], history.months[places.max()]]))
    return f"the newest {len(places):,} loans ({period})"
