"""The few figures that say how champion and challenger stand, under names that say whose they are."""

import math
from collections.abc import Iterator, Mapping

from scorecard_core.findings import Findings
from tasks.registry.runs import Run

_FROM = {
    "champion/gini": ("performance", "gini"),
    "champion/psi": ("drift", "score_psi"),
    "champion/approval_rate": ("drift", "approval_rate"),
    "champion/bad_rate": ("performance", "bad_rate"),
    "challenger/gini": ("gates", "gini"),
    "challenger/approval_rate": ("gates", "approval_after"),
}


def headline_figures(figures: Mapping[str, Mapping[str, float | None]]) -> dict[str, float]:
    """``figures`` are those of a run's sections. They are rounded, since MLflow's table shows every digit."""
    found = {name: figures.get(section, {}).get(figure) for name, (section, figure) in _FROM.items()}
    return {name: round(value, 4) for name, value in found.items() if value is not None and math.isfinite(value)}


def guide_to_metrics(run: Run, sections: Mapping[str, Findings]) -> Iterator[str]:
    """Lines of Markdown that tell a run's Ginis apart: whose each is, and on which loans."""
    figures = {name: each.figures for name, each in sections.items()}
    found, compared = headline_figures(figures), figures.get("gates", {}).get("champion_gini", math.nan)
    champion = f"version {run.monitored}, the champion that this run found"
    if "champion/gini" in found:
        vintage = max(sections["performance"].series.get("gini", ()), default="")
        loans = (
            f"the loans of {vintage} alone, its newest mature vintage" if vintage else "the loans outside its training"
        )
        yield f"`champion/gini` {found['champion/gini']:.3f} monitors {champion}, on {loans}."
    if math.isfinite(compared):
        yield (
            f"`champion_gini` {compared:.3f} is that of {champion}, on the loans on which it was compared with the "
            "challenger. `gini_gain` is the challenger's lead on those."
        )
    if "challenger/gini" in found:
        whose = "the challenger's validation fit" if run.gini_of == "recipe" else "the challenger"
        yield f"`challenger/gini` and `gini`, {found['challenger/gini']:.3f}, are that of {whose} on the holdout."
    if run.as_of and any(each.series for each in sections.values()):
        yield f"In a `monthly/` series, step 0 is {run.as_of}, and step -12 a year before."
