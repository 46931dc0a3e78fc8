"""Learning sooner after a change. A holdout of six months keeps a change out of training for half a year."""

import numpy as np

from scorecard_core.loans import Sample
from scorecard_core.monitoring import Monitoring

HOLDOUT_BADS = 150
"""Enough to tell two similar cards apart."""


def is_urgent(monitoring: Monitoring) -> bool:
    """Whether the champion is red, or its Gini or calibration has slipped by more than chance."""
    slipping = (light for light in monitoring.lights if light.measure in ("gini", "calibration"))
    return bool(monitoring.curable) or any(light.colour == "amber" for light in slipping)


def short_holdout(sample: Sample) -> int | None:
    """The fewest latest months that hold enough bads to judge on.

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
    return held
