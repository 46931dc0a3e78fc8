"""Learning sooner after a change. A holdout of six months keeps a change out of training for half a year."""

from dataclasses import dataclass

import numpy as np

from scorecard_core.loans import Sample
from scorecard_core.monitoring import Monitoring

HOLDOUT_BADS = 150
"""Enough to tell two similar cards apart."""
TRAINING_BADS = 1000
"""Beyond this, more bads add little to a points card."""
LEAST_TRAINING_MONTHS = 6


@dataclass(frozen=True)
class ShortSplit:
    holdout_months: int
    training_months: int


def is_urgent(monitoring: Monitoring) -> bool:
    """Whether the champion is red, or its Gini or calibration has slipped by more than chance."""
    slipping = (light for light in monitoring.lights if light.name.startswith(("Gini", "Calibration")))
    return bool(monitoring.curable) or any(light.colour == "amber" for light in slipping)


def short_split(sample: Sample) -> ShortSplit | None:
    """The fewest latest months that hold enough bads to judge on, and before them to learn from.

    ``None`` when the holdout is not out of time, or cannot be any shorter.
    """
    if not sample.out_of_time:
        return None
    months, sampled = sample.book.month, sample.in_train | sample.in_holdout
    ages = np.nanmax(months[sampled]) - months[sampled & (sample.book.bad == 1)]
    bads_within = np.bincount(ages[~np.isnan(ages)].astype(int)).cumsum()
    held = int(np.searchsorted(bads_within, HOLDOUT_BADS)) + 1
    if held > np.ptp(months[sample.in_holdout]) or held > len(bads_within):
        return None
    learned = int(np.searchsorted(bads_within, bads_within[held - 1] + TRAINING_BADS)) + 1 - held
    return ShortSplit(held, max(learned, LEAST_TRAINING_MONTHS))
