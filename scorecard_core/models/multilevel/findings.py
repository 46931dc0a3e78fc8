"""A multilevel fit as a section of the report, and the ladder that sets several side by side."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from scorecard_core.findings import Chart, Check, Findings
from scorecard_core.models.design import INTERCEPT
from scorecard_core.models.multilevel.diagnostics import MAX_R_HAT
from scorecard_core.models.multilevel.result import MultilevelFit, Posterior
from scorecard_core.models.multilevel.settings import MultilevelSettings
from scorecard_core.models.wording import p_text, per_readable_unit

_PLOTTED_GROUPS = 100
_NAMED_GROUPS = 20
_TRACE_POINTS = 300
_TRACES = 5
_LOGIT_VARIANCE = np.pi**2 / 3


def describe(settings: MultilevelSettings) -> str:
    """The model's rung, in words."""
    if not settings.intercepts:
        return "Plain logit"
    crossed = "Cross-classified intercepts" if len(settings.intercepts) > 1 else "Random intercept"
    parts = [f"{crossed} by {', '.join(settings.intercepts)}"]
    if any(settings.group_variables.values()):
        parts.append("group-level variables")
    if any(settings.slopes.values()):
        parts.append(f"{'correlated' if settings.correlated else 'independent'} slopes")
    if settings.interactions:
        parts.append("cross-level interactions")
    return "; ".join(parts)


def multilevel_findings(fit: MultilevelFit, title: str) -> Findings:
    settings, posterior = fit.settings, fit.posterior
    tables, charts = {"coefficients": per_readable_unit(fit.fixed)}, []
    if settings.intercepts:
        tables["variation_between_groups"] = fit.spread
    common = {level.name: level.common for level, _ in fit._effects}
    for (grouping, term), effects in fit.group_effects.groupby(["grouping", "term"], sort=False):
        if (shown := effects[effects["group"].isin(common[grouping])]).empty:
            continue
        name = f"Effects by {grouping}" if term == INTERCEPT else f"Slope of {term} by {grouping}"
        tables[name], chart = _caterpillar(name, shown, len(effects), slope=term != INTERCEPT)
        charts.append(chart)
    figures = {"parameters": fit.parameters, "log_likelihood": fit.log_likelihood, "aic": fit.aic, "bic": fit.bic}
    if fit.group_test:
        figures["group_test_p_value"] = fit.group_test.p_value
    checks: tuple[Check, ...] = ()
    if posterior:
        sampling = posterior_findings(posterior, title)
        tables, checks = {**tables, **sampling.tables}, sampling.checks
        figures |= sampling.figures
        charts += sampling.charts
    known = {name: float(value) for name, value in figures.items() if value is not None}
    return Findings(title, _summary(fit), known, tables, checks, tuple(charts))


def _summary(fit: MultilevelFit) -> str:
    settings = fit.settings
    method = {
        "laplace": "maximum likelihood" + (" (Laplace)" if settings.intercepts else ""),
        "quadrature": f"maximum likelihood (adaptive quadrature, {settings.quadrature_points} points)",
        "mcmc": f"MCMC ({settings.mcmc.chains} chains of {settings.mcmc.draws:,} draws)",
    }[settings.method]
    sentences = [f"{describe(settings)}. Fitted by {method}; estimates are on the log-odds of bad."]
    intercepts = fit.spread[(fit.spread["kind"] == "sd") & (fit.spread["term"] == INTERCEPT)]
    if len(intercepts) and len(intercepts) == len(fit.spread):
        variance = float((intercepts["estimate"] ** 2).sum())
        sentences.append(f"The groups hold {variance / (variance + _LOGIT_VARIANCE):.1%} of the unexplained variance.")
    if test := fit.group_test:
        conclusion = "differ by more than chance" if test.p_value < 0.05 else "do not clearly differ"
        sentences.append(
            f"The groups {conclusion} (likelihood ratio {max(test.statistic, 0):.1f}, {p_text(test.p_value)})."
        )
    unknown = fit.spread.query("kind == 'correlation' and low <= -1 and high >= 1")
    if len(unknown):
        sentences.append("The data cannot tell how the effects correlate: consider independent slopes, or fewer.")
    if fit.left_out:
        sentences.append(f"Left out as constant, repeated or of the wrong sign: {', '.join(fit.left_out)}.")
    if settings.why_no_card:
        sentences.append(f"It is not a points card ({settings.why_no_card}): it is compared, but cannot be promoted.")
    else:
        sentences.append("It is an ordinary points card, and can be promoted, scored and exported.")
    return " ".join(sentences)


def _caterpillar(name: str, effects: pd.DataFrame, groups: int, slope: bool) -> tuple[pd.DataFrame, Chart]:
    table = effects.nlargest(_PLOTTED_GROUPS, "loans").sort_values("effect", ignore_index=True)
    title = name if len(table) == groups else f"{name} (the {len(table)} largest of {groups:,} groups)"
    table = table.drop(columns=["grouping", "term"]).round({"loans": 0, "bads": 0})
    label = "Extra slope" if slope else "Log-odds of bad"
    x, x_label = "group", ""
    if len(table) > _NAMED_GROUPS:
        x, x_label = "rank", "Groups, from lowest to highest"
        table.insert(0, x, table.index + 1)
    return table, Chart(
        title, "interval", name, x, ("effect",), None, "low", "high", x_label, f"{label}, with 95% interval"
    )


def posterior_findings(posterior: Posterior, title: str) -> Findings:
    """Diagnostics, with traces of the parameters that mixed worst."""
    summary, (chains, length, _) = posterior.summary, posterior.draws.shape
    steps = np.arange(0, length, -(-length // _TRACE_POINTS))
    slowest = summary.nsmallest(_TRACES, "effective_draws").sort_index()
    traces = pd.DataFrame(
        {
            "chain": np.repeat([f"Chain {number + 1}" for number in range(chains)], len(steps)),
            "draw": np.tile(steps + 1, chains),
            **{name: posterior.draws[:, steps, place].ravel() for place, name in slowest["parameter"].items()},
        }
    )
    charts = tuple(
        Chart(f"Trace of {name}", "line", "traces", "draw", (name,), by="chain", x_label="Draw", y_label="Value")
        for name in slowest["parameter"]
    )
    diagnostics = per_readable_unit(summary, "parameter").drop(columns=["low", "high"])
    diagnostics = diagnostics.rename(columns={"monte_carlo_error": "Monte Carlo error", "r_hat": "R-hat"})
    fewest = summary["effective_draws"].min()
    check = Check(
        "Chains agree",
        "pass" if posterior.converged else "fail",
        f"The largest R-hat is {posterior.r_hat:.3f}, and the slowest parameter has {fewest:,.0f} effective draws.",
        posterior.r_hat,
        MAX_R_HAT,
    )
    figures = {
        "dic": posterior.dic,
        "mean_deviance": posterior.mean_deviance,
        "effective_parameters": posterior.effective_parameters,
    }
    return Findings(title, "", figures, {"MCMC diagnostics": diagnostics, "traces": traces}, (check,), charts)


def ladder(sections: Mapping[str, Findings], settings: Mapping[str, MultilevelSettings]) -> pd.DataFrame:
    """A row per fitted model, from its section's figures."""
    measures = ["parameters", "log_likelihood", "aic", "bic", "dic", "train_gini", "holdout_gini"]
    rows = [
        {"model": name, "structure": describe(settings[name])} | {each: findings.figures.get(each) for each in measures}
        for name, findings in sections.items()
    ]
    return pd.DataFrame(rows).dropna(axis=1, how="all")
