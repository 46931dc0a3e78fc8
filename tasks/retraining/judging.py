"""The champion as it was in a month, and the decision on its challenger."""

from dataclasses import dataclass, replace

from scorecard_core.card import Card
from scorecard_core.findings import Check
from scorecard_core.governance import Champion, Decision, Policy, decide
from scorecard_core.loans import Sample
from scorecard_core.monitoring import Monitoring, monitor
from scorecard_core.months import month_label
from scorecard_core.screening import find_leaks
from tasks.project import Project
from tasks.registry import last_month_run, stored_card
from tasks.registry.changes import read_history
from tasks.registry.versions import version_of
from tasks.warehouse import trained_on


@dataclass(frozen=True, eq=False)
class Watched:
    """A champion with this month's monitoring of it."""

    champion: Champion
    monitoring: Monitoring


def policy_of(project: Project) -> Policy:
    return Policy(project.promotion, project.validation, project.cutoff, project.monitoring)


def watch_champion(project: Project, sample: Sample) -> Watched | None:
    """Monitor the card that was champion in the sample's month, if there was one."""
    version = read_history(project).until(sample.as_of).champion
    if version is None:
        return None
    _, card = stored_card(project, version)
    trained = trained_on(project, version, sample.book)
    segments, cuts = project.validation.segments, project.validation.cuts
    found = monitor(
        card,
        sample.book,
        sample.as_of,
        project.monitoring,
        trained=trained,
        segments=segments,
        cuts=cuts,
        snapshot=sample.snapshot,
    )
    return Watched(Champion(version, card, trained, found.red), found)


def without_challenger(project: Project, reason: str) -> Decision:
    return Decision("kept" if read_history(project).champion else "no_model", (reason,))


def judge(project: Project, sample: Sample, card: Card, champion: Champion | None) -> Decision:
    """The policy's decision, and then the gates that only the live registry can apply."""
    history = read_history(project)
    decision = decide(card, sample, champion, history.until(sample.as_of), policy_of(project))
    decision = _screened(project, sample, decision)
    if history.champion is None:
        return decision
    same = version_of(project, decision.card or card)
    if same and same.number == history.champion:
        decision = replace(decision, outcome="kept", reasons=("The new fit gave the champion's own card again.",))
    if same and same.number in history.rolled_back:
        detail = f"This is version {same.number}, which was rolled back; only `scorecard promote` can bring it back."
        decision = decision.also(Check("Not rolled back", "fail", detail), has_champion=True)
    reached = max(filter(None, [last_month_run(project), history.changes[-1].month]), default=None)
    if reached is not None and sample.as_of is not None and sample.as_of < reached:
        detail = f"The project has reached {month_label(reached)}; a run of an earlier month changes no champion."
        decision = decision.also(Check("Latest month", "fail", detail), has_champion=True)
    return decision


def _screened(project: Project, sample: Sample, decision: Decision) -> Decision:
    """A leak passes every gate, and by far. So a card with a suspect that nobody chose by name waits for a person."""
    if decision.card is None or decision.recalibrated:
        return decision
    chosen = {*(project.features.include or ()), *project.card.force}
    unchosen = [column for column in decision.card.columns if column not in chosen]
    suspects = (
        [each.column for each in find_leaks(sample.train.columns[unchosen], sample.train.bad)] if unchosen else []
    )
    if not suspects:
        return decision
    detail = (
        f"The card uses what may be the outcome in disguise (a leak): {', '.join(suspects)}. Add it to "
        "features.exclude, unless it really is known when the loan is made."
    )
    decision = decision.also(Check("Leakage", "warn", detail), has_champion=False)
    if decision.outcome in ("promoted", "awaiting_approval") and project.promotion.possible_leaks == "approval":
        return replace(decision, outcome="awaiting_approval", reasons=(detail,))
    return decision
