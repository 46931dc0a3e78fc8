"""Where should the cut-off be? Every rule, the strategy table, and the swap sets against the champion."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from scorecard_core.findings import Chart, Check, Findings
from scorecard_core.metrics import paired_delong
from scorecard_core.metrics.inputs import Floats, ratio
from scorecard_core.validation.calibration import p_text
from scorecard_core.validation.cutoffs import StrategyCurve, cutoffs_by_rule
from scorecard_core.validation.discrimination import TRAINING
from scorecard_core.validation.scored import Scored, stacked
from scorecard_core.validation.settings import CutoffSettings

SWAP_TITLE = "Swap sets"
SURPLUS_FORGONE = 0.10
"""A cut-off that gives up more than this share of the best surplus is pointed out."""


def cutoff_findings(
    samples: Mapping[str, Scored], cutoff: float, settings: CutoffSettings, basis: str = ""
) -> Findings:
    """``basis`` says how the cut-off was set, if not by the project's rule on the training loans."""
    strategies = {name: StrategyCurve.of(loans) for name, loans in samples.items()}
    training, judged = strategies[TRAINING], list(samples)[-1]
    chosen = cutoffs_by_rule(training, settings)
    rules = {rule_name(rule, settings): score for rule, score in chosen.items()}
    used = basis or (rule_name(settings.rule, settings) if chosen.get(settings.rule) == cutoff else "The card's own")
    rules = {f"{used} (chosen)": cutoff} | {name: score for name, score in rules.items() if name != used}

    def strategy_at(declined: Floats) -> pd.DataFrame:
        cutoffs = np.union1d(training.cuts_declining(declined), [cutoff])
        return strategies[judged].table(cutoffs, settings.loss_given_default)

    steps, curve = strategy_at(np.arange(0, 0.91, 0.05)), strategy_at(np.arange(0, 0.96, 0.01))
    at_cutoff = steps[steps["cutoff"] == cutoff].iloc[0].to_dict()
    sample, best = judged.lower(), chosen.get("most_surplus")
    surplus = (_surplus_check(strategies[judged], cutoff, best),) if best is not None else ()
    return Findings(
        "Cut-off",
        f"Accept a score of {cutoff:g} or more (rule: {used}). That approves {at_cutoff['approval_rate']:.1%} of the "
        f"{sample} loans{_bad_rates(at_cutoff['bad_rate'], samples[judged])}. "
        f"{'The other rules choose' if basis else 'Each rule chooses'} on the training loans. "
        f"Expected loss is PD × exposure × a loss given default of {settings.loss_given_default:.0%}.",
        figures={str(name): float(value) for name, value in at_cutoff.items()},
        tables={
            f"cutoff_rules_{sample}": _rules_table(strategies[judged], rules),
            "classification_tables": stacked("sample", {n: _classification(s, rules) for n, s in strategies.items()}),
            f"strategy_{sample}": steps.assign(note=np.where(steps["cutoff"] == cutoff, "Chosen", "")),
            "strategy_curve": curve,
        },
        checks=_checks(training, cutoff, settings, met="bad_rate" in chosen) + surplus,
        charts=_charts(curve, sample),
    )


def _bad_rates(accepted: float, loans: Scored) -> str:
    if np.isnan(accepted):
        return ""
    return f", with a bad rate of {accepted:.2%} against {loans.mean(loans.bad):.2%} with no cut-off"


def rule_name(rule: str, settings: CutoffSettings) -> str:
    return {
        "youden": "Youden's index",
        "fair": "Sensitivity = specificity",
        "kappa": "Best kappa",
        "least_cost": f"Lowest cost at {settings.cost_of_accepted_bad:g}:{settings.cost_of_declined_good:g}",
        "most_surplus": "Most surplus",
        "approval_rate": f"Approve {100 * (settings.approval_rate or 0):g}%",
        "bad_rate": f"Bad rate up to {100 * (settings.bad_rate or 0):g}%",
        "score": "Fixed score",
    }[rule]


def _rules_table(strategy: StrategyCurve, rules: Mapping[str, float]) -> pd.DataFrame:
    cutoffs = list(rules.values())
    decided = strategy.classification(cutoffs)
    measures = ("approval_rate", "bad_rate", "sensitivity", "specificity", "accuracy", "kappa")
    table = pd.DataFrame(
        {"rule": list(rules), "cutoff": cutoffs, **{name: getattr(decided, name) for name in measures}}
    )
    return table.assign(surplus=strategy.accepted("surplus", cutoffs)) if "surplus" in strategy.above else table


def _classification(strategy: StrategyCurve, rules: Mapping[str, float]) -> pd.DataFrame:
    cutoffs = list(rules.values())
    return pd.DataFrame({"rule": list(rules), "cutoff": cutoffs, **vars(strategy.classification(cutoffs))})


