"""Gini and calibration in each of a card's own segments. The whole can look sound while one table has failed."""

from dataclasses import replace

import numpy as np
import pandas as pd

from scorecard_core.card.segments import SEGMENT
from scorecard_core.monitoring.history import History
from scorecard_core.monitoring.lights import Light, worst
from scorecard_core.monitoring.performance import (
    Expectation,
    Window,
    calibration_light,
    evidence,
    gini_light,
    mature_months,
)
from scorecard_core.monitoring.settings import MonitoringSettings
from scorecard_core.validation.discrimination import gini_columns


def by_segment(
    history: History, expected: Expectation, settings: MonitoringSettings
) -> tuple[list[Light], pd.DataFrame]:
    """A light for each measure, which is that of its worst segment, and a row for each segment.

    They are of the recent vintages together. A segment is expected to keep as much of the Gini that its PDs imply as
    the whole card is. The segments share the level of the tests.
    """
    axis, months = history.card.points.segments, mature_months(history)[-settings.pooled_vintages :]
    recent = evidence(history, months) if axis and months else None
    if axis is None or recent is None or not len(recent):
        return [], pd.DataFrame()
    trained, places = history.loans.where(history.trained), recent.codes[SEGMENT]
    promised = expected.implied or (trained if len(trained) else recent).implied_gini()
    strict = settings.model_copy(update={"significance": settings.significance / len(axis.names)})
    table = recent.outcomes_by(places, len(axis.names)).drop(columns="jeffreys_p").set_axis(axis.names)
    training_bads = history.card.characteristics[0].bads
    lights: list[tuple[Light, Light]] = []
    for place in np.unique(places).tolist():
        name, loans = axis.names[place], recent.where(places == place)
        bads = max(int(expected.bads * training_bads[place] / max(training_bads.sum(), 1)), 1)
        kept = min(expected.gini / max(promised, 1e-9), 1)
        own = Expectation(kept * loans.implied_gini(), expected.error * (expected.bads / bads) ** 0.5, bads)
        window = Window("/segments", " by segment", f"segment {name}", loans)
        lights.append((gini_light(window, own, strict), calibration_light(window, own, strict)))
        judged = {} if lights[-1][0].colour == "too_few_loans" else gini_columns(loans.gini())
        figures = {"calibration_light": lights[-1][1].colour, **judged, "expected_gini": own.gini}
        for column, value in (figures | {"gini_light": lights[-1][0].colour}).items():
            table.loc[name, column] = value
    table = table[table["loans"] > 0].rename(columns={"mean_pd": "predicted_rate"})
    return [_worst(own) for own in zip(*lights, strict=True)], table.rename_axis("segment").reset_index()


def _worst(lights: tuple[Light, ...]) -> Light:
    colour = worst(each.colour for each in lights)
    alike = [each for each in lights if each.colour == colour]
    return replace(alike[0], detail=" ".join(e.detail for e in alike), gist=" ".join(e.in_brief for e in alike))
