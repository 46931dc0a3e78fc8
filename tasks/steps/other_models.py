"""The other models of a retrain, a task each. One that fails is reported, and the run goes on."""

from dataclasses import replace
from functools import cache, partial

from scorecard_core.card import Card
from scorecard_core.loans import Sample
from scorecard_core.models.candidates import Candidates
from scorecard_core.models.comparison import Fitted, OtherModels, gather, run_job, run_timing, scoring_jobs, timing_jobs
from scorecard_core.models.cross_validation import rank_cards
from scorecard_core.validation import complete_card
from tasks.progress import say
from tasks.project import Project
from tasks.run_log.flow_run import log
from tasks.runtime import spread
from tasks.steps.base import step
from tasks.warehouse import read_histories
from tasks.warehouse.sampling.preparing import card_settings

_fit_model = step("{job.title}")(run_job)
_time_event = step("{job.title}")(run_timing)
_cross_validate = step("Cross-validate the competing cards")(rank_cards)
_compare = step("Compare the models")(gather)


def run_other_models(project: Project, sample: Sample, card: Card) -> OtherModels:
    """Fit the project's other models beside `card`. The card returned is the one that `choose_card` gives."""
    settings = project.models
    candidates = Candidates(
        sample,
        card,
        card_settings(project, sample),
        settings,
        project.features.protected,
        project.validation,
        project.cutoff,
    )
    fitted = spread(project, partial(_fit_model, candidates), scoring_jobs(settings), name="Model")
    ranking = _cross_validate(candidates) if len(settings.competitors) > 1 else rank_cards(candidates)
    result = _compare(candidates, fitted, ranking)
    timed = _time_events(project, candidates, result.card) if settings.time_to_event else []
    for each in (*fitted, *timed):
        for check in each.findings.failed:
            warning = f"{each.job.title} failed, and the run goes on. {check.detail}"
            say(warning)
            log(warning, warning=True)
    return replace(result, findings=result.findings | {each.job.key: each.findings for each in timed})


def _time_events(project: Project, candidates: Candidates, card: Card) -> list[Fitted]:
    sample, analyses = candidates.sample, project.models.time_to_event.values()
    graded = complete_card(card, sample.train, project.validation, project.cutoff)
    varying = list(dict.fromkeys(column for each in analyses for column in each.time_varying))
    histories = cache(lambda: read_histories(project, sample.as_of, varying))
    return [_time_event(candidates, job, graded, histories) for job in timing_jobs(project.models)]