def _surplus_check(judged: StrategyCurve, cutoff: float, best: float) -> Check:
    earned, possible = judged.accepted("surplus", [cutoff, best])
    return Check(
        "Surplus at the cut-off",
        "warn" if possible - earned > SURPLUS_FORGONE * abs(possible) else "pass",
        f"The cut-off of {cutoff:g} earns {earned:,.0f}; that of the rule most_surplus, {best:g}, earns "
        f"{possible:,.0f}. Neither figure counts the cost of funding or servicing.",
        float(earned),
        id="surplus_at_the_cutoff",
    )


def _checks(training: StrategyCurve, cutoff: float, settings: CutoffSettings, met: bool) -> tuple[Check, ...]:
    checks = []
    approved = float(training.classification(cutoff).approval_rate)
    if approved in (0, 1):
        detail = f"A cut-off of {cutoff:g} {'accepts' if approved else 'declines'} every training loan."
        checks.append(Check("Cut-off divides the loans", "warn", detail, approved, id="cutoff_divides_the_loans"))
    if settings.bad_rate is not None and not met:
        checks.append(
            Check(
                "Target bad rate",
                "warn",
                f"No cut-off reaches a bad rate of {settings.bad_rate:.2%}.",
                id="target_bad_rate",
            )
        )
    return tuple(checks)


def _charts(curve: pd.DataFrame, sample: str) -> tuple[Chart, ...]:
    def line(title: str, x: str, *y: str, percent: bool = True) -> Chart:
        return Chart(f"{title}, {sample}", "line", "strategy_curve", x, y, percent=percent)

    money = [name for name in ("surplus", "expected_loss") if name in curve]
    return (
        line("Strategy curve", "approval_rate", "bad_rate", "mean_pd", "expected_loss_rate"),
        line("Approval rate by cut-off", "cutoff", "approval_rate"),
        *(line(f"{name.replace('_', ' ').capitalize()} by cut-off", "cutoff", name, percent=False) for name in money),
    )


def swap_findings(
    challenger: Scored, champion: Scored, which: str = "holdout loans that neither card was trained on"
) -> Findings:
    """Who changes sides when the champion approves as many of these loans as the challenger does at its cut-off."""
    if not len(challenger):
        return no_swaps("The holdout has no loan that is new to both cards.")
    new = challenger.accepted.astype(float)
    old = best_scoring(champion.score, champion.weight, float(np.sum(challenger.weight * new)))
    sets = {
        "Accepted by both": new * old,
        "Swapped in: only the challenger accepts": new * (1 - old),
        "Swapped out: only the champion accepts": (1 - new) * old,
        "Declined by both": (1 - new) * (1 - old),
    }
    table = pd.DataFrame([{"set": name, **_swap_set(challenger, member)} for name, member in sets.items()])
    swapped, (_, bads_in, bads_out, _) = table["share"][1], table["bads"]
    test = paired_delong(challenger.bad, -challenger.score, -champion.score, challenger.weight)
    ginis = (
        f" The challenger's Gini there is {test.gini_a:.3f}, the champion's {test.gini_b:.3f} ({p_text(test.p_value)})."
    )
    return Findings(
        SWAP_TITLE,
        f"On {len(challenger):,} {which}, the challenger's cut-off approves "
        f"{challenger.mean(new):.1%} and the champion's {champion.mean(champion.accepted):.1%}. If the champion "
        f"approved just as many, the challenger would swap {swapped:.1%} of the loans: it takes in "
        f"{bads_in:,.0f} bads and turns away {bads_out:,.0f}.{'' if np.isnan(test.p_value) else ginis}",
        figures={"swapped_share": float(swapped), "bads_avoided": float(bads_out - bads_in)},
        tables={"swap_sets": table},
    )


def no_swaps(why: str) -> Findings:
    return Findings(SWAP_TITLE, checks=(Check(SWAP_TITLE, "not_evaluated", why, id="swap_sets"),))


def best_scoring(score: Floats, weight: Floats, total: float) -> Floats:
    """Each loan's part in the best-scoring ``total`` of weight. Loans tied at the margin share what is left."""
    places, _ = pd.factorize(-score, sort=True)
    tied = np.bincount(places, weight)
    return np.nan_to_num(ratio(total - (tied.cumsum() - tied), tied)).clip(0, 1).round(9)[places]


def _swap_set(loans: Scored, member: Floats) -> dict[str, float]:
    weight = loans.weight * member
    count, bads = float(weight.sum()), float(np.sum(weight * loans.bad))
    row = {"loans": count, "share": loans.mean(member), "bads": bads, "bad_rate": float(ratio(bads, count))}
    return row if loans.surplus is None else row | {"surplus": float(np.nansum(weight * loans.surplus))}
