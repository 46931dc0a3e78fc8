"""One month's monitoring of a card: which loans are judged, and the lights that they give."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from scorecard_core.card import Card
from scorecard_core.findings import Findings
from scorecard_core.loans import Applicants, Loans
from scorecard_core.metrics.inputs import Floats
from scorecard_core.monitoring.by_segment import by_segment
from scorecard_core.monitoring.drift import Drift, drift
from scorecard_core.monitoring.early_arrears import early_arrears
from scorecard_core.monitoring.evidence import drift_findings, light_findings, performance_findings
from scorecard_core.monitoring.heatmaps import heatmap_findings
from scorecard_core.monitoring.history import History, with_snapshot
from scorecard_core.monitoring.lights import Colour, Light, worst
from scorecard_core.monitoring.new_values import Arrival, arrivals, new_values_light
from scorecard_core.monitoring.performance import (
    Approved,
    Expectation,
    expectation,
    performance_lights,
    target_light,
)
from scorecard_core.monitoring.population import Members, Population, population_of
from scorecard_core.monitoring.rule_hits import rule_hits
from scorecard_core.monitoring.settings import MonitoringSettings
from scorecard_core.validation.groups import Groups, own_segments
from scorecard_core.validation.scored import Mask

Cuts = Mapping[str, Sequence[float]]
Titles = Mapping[str, str]
"""Business names, for the columns that are not in the card. Its characteristics have their own."""


@dataclass(frozen=True, eq=False)
class Monitoring:
    """``population`` says whose mix was judged."""

    lights: tuple[Light, ...]
    findings: Mapping[str, Findings] = field(default_factory=dict)
    population: Members = "loans"

    @property
    def light(self) -> Colour:
        """The worst of the lights."""
        return worst(each.colour for each in self.lights)

    @property
    def red(self) -> tuple[str, ...]:
        """A sentence for each red light."""
        return tuple(each.detail for each in self.lights if each.colour == "red")

    @property
    def amber(self) -> tuple[str, ...]:
        said = (each.detail if each.colour == "amber" else each.amber_too for each in self.lights)
        return tuple(filter(None, said))

    @property
    def curable(self) -> tuple[str, ...]:
        """The red lights that another card might cure."""
        return tuple(each.detail for each in self.lights if each.colour == "red" and not each.advisory)

    def adding(
        self, lights: Sequence[Light], findings: Mapping[str, Findings], settings: MonitoringSettings
    ) -> "Monitoring":
        every = (*self.lights, *lights)
        bases = self.findings["lights"].bases_of() if "lights" in self.findings else ()
        listed = light_findings(every, settings).on(*bases)
        return replace(self, lights=every, findings={**self.findings, "lights": listed, **findings})


def monitor(
    card: Card,
    book: Loans,
    as_of: int | None,
    settings: MonitoringSettings,
    *,
    trained: Mask,
    segments: Sequence[str] = (),
    cuts: Cuts | None = None,
    snapshot: Loans | None = None,
    approved: Approved | None = None,
    target_bad_rate: float | None = None,
    counted_as: Floats | None = None,
    applicants: Applicants | None = None,
    version: int | None = None,
    titles: Titles | None = None,
) -> Monitoring:
    """Judge a card on the book as known in ``as_of``. ``trained`` marks the loans that the card was fitted to.

    The population is judged on the latest month with loans, the approval rate on the newest loans, and performance on
    the latest mature ones. The findings are ``lights``, ``drift``, ``performance`` and ``monitoring_heatmaps``.
    For a card that scores open accounts month after month, ``snapshot`` holds all accounts as observed in ``as_of``.

    Where events have dates, the findings also hold ``early_arrears``; for a card with rules, ``rule_hits``.
    The Gini is held against ``approved``, or else against what training promises. ``counted_as`` gives each loan's
    weight in training, for a card with young loans or time-decay weights.

    The population is the ``applicants``, where the latest month has them. ``version`` is the card's number, which tells
    the months that it selected from those that another card did.
    """
    book, history = _history(card, book, as_of, trained, snapshot, counted_as, approved)
    population = population_of(history, book, applicants if snapshot is None else None, version, settings)
    lights, shift, new, expected, further = _judge(
        history, population, book, settings, segments, approved, target_bad_rate, titles or {}
    )
    findings = {
        "lights": light_findings(lights, settings),
        "drift": drift_findings(population, shift, new, settings),
        "performance": performance_findings(history, expected, settings),
        "monitoring_heatmaps": heatmap_findings(
            history, population, _groups(history, book, segments, cuts, titles or {}), settings, "champion"
        ),
    }
    latest, all_months = population.basis("champion"), population.basis_of_all_months("champion")
    findings["lights"] = findings["lights"].on(latest, *findings["performance"].bases_of("recent_vintages_by_segment"))
    findings["drift"] = findings["drift"].on(latest, loans_by_month=all_months, new_values_by_month=all_months)
    if "rule_hits" in further:
        further["rule_hits"] = further["rule_hits"].on(latest, rule_hits_by_month=all_months)
    return Monitoring(lights, findings | further, population.members)


def current_light(
    card: Card,
    book: Loans,
    as_of: int | None,
    settings: MonitoringSettings,
    *,
    trained: Mask,
    segments: Sequence[str] = (),
    snapshot: Loans | None = None,
    approved: Approved | None = None,
    target_bad_rate: float | None = None,
    counted_as: Floats | None = None,
    applicants: Applicants | None = None,
    version: int | None = None,
    titles: Titles | None = None,
) -> Monitoring:
    """The same lights as ``monitor`` gives, without its findings."""
    book, history = _history(card, book, as_of, trained, snapshot, counted_as, approved)
    population = population_of(history, book, applicants if snapshot is None else None, version, settings)
    lights = _judge(history, population, book, settings, segments, approved, target_bad_rate, titles or {})[0]
    return Monitoring(lights, population=population.members)


def heatmap_tables(
    card: Card,
    book: Loans,
    as_of: int | None,
    settings: MonitoringSettings,
    *,
    trained: Mask,
    segments: Sequence[str] = (),
    cuts: Cuts | None = None,
    applicants: Applicants | None = None,
    titles: Titles | None = None,
) -> Findings:
    """The heatmaps alone, for a card that is not yet monitored."""
    history = History.of(card, book, as_of, trained)
    population = population_of(history, book, applicants, 0, settings)
    return heatmap_findings(history, population, _groups(history, book, segments, cuts, titles or {}), settings, "card")


def _history(
    card: Card,
    book: Loans,
    as_of: int | None,
    trained: Mask,
    snapshot: Loans | None,
    counted_as: Floats | None,
    approved: Approved | None,
) -> tuple[Loans, History]:
    if snapshot is not None:
        counted_as = None if counted_as is None else with_snapshot(book, counted_as, snapshot)[1]
        book, trained = with_snapshot(book, trained, snapshot)
    history = replace(History.of(card, book, as_of, trained), counted_as=counted_as)
    if approved and approved.precedes(book.month[history.trained]):
        history = replace(history, observed_again=True)
    if snapshot is not None and history.dated:
        earlier = np.zeros(len(book) - len(snapshot), dtype=bool)
        history = replace(history, newest=np.append(earlier, snapshot.newest(as_of)))
    return book, history


def _groups(
    history: History, book: Loans, segments: Sequence[str], cuts: Cuts | None, titles: Titles
) -> dict[str, Groups]:
    return own_segments(history.loans) | {
        titles.get(name, name): Groups.of(book.columns, name, (cuts or {}).get(name)) for name in segments
    }


def _judge(
    history: History,
    population: Population,
    book: Loans,
    settings: MonitoringSettings,
    segments: Sequence[str],
    approved: Approved | None,
    target_bad_rate: float | None,
    titles: Titles,
) -> tuple[tuple[Light, ...], Drift, list[Arrival], Expectation, dict[str, Findings]]:
    shift, expected = drift(population, settings), expectation(history, approved)
    lights, new = list(shift.lights), []
    if len(shift.characteristics):
        new = arrivals(population, segments, settings, titles)
        lights.append(new_values_light(population, new))
    further = {
        "rule_hits": rule_hits(population, settings),
        "early_arrears": early_arrears(history, book.facts, settings),
    }
    lights += [each[0] for each in further.values() if each]
    lights += performance_lights(history, expected, settings) + by_segment(history, expected, settings)[0]
    if target_bad_rate:
        lights.append(target_light(history, target_bad_rate, settings))
    return tuple(lights), shift, new, expected, {key: each[1] for key, each in further.items() if each}
