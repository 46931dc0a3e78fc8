"""Binning on counts: candidate cuts, weight of evidence, and the exact best partition under a trend and limits."""

from typing import TYPE_CHECKING

from scorecard_core.lazy import exports

if TYPE_CHECKING:
    from scorecard_core.binning.partition import Limits, Partition, optimal_bins
    from scorecard_core.binning.woe import weight_of_evidence

__all__ = ["Limits", "Partition", "optimal_bins", "weight_of_evidence"]
__getattr__ = exports(__name__)
