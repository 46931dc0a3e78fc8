"""All the models of a project as separate jobs, and their results gathered into the report's sections."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import Literal, cast

import pandas as pd

from scorecard_core.card import Card
from scorecard_core.findings import Check, Findings
from scorecard_core.fitting import CardSettings
from scorecard_core.loans import Sample
from scorecard_core.models.arrays import Floats
from scorecard_core.models.benchmarks.findings import benchmark_findings
from scorecard_core.models.benchmarks.settings import Kind
from scorecard_core.models.candidates import Candidates, why_failed
from scorecard_core.models.cross_validation import CardRanking, rank_cards
from scorecard_core.models.league import Entry, league_table
from scorecard_core.models.multilevel.findings import ladder, multilevel_findings, posterior_findings
from scorecard_core.models.multilevel.result import ChainsDisagree
from scorecard_core.models.rejects.findings import reject_findings
from scorecard_core.models.rejects.settings import Method
from scorecard_core.models.settings import CARD, SCREENED, ModelsSettings
from scorecard_core.models.survival.study import time_to_event
from scorecard_core.record import OTHER_MODEL

Family = Literal["multilevel", "rejects", "benchmark", "time_to_event"]

_FAMILIES = {
    "multilevel": "Multilevel",
    "rejects": "Reject inference",
    "benchmark": "Benchmark",
    "time_to_event": "Time to event",
}
_BUILT_IN = {
    "probit": "bivariate probit",
    "fuzzy": "fuzzy augmentation",
    "forest": "random forest",
    "boosting": "gradient boosting",
    "discriminant": "discriminant analysis",
    "logit": "logit on raw variables",
    "network": "small network",
    SCREENED: "card screened by the forest",
}


@dataclass(frozen=True)
class Job:
    """One model to fit."""

    family: Family
    name: str

    @property
    def key(self) -> str:
        return f"{OTHER_MODEL}{self.family}_{self.name}"

    @property
    def title(self) -> str:
        words = _BUILT_IN.get(self.name, self.name) if self.family in ("rejects", "benchmark") else self.name
        return f"{_FAMILIES[self.family]}: {words}"


@dataclass(frozen=True, eq=False)
class Fitted:
    """What a job gave. One that failed has only findings, with a failed check. ``behind`` a card may be a model."""

    job: Job
    findings: Findings
    entry: Entry | None = None
    card: Card | None = None
    behind: Entry | None = None


@dataclass(frozen=True, eq=False)
class OtherModels:
    """`card` is the one to put forward, and `name` its model's. `findings` are in reading order."""

    card: Card
    name: str
    findings: dict[str, Findings]


def compare_models(
    sample: Sample,
    card: Card,
    card_settings: CardSettings,
    settings: ModelsSettings,
    protected: Collection[str] = (),
    histories: pd.DataFrame | None = None,
) -> OtherModels:
    """Fit every model of `settings` beside `card`, choose among the promotable ones, and report on all."""
    candidates = Candidates(sample, card, card_settings, settings, protected)
    fitted = [run_job(candidates, job) for job in scoring_jobs(settings)]
    result = gather(candidates, fitted, rank_cards(candidates))
    timed = (run_timing(candidates, job, result.card, lambda: histories) for job in timing_jobs(settings))
    return replace(result, findings=result.findings | {each.job.key: each.findings for each in timed})


def scoring_jobs(settings: ModelsSettings) -> list[Job]:
    """The models that give each loan a PD."""
    methods = settings.reject_inference.methods if settings.reject_inference else ()
    benchmarks = [*(settings.benchmarks.models if settings.benchmarks else ()), *{SCREENED} & set(settings.promotable)]
    families: dict[Family, Collection[str]] = {
        "multilevel": settings.multilevel,
        "rejects": methods,
        "benchmark": benchmarks,
    }
    return [Job(family, name) for family, names in families.items() for name in dict.fromkeys(names)]


def timing_jobs(settings: ModelsSettings) -> list[Job]:
    return [Job("time_to_event", name) for name in settings.time_to_event]


def run_job(candidates: Candidates, job: Job) -> Fitted:
    """Never raises: an optional model must not cost the month's card."""
    train, holdout = candidates.sample.train, candidates.sample.holdout
    try:
        findings, model = _fit(candidates, job)
        card = model if isinstance(model, Card) else None
        entry = Entry.of(job.name, _pds(model) if isinstance(model, Card) else model, train, holdout, card is not None)
        figures = {**entry.figures(train, holdout), **findings.figures}
        return Fitted(job, replace(findings, figures=figures), entry, card, _probit(candidates, job))
    except Exception as error:
        return _failed(job, error)


