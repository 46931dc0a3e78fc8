"""Where should the cut-off be? Every rule, and the strategy table."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from scorecard_core.basis import Basis
from scorecard_core.findings import Chart, Check, Findings
from scorecard_core.loans import Loans
from scorecard_core.metrics.inputs import Floats, ratio
from scorecard_core.validation.cutoffs import StrategyCurve, cutoffs_by_rule
from scorecard_core.validation.discrimination import TRAINING
from scorecard_core.validation.population import NEWEST_APPLICANTS, named
from scorecard_core.validation.scored import Scored, stacked
from scorecard_core.validation.settings import CutoffSettings

SURPLUS_FORGONE = 0.10
"""A cut-off that gives up more than this share of the best surplus is pointed out."""


@dataclass(frozen=True, eq=False)
class Lending:
    """What is known beyond the samples' loans.

    Approval rates are those of the ``applicants``. ``selected`` says that a card chose some of the loans that judge the
    cut-off. ``choosing`` has the loans on which rules choose, and their name, unless they are the training loans.
    """

    applicants: Loans | None = None
    selected: bool = False
    choosing: tuple[Loans, str] | None = None


def cutoff_findings(
    samples: Mapping[str, Scored],
    bases: Mapping[str, Basis],
    cutoff: float,
    settings: CutoffSettings,
    set_by: str,
    lending: Lending,
) -> Findings:
    """``set_by`` says how the cut-off was set, if not by the project's rule."""
    strategies = {name: StrategyCurve.of(loans) for name, loans in samples.items()}
    card, applicants, part = samples[TRAINING].card, lending.applicants, list(samples)[-1]
    training, judged, sample = strategies[TRAINING], strategies[part], part.lower()
    if lending.choosing:
        training = StrategyCurve.of(Scored.of(card, lending.choosing[0]))
    volume = _by_volume(Scored.of(card, applicants)) if applicants else training
    chosen = cutoffs_by_rule(training, settings)
    if "approval_rate" in chosen:
        chosen["approval_rate"] = cutoffs_by_rule(volume, settings)["approval_rate"]
    used = set_by or (rule_name(settings.rule, settings) if chosen.get(settings.rule) == cutoff else "The card's own")
    rules = {f"{used} (chosen)": cutoff}
    for rule, score in chosen.items():
        if not (used.startswith(rule_name(rule, settings)) and score == cutoff):
            rules[rule_name(rule, settings)] = score

    def strategy_at(declined: Floats) -> pd.DataFrame:
        table = judged.table(np.union1d(volume.cuts_declining(declined), [cutoff]), settings.loss_given_default)
        return _with_approval(table, volume) if applicants else table

    steps, curve = strategy_at(np.arange(0, 0.91, 0.05)), strategy_at(np.arange(0, 0.96, 0.01))
    figures = {str(name): float(value) for name, value in steps[steps["cutoff"] == cutoff].iloc[0].items()}
    by_rule = _rules_table(judged, rules)
    if applicants:
        by_rule = _with_approval(by_rule, volume).drop(columns=["accepted_share", "accuracy"])
    checks = _checks(volume, "applicant" if applicants else "training loan", cutoff, settings, "bad_rate" in chosen)
    if "most_surplus" in chosen:
        checks += (_surplus_check(judged, cutoff, chosen["most_surplus"], lending.selected),)
    under = ", under the decision strategy, which holds in all these figures" if card.strategy.has_policy else ""
    of_applicants = [applicants.basis("card", NEWEST_APPLICANTS)] if applicants else []
    return Findings(
        "Cut-off",
        f"Accept a score of {cutoff:g} or more (rule: {used}){under}. "
        f"{_effect(figures, samples[part], sample, lending)} "
        f"{'The other rules choose' if set_by else 'Each rule chooses'} on {_choosing(settings, lending)}. "
        f"Expected loss is PD × exposure × a loss given default of {settings.loss_given_default:.0%}.",
        figures=figures,
        tables={
            f"cutoff_rules_{sample}": by_rule,
            "classification_tables": stacked("sample", {n: _classification(s, rules) for n, s in strategies.items()}),
            f"strategy_{sample}": steps.assign(note=np.where(steps["cutoff"] == cutoff, "Chosen", "")),
            "strategy_curve": curve,
        },
        checks=checks,
        charts=_charts(curve, sample),
    ).on(*of_applicants, bases[part], classification_tables=tuple(bases.values()))


def with_accepted_bad_rate(findings: Findings, holdout: Scored, basis: Basis, share: float) -> Findings:
    """With the bad rate of the best-scoring ``share`` of the holdout, by the card that is validated there."""
    accepted = holdout.weight * best_scoring(holdout.highest_cutoff, holdout.weight, share * holdout.weight.sum())
    rates = {
        "validated_bad_rate": float(ratio(accepted @ holdout.bad, accepted.sum())),
        "bad_rate_without_cutoff": holdout.mean(holdout.bad),
    }
    return replace(findings, figures={**findings.figures, **rates}).on(**dict.fromkeys(rates, basis))


