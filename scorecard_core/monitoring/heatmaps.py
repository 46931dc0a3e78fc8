"""The tables behind the heatmaps: a row per cell, with its loans and whether they are too few to read."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from scorecard_core.basis import Whose
from scorecard_core.card import Characteristic
from scorecard_core.findings import Findings
from scorecard_core.metrics import Ranking
from scorecard_core.metrics.inputs import Floats, ratio
from scorecard_core.monitoring.history import History
from scorecard_core.monitoring.mix import Spread
from scorecard_core.monitoring.population import Population
from scorecard_core.monitoring.settings import MonitoringSettings
from scorecard_core.validation.groups import Groups
from scorecard_core.validation.scored import Codes, Mask, band_labels

WHOLE_SCORE = "Total score"
Row = tuple[str, Floats, Floats, Mask]
"""A heatmap row: its label and, per month, the value, the number of loans, and whether the cell is thin."""


def heatmap_findings(
    history: History, population: Population, segments: Mapping[str, Groups], settings: MonitoringSettings, card: Whose
) -> Findings:
    title = "Champion by month" if card == "champion" else "Challenger by month"
    if not history.dated or not history.months:
        return Findings(title, "There are no heatmaps, because no loan has a date.")
    psi = _cells(population.history, "psi", "characteristic", _psi_rows(population, settings), settings)
    if population.members != "loans":
        psi = psi.assign(population=population.members, baseline=population.baseline.name)
    tables = {"psi_by_characteristic_and_month": psi}
    grids = {
        ("gini", "characteristic"): _gini_rows(history, settings),
        ("gini", "segment"): _segment_rows(history, segments, settings),
        **{(value, "score_band"): rows for value, rows in _band_rows(history, settings).items()},
    }
    for (value, side), rows in grids.items():
        if rows:
            tables[f"{value}_by_{side}_and_month"] = _cells(history, value, side, rows, settings)
    summary = (
        "Each column is the loans of one month, scored by this card. Colour scales are the same in every report. Grey "
        "cells hold too few loans to read. Training months flatter the card, and are no evidence that it works."
    )
    if population.members != "loans":
        summary += f" The PSI is that of the {population.members}, against those of {population.baseline.name}."
    if history.selected.any():
        summary += " A Gini is lower in the months in which a card chose the loans."
    found = Findings(title, summary, tables={name: table for name, table in tables.items() if len(table)})
    known = history.basis(card, "Loans with a known outcome, all months", history.known, outcomes=True)
    bases = dict.fromkeys(found.tables, known)
    bases["mean_pd_by_score_band_and_month"] = history.basis(card, "Loans, all months")
    bases["psi_by_characteristic_and_month"] = population.basis_of_all_months(card)
    return found.on(*dict.fromkeys([known, *bases.values()]), **bases)


def _cells(history: History, value: str, side: str, rows: Sequence[Row], settings: MonitoringSettings) -> pd.DataFrame:
    """A row per cell, in the latest months that have any loans."""
    shown = slice(-settings.heatmap_months, None)
    months, training = history.months[shown], (history.sums(history.trained) > 0)[shown]
    values, loans, thin = (np.concatenate([each[shown] for each in part]) for part in list(zip(*rows, strict=True))[1:])
    table = pd.DataFrame(
        {
            side: np.repeat([row[0] for row in rows], len(months)),
            "month": months * len(rows),
            value: values.round(8),
            "loans": loans.astype(int),
            "thin": thin,
            "training": np.tile(training, len(rows)),
        }
    )
    return table[table.groupby("month")["loans"].transform("any")].reset_index(drop=True)


def _psi_rows(population: Population, settings: MonitoringSettings) -> list[Row]:
    loans, characteristics = population.history.sums(), population.card.characteristics

    def row(name: str, spread: Spread, amber: float, level: float) -> Row:
        psi = spread.psi()
        thin = (loans < settings.min_loans) | np.isnan(psi)
        for month in np.flatnonzero(~thin & (psi >= amber)):
            thin[month] = spread.p_value(int(month)) > level
        return name, psi, loans, thin

    amber, level = settings.characteristic_psi.amber, settings.significance / len(characteristics)
    rows = [row(each.title, population.bin_spread(each.name), amber, level) for each in characteristics]
    rows.sort(key=lambda each: -np.nansum(each[1][~each[3]][-6:]))
    return [row(WHOLE_SCORE, population.score_spread(), settings.score_psi.amber, settings.significance), *rows]


def _ginis(history: History, places: Codes, size: int, among: Mask) -> Floats:
    """Per month, the Gini of the loans ``among`` when ranked by ``places``, riskiest first."""
    sides = places.astype(np.min_scalar_type(3 * size)) * 3 + np.where(
        among & history.known, history.loans.bad == 1, np.uint8(2)
    )
    goods, bads, _ = history.table(sides, 3 * size, history.loans.weight).reshape(-1, size, 3).transpose(2, 0, 1)
    return np.array([Ranking(-np.arange(float(size)), g, b, places[:0]).gini for g, b in zip(goods, bads, strict=True)])


def _score_places(history: History) -> tuple[Codes, int]:
    # Fractional points can give every loan a score of its own; a tenth of a point is too fine to move a Gini.
    places, scores = pd.factorize(history.loans.score.round(1), sort=True)
    return places, len(scores)


def _evidence(history: History, among: Mask, settings: MonitoringSettings) -> tuple[Floats, Mask]:
    loans, bads = history.sums(among), history.sums(among & (history.loans.bad == 1))
    return loans, np.minimum(bads, loans - bads) < settings.min_bads


def _gini_rows(history: History, settings: MonitoringSettings) -> list[Row]:
    loans, thin = _evidence(history, history.known, settings)

    def row(each: Characteristic) -> Row:
        points, places = np.unique(each.points, return_inverse=True)
        among = (
            history.known & (history.loans.codes[each.name] < len(each.alone.bins)) if each.segment else history.known
        )
        return (
            each.title,
            _ginis(
                history,
                places.astype(np.min_scalar_type(len(points))).take(history.loans.codes[each.name]),
                len(points),
                among,
            ),
            *(_evidence(history, among, settings) if each.segment else (loans, thin)),
        )

    strongest_first = sorted(history.card.characteristics, key=lambda each: -each.iv)
    whole = WHOLE_SCORE, _ginis(history, *_score_places(history), history.known), loans, thin
    return [whole, *map(row, strongest_first)]


def _segment_rows(history: History, segments: Mapping[str, Groups], settings: MonitoringSettings) -> list[Row]:
    if not segments:
        return []
    places, size = _score_places(history)
    rows = []
    for name, groups in segments.items():
        for place, label in enumerate(groups.labels):
            among = history.known & (groups.codes == place)
            rows.append(
                (f"{name}: {label}", _ginis(history, places, size, among), *_evidence(history, among, settings))
            )
    return rows


def _band_rows(history: History, settings: MonitoringSettings) -> dict[str, Sequence[Row]]:
    loans, labels = history.loans, band_labels(history.card)

    def rows(part: Floats, whole: Floats | float, among: Mask) -> list[Row]:
        above, below = (
            history.table(loans.bands, len(labels), np.where(among, loans.weight * each, 0)) for each in (part, whole)
        )
        counts = history.table(loans.bands, len(labels), among)
        thin = counts < settings.min_cell_loans
        # A thin cell keeps no value: with one loan in it, that would be the borrower's own outcome or surplus.
        values = np.where(thin, np.nan, ratio(above, below))
        return [(label, values[:, band], counts[:, band], thin[:, band]) for band, label in enumerate(labels)][::-1]

    grids: dict[str, Sequence[Row]] = {
        "bad_rate": rows(loans.bad, 1.0, history.known),
        "mean_pd": rows(loans.pds, 1.0, ~(history.unbooked & history.selected)),
    }
    if loans.surplus is not None:
        settled = history.known & ~np.isnan(loans.surplus)
        if loans.exposure is None:
            grids["mean_surplus"] = rows(loans.surplus, 1.0, settled)
        else:
            grids["surplus_rate"] = rows(loans.surplus, loans.exposure, settled & ~np.isnan(loans.exposure))
    return grids
