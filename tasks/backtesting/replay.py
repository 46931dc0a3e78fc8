"""The backtest's work. It reads the warehouse, and writes nothing but its own page."""

import shlex
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from scorecard_core.card import Card
from scorecard_core.errors import FitError, SettingsError
from scorecard_core.findings import plain
from scorecard_core.governance.realised import HINDSIGHT, realised, timeline
from scorecard_core.governance.replay import Replay, ReplayedMonth
from scorecard_core.learning.fit import Fit
from scorecard_core.loans import Sample
from scorecard_core.months import month_label
from scorecard_core.record import RunRecord
from tasks.backtesting.learning_choices import learning_choices
from tasks.progress import say
from tasks.project import Project
from tasks.registry.documents import digest
from tasks.registry.runs import fresh_folder
from tasks.registry.state import Registry
from tasks.retraining.lending import lending_sample
from tasks.retraining.month import Month, policy_of, sample_with_snapshot, vetted
from tasks.retraining.new_version import Challenger, settings_of
from tasks.retraining.pipeline import Steps, fit_challenger, run_month
from tasks.runtime import spread
from tasks.warehouse import latest_month
from tasks.warehouse.sampling.calendar import data_reach

Fits = Mapping[int, Fit | None]


def fit_months(project: Project, months: range) -> Fits:
    """Every month's challenger, on Dask if the project says so. Those that depend on the champion must wait for it."""
    if latest_month(project) is None:
        raise SettingsError(
            f"A backtest needs loans dated up to {month_label(months[-1])}: set data.originated or data.as_of, "
            "or choose later months."
        )
    data_reach(project).month(months[-1])
    if project.card.retrain != "fresh" or project.sample.learn_from != "before_holdout":
        return {}
    return dict(zip(months, spread(project, partial(_fit_month, project), months, name="Fit"), strict=True))


def _fit_month(project: Project, month: int) -> Fit | None:
    """None if the fit fails. The month's replay then meets the same error, and records it."""
    sample = lending_sample(project, month)
    say(f"Fit the challenger of {month_label(month)}")
    try:
        return fit_challenger(project, sample)
    except FitError:
        return None


def replay_months(project: Project, months: range, fits: Fits) -> Replay:
    replay = Replay(policy_of(project))
    for month in months:
        done = replay_month(project, replay, month, fits.get(month))
        if done.decision in ("promoted", "failed"):
            say(f"{month_label(month)}: {done.decision}. {done.reason}")
    return replay


def replay_month(project: Project, replay: Replay, month: int, fit: Fit | None = None) -> ReplayedMonth:
    """The monthly pipeline, with the replay in the registry's place."""
    steps = Steps(draw_recent_sample=partial(_redraw, replay), make_version=partial(_number, replay))
    done = run_month(project, _open_month(project, replay, month), replay.policy, steps, fit)
    light = done.month.monitoring.light if done.month.monitoring else None
    return replay.record(done.month.sample, light, done.decision, done.fit.card if done.fit else None, done.failed)


def _open_month(project: Project, replay: Replay, month: int) -> Month:
    sample = _sample(project, month, replay)
    champion = replay.champion_in(sample)
    return Month(Registry(replay.history, [], []), sample, None, vetted(project, champion, month) if champion else None)


def _redraw(replay: Replay, project: Project, month: Month) -> Month:
    sample = _sample(project, month.sample.as_of, replay)
    again = replay.champion_in(sample)
    assert month.champion and again
    return replace(
        month, sample=sample, champion=replace(month.champion, trained=again.trained, training=again.training)
    )


def _number(replay: Replay, project: Project, month: Month, card: Card) -> Challenger:
    is_new = card not in replay.cards
    return Challenger(replay.number_of(card), is_new)


def _sample(project: Project, month: int | None, replay: Replay) -> Sample:
    return sample_with_snapshot(project, month, sorted({column for card in replay.cards for column in card.columns}))


def write_page(project: Project, replay: Replay) -> dict[str, Any]:
    """Judge the replay on how the loans turned out, write its page, and return what ``--json`` prints."""
    from tasks.reports import write_report

    first, last = (month_label(replay.months[end].as_of) for end in (0, -1))
    sample = _sample(project, replay.months[-1].as_of, replay)
    outcome, changes = realised(replay, sample.book), replay.history.changes
    story = (
        f"The first champion came in {changes[0].as_of}. Changes of champion after that: {len(changes) - 1}."
        if changes
        else f"No month gave a champion. {replay.months[-1].reason}"
    )
    reasons = (story, *([check.detail for check in outcome.checks] or [outcome.summary]))
    if sample.hindsight:
        reasons = (HINDSIGHT, *reasons)
    command = f"scorecard backtest -c {shlex.quote(project.file.name)} --from {first} --to {last}"
    choices = learning_choices(project, range(replay.months[0].as_of, replay.months[-1].as_of + 1), sample.book)
    record = RunRecord(
        "backtest",
        project.name,
        last,
        reasons=reasons,
        sections={"realised": outcome, "learn_from": choices, "timeline": timeline(replay, sample.hindsight)},
        provenance={"This run": command, "Data fingerprint": sample.fingerprint},
    )
    folder = fresh_folder(project.workspace.backtests / f"{first}-to-{last}-{digest(settings_of(project))[:10]}")
    record.save(folder / "results.json")
    report = write_report(RunRecord.load(folder / "results.json"), folder)
    strategies = outcome.tables["strategies"].to_dict("records") if outcome.tables else []
    months = [
        {"as_of": month_label(m.as_of), "decision": m.decision, "reason": m.reason, "light": m.light}
        | {"challenger": m.challenger and {"version": m.challenger, "gini": m.gini}}
        | {"champion": m.champion and {"version": m.champion}}
        for m in replay.months
    ]
    return dict(
        plain(
            {
                "from": first,
                "to": last,
                "reasons": reasons,
                "months": months,
                "strategies": strategies,
                "learn_from": choices.tables["learn_from"].to_dict("records") if choices.tables else [],
                "report": report,
            }
        )
    )
