"""The live version's light: the one answer that `status`, the overview, the reports and MLflow all give."""

from dataclasses import dataclass

from scorecard_core.months import month_label
from tasks.registry.runs import Run
from tasks.registry.state import Registry
from tasks.warehouse.storage.parts import today


@dataclass(frozen=True)
class LiveLight:
    """``run`` is the one that gave the champion its light, if it has one."""

    version: int
    run: Run | None

    @property
    def colour(self) -> str | None:
        return self.run.light if self.run else None

    def sentence(self, dated: bool = True) -> str:
        if self.run is None:
            return "It has no light yet: no run has monitored it since it became the champion."
        when = f", as of {self.run.as_of}" if dated and self.run.as_of else ""
        if self.colour == "too_few_loans":
            return f"It has no light yet: there are too few loans to judge it{when}."
        return f"Its latest light is {self.colour}{when}."


def live_light(registry: Registry, data_ends: int | None) -> LiveLight | None:
    """That of the latest month in which this very version was monitored, whatever the order of the runs.

    A version that serves again does not take back a light from an earlier month than its return, unless that is red:
    only a run can clear a red light. A run of a month past ``data_ends``, which release 0.1.0 allowed, does not count.
    """
    if (version := registry.history.champion) is None:
        return None
    last, since = month_label(data_ends or today()), registry.history.within(data_ends).changes[-1].as_of
    judged = [run for run in registry.runs if run.monitored == version and run.light and (run.as_of or "") <= last]
    latest = max(judged, key=lambda run: (run.as_of or "", run.created), default=None)
    if latest and latest.light != "red" and latest.as_of and latest.as_of < (since or ""):
        latest = None
    return LiveLight(version, latest)