def run_timing(candidates: Candidates, job: Job, card: Card, histories: Callable[[], pd.DataFrame | None]) -> Fitted:
    """Never raises. `histories` is called only if the analysis needs a panel."""
    settings = candidates.settings.time_to_event[job.name]
    try:
        panel = histories() if settings.needs_panel else None
        return Fitted(job, time_to_event(candidates.sample, card, settings, panel, job.title))
    except Exception as error:
        return _failed(job, error)


def _fit(candidates: Candidates, job: Job) -> tuple[Findings, Card | Callable[[pd.DataFrame], Floats]]:
    if job.family == "multilevel":
        fit = candidates.multilevel(job.name)
        return multilevel_findings(fit, job.title), fit.card or fit.predict
    if job.family == "rejects" and candidates.settings.reject_inference:
        inference = candidates.rejects(cast(Method, job.name))
        return reject_findings(
            inference, candidates.applicants, candidates.settings.reject_inference, job.title
        ), inference.card
    if job.name == SCREENED:
        card = candidates.card_of(SCREENED)
        names = ", ".join(each.name for each in card.characteristics)
        return Findings(
            job.title, f"An ordinary card, fitted to the forest's top variables only. It uses: {names}."
        ), card
    model = candidates.benchmark(cast(Kind, job.name))
    return benchmark_findings(model, candidates.card, job.title), model.predict


def _probit(candidates: Candidates, job: Job) -> Entry | None:
    """The holdout holds accepted loans, so the probit is judged by its PD given acceptance."""
    if job != Job("rejects", "probit") or not (probit := candidates.rejects("probit").probit):
        return None
    return Entry.of(
        "selection probit itself", probit.predict_accepted, candidates.sample.train, candidates.sample.holdout
    )


def _pds(card: Card) -> Callable[[pd.DataFrame], Floats]:
    return lambda X: card.pd_of(card.points.total(X))


def _failed(job: Job, error: Exception) -> Fitted:
    evidence = (
        posterior_findings(error.posterior, job.title) if isinstance(error, ChainsDisagree) else Findings(job.title)
    )
    summary = "This model failed, so it is neither compared nor promoted. The month's card does not depend on it."
    return Fitted(
        job, replace(evidence, summary=summary, figures={}, checks=(Check("Fitted", "fail", why_failed(error)),))
    )


def gather(candidates: Candidates, fitted: Sequence[Fitted], ranking: CardRanking) -> OtherModels:
    """The most preferred card that could be fitted, the league table, and each model's own section."""
    cards = {CARD: candidates.card} | {each.job.name: each.card for each in fitted if each.card}
    winner = next(name for name in ranking.preference if name in cards)
    sections = {f"{OTHER_MODEL}league": _league(candidates, fitted, winner)} if fitted else {}
    if candidates.settings.competitors != (CARD,):
        sections[f"{OTHER_MODEL}choice"] = _choice(candidates.settings, ranking, winner)
    return OtherModels(cards[winner], winner, sections | {each.job.key: each.findings for each in fitted})


def _league(candidates: Candidates, fitted: Sequence[Fitted], winner: str) -> Findings:
    train, holdout = candidates.sample.train, candidates.sample.holdout
    entries = [
        Entry.of(CARD, _pds(candidates.card), train, holdout, True),
        *(entry for each in fitted for entry in (each.entry, each.behind) if entry),
    ]
    league = league_table(entries, train, holdout, winner, candidates.validation, candidates.cutoff)
    rungs = {each.job.name: each.findings for each in fitted if each.entry and each.job.family == "multilevel"}
    tables, summary = dict(league.tables), league.summary
    if len(rungs) > 1:
        tables["multilevel_ladder"] = ladder(rungs, candidates.settings.multilevel)
        if any(not candidates.settings.multilevel[name].variables for name in rungs):
            summary += " In the ladder, a characteristic counts as one parameter, which flatters a card's AIC and BIC."
    missing = (
        Check(each.job.title, "warn", f"Not compared. {each.findings.failed[0].detail}")
        for each in fitted
        if not each.entry
    )
    return replace(league, summary=summary, tables=tables, checks=tuple(missing))


def _choice(settings: ModelsSettings, ranking: CardRanking, winner: str) -> Findings:
    first = settings.competitors[0]
    summary = f"The challenger is {'the ordinary card' if winner == CARD else f'the card of the model {winner}'}."
    tables, checks = {}, []
    if ranking.table.empty:
        summary += f" The project file names only {first} under compete."
    else:
        summary += (
            f" The cards competed in {settings.folds}-fold cross-validation on the training loans; the holdout "
            f"played no part. The first, {first}, stands unless another gains on it both {settings.min_gain:g} of Gini "
            "and one standard error."
        )
        tables["cross_validation"] = ranking.table.dropna(axis=1, how="all")
    if winner != ranking.preference[0]:
        checks.append(
            Check("Preferred card", "warn", f"{ranking.preference[0]} could not be fitted, so {winner} stands in.")
        )
    return Findings("Choice of the challenger", summary, tables=tables, checks=tuple(checks))
