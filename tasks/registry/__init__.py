"""Versions, runs and the history of champions.

The workspace holds the record, in plain files; MLflow is published from it. So scoring needs no MLflow, and whatever
a crash or an outage left unpublished is published by the next run.
"""

from typing import TYPE_CHECKING

from scorecard_core.lazy import exports

if TYPE_CHECKING:
    from tasks.registry.champions import promote, roll_back, stored_card
    from tasks.registry.location import experiment_id, tracking_uri
    from tasks.registry.overview import status
    from tasks.registry.runs import last_month_run

__all__ = ["experiment_id", "last_month_run", "promote", "roll_back", "status", "stored_card", "tracking_uri"]
__getattr__ = exports(__name__)
