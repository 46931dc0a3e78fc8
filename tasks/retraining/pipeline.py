"""The month, written once: monitor the champion, build a challenger, run the gates, decide.

A live run, a backtest and a trial differ only in their ``Steps``. The bin editor stops before the cut-off.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from scorecard_core.card import Card
from scorecard_core.errors import FitError, TooFewLoans
from scorecard_core.findings import Findings
from scorecard_core.governance import Champion, Decision, History, Policy, require_enough
from scorecard_core.governance.decision import Evidence, evaluate_challenger, verdict, without_challenger
from scorecard_core.governance.short_holdout import is_urgent, short_holdout
from scorecard_core.learning.fit import Fit
from scorecard_core.loans import Sample
from scorecard_core.validation.scored import Mask
from tasks.project import Project
from tasks.retraining import challenger
from tasks.retraining.month import Month, redraw, watch_champion
from tasks.retraining.new_version import Challenger

Sections = Mapping[str, Findings]


def _lights_alone(month: Month, policy: Policy) -> Month:
    return watch_champion(month, policy, findings=False)


@dataclass(frozen=True)
class Steps:
    """How each step is carried out. The defaults reach the decision with nothing for a report, and write nothing.

    Where no ``make_version`` is given, the challenger is judged as of its month, whatever has happened since.
    """

    monitor_champion: Callable[[Month, Policy], Month] = _lights_alone
    draw_recent_sample: Callable[[Project, Month], Month] = redraw
    fit_before_holdout: Callable[[Project, Sample, Card | None], Fit] = challenger.fit_before_holdout
    choose_model: Callable[[Project, Sample, Fit], Fit] = challenger.choose_model
    learn_from_all: Callable[[Project, Sample, Card | None, Mask | None, Fit], Fit] = challenger.learn_from_all
    set_cutoff: Callable[[Project, Sample, Champion | None, Fit], Fit] = challenger.finish_fit
    apply_gates: Callable[[Fit, Sample, Champion | None, History, Policy], Evidence] = evaluate_challenger
    validate_challenger: Callable[[Sample, Evidence, Policy], Sections] | None = None
    make_version: Callable[[Project, Month, Card], Challenger] | None = None


PLAIN_STEPS = Steps()


@dataclass(frozen=True, eq=False)
class MonthResult:
    """``project`` and ``month`` are as the challenger had them: with a short holdout, if the champion is failing.

    ``fit`` is the challenger that was built, even if a recalibration stood in. Where there is none, ``error`` says why.
    """

    project: Project
    month: Month
    decision: Decision
    fit: Fit | None = None
    evidence: Evidence | None = None
    version: Challenger | None = None
    sections: Sections = field(default_factory=dict)
    error: FitError | None = None

    @property
    def failed(self) -> bool:
        """Too few loans is no failure: the month has no challenger yet."""
        return self.error is not None and not isinstance(self.error, TooFewLoans)


def run_month(
    project: Project, opened: Month, policy: Policy, steps: Steps = PLAIN_STEPS, fitted: Fit | None = None
) -> MonthResult:
    """Decide a month that has been opened. ``fitted`` is its ``fit_challenger``, if that was worked out beforehand."""
    project, month = review_champion(project, opened, policy, steps)
    sample, champion, history = month.sample, month.champion, month.registry.history
    try:
        if fitted is None or sample is not opened.sample:
            start = challenger.starting_point(project.card, sample, champion)
            seen = champion.not_new(sample) if champion and champion.comparable is not None else None
            fitted = fit_challenger(project, sample, start, seen, steps)
        fit = steps.set_cutoff(project, sample, champion, fitted)
        evidence = steps.apply_gates(fit, sample, champion, history, policy)
        validation = steps.validate_challenger(sample, evidence, policy) if steps.validate_challenger else {}
    except FitError as error:
        return MonthResult(project, month, without_challenger(str(error), history), error=error)
    version = steps.make_version(project, month, evidence.candidate.card) if steps.make_version else None
    if version:
        evidence = replace(evidence, version=version.number, reached=month.reached, proof=version.proof)
    else:
        evidence = replace(evidence, history=history.until(evidence.month))
    sections = {**validation, **fit.validated.other_models}
    return MonthResult(project, month, verdict(evidence, policy), fit, evidence, version, sections)


def review_champion(
    project: Project, month: Month, policy: Policy, steps: Steps = PLAIN_STEPS
) -> tuple[Project, Month]:
    """The month with its champion's lights. If the champion is failing, project and sample get a short holdout."""
    month = steps.monitor_champion(month, policy)
    if shortened := _with_short_holdout(project, month):
        return shortened, steps.draw_recent_sample(shortened, month)
    return project, month


def fit_challenger(
    project: Project, sample: Sample, start: Card | None = None, seen: Mask | None = None, steps: Steps = PLAIN_STEPS
) -> Fit:
    """The challenger's bins and points, built on the card ``start``. ``seen`` loans are not new to the champion."""
    require_enough(sample, project.promotion)
    fit = steps.choose_model(project, sample, steps.fit_before_holdout(project, sample, start))
    return steps.learn_from_all(project, sample, start, seen, fit) if sample.learnable else fit


def _with_short_holdout(project: Project, month: Month) -> Project | None:
    """It has time-decay weights too. None unless the champion is failing and the holdout keeps loans from the fit."""
    if not (month.monitoring and project.promotion.learn_sooner and is_urgent(month.monitoring)):
        return None
    if project.holdout.months or month.sample.learnable or (months := short_holdout(month.sample)) is None:
        return None
    holdout = project.holdout.model_copy(update={"months": months})
    sample = project.sample.model_copy(update={"half_life": project.sample.half_life or "on_drift"})
    return project.model_copy(update={"holdout": holdout, "sample": sample})
