"""How often each condition of the strategy decides. A rule whose feed has broken lets everybody pass."""

import numpy as np
import pandas as pd

from scorecard_core.card import Strategy
from scorecard_core.findings import Chart, Findings
from scorecard_core.metrics.inputs import ratio
from scorecard_core.monitoring.lights import Colour, Light, colour_of, listing, worst
from scorecard_core.monitoring.mix import NEWEST, Spread
from scorecard_core.monitoring.population import Population
from scorecard_core.monitoring.settings import MonitoringSettings, Thresholds

TITLE = "Rule hits"
_CHANGE = Thresholds(amber=1, red=4)
"""By how much the larger share exceeds the smaller: amber at twice, and red at five times."""
_LEAST_CHANGE, _LEAST_OUT_OF_SCOPE = 0.002, 0.01
_EARLIER_MONTHS = 12


def condition_names(strategy: Strategy) -> list[str]:
    """In the order of its ``conditions``. Each is distinct, though two rules may give one reason."""
    names = [f"Rule {place}: {each.reason}" for place, each in enumerate(strategy.rules, start=1)]
    names += [f"Scope {place}: {each.reason}" for place, each in enumerate(strategy.scope, start=1)]
    return names + [f"Cut-off {place}: {each.when.text}" for place, each in enumerate(strategy.cutoffs, start=1)]


def rule_hits(population: Population, settings: MonitoringSettings) -> tuple[Light, Findings] | None:
    """The newest month against the training months, or else the year before it. No new card cures this light."""
    history, strategy = population.history, population.card.strategy
    if not (strategy.conditions and history.months):
        return None
    if population.members == "accepted loans":
        why = "Whom the rules stop cannot be seen among loans that a card has selected. Send the applicants."
        return (Light(TITLE, "too_few_loans", why, id="rule_hits"), Findings(TITLE, why)) if strategy.rules else None
    last = len(history.months) - 1
    now, before = history.period == last, history.trained & (history.period != last)
    if np.count_nonzero(before) < settings.min_loans:
        before = (history.period < last) & (history.period >= last - _EARLIER_MONTHS)
    size = len(strategy.branches)
    was, newest = (rows.evidence(rows.branch, size) for rows in map(history.loans.where, (before, now)))
    spread, enough = Spread(was, newest[None, :]), min(before.sum(), now.sum()) >= settings.min_loans
    rows = []
    for place, name in enumerate(condition_names(strategy)):
        earlier, share, p_value = spread.part(np.arange(size) == place)
        colour = _colour(population, place, earlier, share, p_value, settings) if enough else "too_few_loans"
        rows.append({"rule": name, "light": colour, "earlier_share": earlier, "share": share, "p_value": p_value})
    table = pd.DataFrame(rows)
    return _light(population, table), _findings(population, table)


def _colour(
    population: Population, place: int, was: float, now: float, p_value: float, settings: MonitoringSettings
) -> Colour:
    """Fewer hits are no fault of the card's scope, nor among booked loans: there the rule is at work."""
    strategy = population.card.strategy
    is_scope = len(strategy.rules) <= place < len(strategy.all_rules)
    only_rises = is_scope or (population.members != "applicants" and place < len(strategy.rules))
    if (now - was if only_rises else abs(now - was)) < (_LEAST_OUT_OF_SCOPE if is_scope else _LEAST_CHANGE):
        return "green"
    change = max(was, now) / max(min(was, now), 1e-9) - 1
    colour = colour_of(change, p_value, _CHANGE, settings.significance / len(strategy.conditions))
    known = any(settings.is_acknowledged(name, population.history.as_of) for name in strategy.conditions[place].inputs)
    return "amber" if colour == "red" and (known or is_scope) else colour


def _whom(population: Population) -> str:
    history = population.history
    return f"the {population.members} of {history.months[NEWEST]}" if history.dated else "the new loans"


def _light(population: Population, table: pd.DataFrame) -> Light:
    colour, lit = worst(table["light"]), table[table["light"].isin(["amber", "red"])]
    if len(lit):
        named = [f"{row.rule} (from {row.earlier_share:.1%} to {row.share:.1%})" for row in lit.itertuples()]
        detail = (
            f"Among {_whom(population)}, the hits have changed for {listing(named)}. Check the columns behind that."
        )
    elif colour == "green":
        detail = f"Among {_whom(population)}, no rule's hits have changed much."
    else:
        detail = f"There are too few {population.members} to judge the rules' hits."
    return Light(TITLE, colour, detail, advisory=True, id="rule_hits")


def _findings(population: Population, table: pd.DataFrame) -> Findings:
    history, loans = population.history, population.history.loans
    summary = (
        f"The share of {_whom(population)} for whom each condition is the first that holds, and its share in the "
        "training months or, without those, in the year before. Twice or half as many is amber."
    )
    hit = table["rule"][(table["share"] > 0) | (table["earlier_share"] > 0)]
    if len(history.months) < 2 or hit.empty:
        return Findings(TITLE, summary, tables={"rule_hits": table})
    counts = history.table(loans.branch, len(table) + 1, loans.weight)
    shares = ratio(counts, counts.sum(axis=1, keepdims=True))
    by_month = pd.concat(
        [
            pd.DataFrame({"rule": name, "month": history.months, "share": shares[:, place]})
            for place, name in hit.items()
        ],
        ignore_index=True,
    )
    chart = Chart("Hits by month", "line", "rule_hits_by_month", "month", ("share",), "rule", percent=True)
    series = {
        f"hits/{name.partition(':')[0].lower().replace(' ', '_')}": dict(
            zip(history.months, shares[:, place], strict=True)
        )
        for place, name in hit.items()
    }
    return Findings(TITLE, summary, {}, {"rule_hits": table, "rule_hits_by_month": by_month}, (), (chart,), series)