def _effect(at_cutoff: Mapping[str, float], loans: Scored, sample: str, lending: Lending) -> str:
    of_loans = f"of the {sample} loans{_bad_rates(at_cutoff['bad_rate'], loans)}"
    if lending.applicants:
        said = (
            f"That approves {at_cutoff['approval_rate']:.1%} of {named(lending.applicants)}, with a predicted bad rate "
            f"of {at_cutoff['predicted_bad_rate']:.2%}. It accepts {at_cutoff['accepted_share']:.1%} {of_loans}. In "
            "the tables, the approval rate and the predicted bad rate are those of the applicants, and the columns "
            f"after them are of the {sample} loans."
        )
    else:
        said = (
            f"That accepts {at_cutoff['approval_rate']:.1%} {of_loans}. All were booked: this is not an approval rate."
        )
    if lending.selected:
        said += " A card chose loans there, so their outcomes cannot show what a lower cut-off would cost."
    return said


def _choosing(settings: CutoffSettings, lending: Lending) -> str:
    whom = lending.choosing[1] if lending.choosing else "the training loans"
    if lending.applicants and settings.approval_rate is not None:
        whom += "; an approval rate is met on the applicants"
    return whom


def _by_volume(applicants: Scored) -> StrategyCurve:
    """Their outcomes play no part."""
    return StrategyCurve.of(replace(applicants, bad=np.zeros(len(applicants)), surplus=None, exposure=None))


def _with_approval(of_loans: pd.DataFrame, applicants: StrategyCurve) -> pd.DataFrame:
    """A table of loans by cut-off, with what each cut-off does to the applicants put first."""
    table, cutoffs = of_loans.rename(columns={"approval_rate": "accepted_share"}), of_loans["cutoff"].to_numpy()
    decided = applicants.classification(cutoffs)
    columns = {
        "applicants_accepted": decided.accepted,
        "approval_rate": decided.approval_rate,
        "predicted_bad_rate": ratio(applicants.accepted("pd", cutoffs), decided.accepted),
    }
    for place, (name, values) in enumerate(columns.items(), start=list(table).index("accepted_share")):
        table.insert(place, name, values)
    return table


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


def _surplus_check(judged: StrategyCurve, cutoff: float, best: float, selected: bool) -> Check:
    check = partial(Check, "Surplus at the cut-off", id="surplus_at_the_cutoff")
    if selected and best < cutoff:
        why = f"The rule most_surplus gives {best:g}. Loans that a card chose cannot show what a lower cut-off earns."
        return check("not_evaluated", why)
    earned, possible = judged.accepted("surplus", [cutoff, best])
    return check(
        "warn" if possible - earned > SURPLUS_FORGONE * abs(possible) else "pass",
        f"The cut-off of {cutoff:g} earns {earned:,.0f}; that of the rule most_surplus, {best:g}, earns "
        f"{possible:,.0f}. Neither figure counts the cost of funding or servicing.",
        float(earned),
        gist=f"A cut-off of {best:g} would have earned over a tenth more than that of {cutoff:g}, before costs.",
    )


def _checks(volume: StrategyCurve, noun: str, cutoff: float, settings: CutoffSettings, met: bool) -> tuple[Check, ...]:
    checks = []
    approved = float(volume.classification(cutoff).approval_rate)
    if approved in (0, 1):
        detail = f"A cut-off of {cutoff:g} {'accepts' if approved else 'declines'} every {noun}."
        checks.append(Check("Cut-off divides the loans", "warn", detail, approved, id="cutoff_divides_the_loans"))
    most = float(volume.classification(-np.inf).approval_rate)
    if settings.approval_rate is not None and most < settings.approval_rate - 0.01:
        detail = f"The rules leave {most:.1%} of the {noun}s, so no cut-off approves {settings.approval_rate:.1%}."
        gist = f"The rules decline too many for any cut-off to approve {settings.approval_rate:.1%}."
        checks.append(Check("Target approval rate", "warn", detail, most, id="target_approval_rate", gist=gist))
    if settings.bad_rate is not None and not met:
        detail = f"No cut-off reaches a bad rate of {settings.bad_rate:.2%}."
        checks.append(Check("Target bad rate", "warn", detail, id="target_bad_rate", gist=detail))
    return tuple(checks)


def _charts(curve: pd.DataFrame, sample: str) -> tuple[Chart, ...]:
    def line(title: str, x: str, *y: str, percent: bool = True) -> Chart:
        return Chart(title, "line", "strategy_curve", x, y, percent=percent)

    if "applicants_accepted" in curve:
        charts = [
            line(
                f"Strategy curve: predicted for applicants, observed on the {sample}",
                "approval_rate",
                "predicted_bad_rate",
                "bad_rate",
            ),
            line("Approval rate by cut-off, applicants", "cutoff", "approval_rate"),
        ]
    else:
        charts = [
            line(f"Strategy curve, {sample}", "approval_rate", "bad_rate", "mean_pd", "expected_loss_rate"),
            line(f"Share of loans accepted by cut-off, {sample}", "cutoff", "approval_rate"),
        ]
    for name, words in (("surplus", "Surplus"), ("expected_loss", "Expected loss")):
        if name in curve:
            charts.append(line(f"{words} by cut-off, {sample}", "cutoff", name, percent=False))
    return tuple(charts)


def best_scoring(score: Floats, weight: Floats, total: float) -> Floats:
    """Each loan's part in the best-scoring ``total`` of weight. Loans tied at the margin share what is left."""
    places, _ = pd.factorize(-score, sort=True)
    tied = np.bincount(places, weight)
    return np.nan_to_num(ratio(total - (tied.cumsum() - tied), tied)).clip(0, 1).round(9)[places]
