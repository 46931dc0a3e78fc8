"""What a trial may change, and what it gives back."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from scorecard_core.errors import ScorecardError, SettingsError
from scorecard_core.findings import Findings, plain
from scorecard_core.governance import Decision, Policy
from tasks.progress import warn
from tasks.project import Project, load_project
from tasks.registry.changes import read_history
from tasks.registry.publisher import publishing
from tasks.registry.runs import Run, report_path, run_folder
from tasks.registry.trials import Trial
from tasks.retraining.month import Month, policy_of
from tasks.warehouse.storage.columns import feed_of, reading_digest

_PASSES = {
    "promoted": "This card would pass the promotion gates.",
    "awaiting_approval": "This card would pass the promotion gates, and then wait for approval.",
}


def changed_project(config: Path, workspace: Path | None, changes: Sequence[str]) -> Project:
    """A change to what is loaded would have no effect on the warehouse at hand, so it is refused."""

    def loading(project: Project) -> list[object]:
        tables = [(each.data.source, each.data.query, feed_of(each), reading_digest(each)) for each in project.tables]
        return [project.name, project.workspace, *tables]

    project = load_project(config, workspace, changes)
    filed = load_project(config, workspace)
    if loading(project) != loading(filed):
        raise SettingsError(
            "--set: a trial uses the loans that are in the warehouse, and this changes what is loaded or how. "
            "Change the project file, and run scorecard ingest first."
        )
    if project.strategy != filed.strategy and read_history(project).champion:
        raise SettingsError(
            "--set: a trial takes the champion's strategy, as every challenger does. To see what another would do, "
            "put it in the project file and call: scorecard cutoff --dry-run"
        )
    return project


def trial_policy(project: Project) -> Policy:
    """The card that was tried is the one to report on: no recalibrated champion stands in for it."""
    promotion = project.promotion
    own = promotion if promotion.when_red == "keep" else promotion.model_copy(update={"when_red": "replace"})
    return replace(policy_of(project), promotion=own)


def trial_decision(decision: Decision, trial: Trial) -> Decision:
    changed = f"Changed: {'; '.join(trial.changes)}." if trial.changes else "The settings are the project file's."
    passes = _PASSES.get(decision.outcome, "This card would not pass the promotion gates.")
    return replace(decision, reasons=(changed, passes, *decision.reasons))


def log_trial(project: Project, run: Run) -> None:
    """A failure is only a warning, for the report is already written."""
    try:
        publishing.publish_run(project, run)
    except ScorecardError as error:
        warn(f"The trial is not in MLflow. {error}")


def finish_trial(
    project: Project, trial: Trial, run: Run, month: Month, decision: Decision, sections: Mapping[str, Findings]
) -> dict[str, Any]:
    """Keep the card, and give what ``--json`` prints."""
    assert decision.card is not None
    decision.card.save(card := run_folder(project, run.name) / "card.json")
    changes = sections.get("changes")
    return {
        "trial": run.name,
        "as_of": run.as_of,
        "changes": trial.changes,
        "sample": run.sample,
        "gini": run.gini,
        "gini_of": run.gini_of,
        "gini_gain": plain(decision.figures.get("gini_gain")),
        "champion": month.champion and {"version": month.champion.version, "gini": _approved(month)},
        "difference": changes and changes.summary,
        "characteristics": plain(changes.tables["characteristics"].to_dict("records")) if changes else [],
        "approval": run.approval,
        "would_pass": decision.outcome in _PASSES,
        "reasons": run.reasons[1:],
        "trials": int(sections["model"].figures["trials"]),
        "card": str(card),
        "report": str(report_path(project, run.name)),
    }


def _approved(month: Month) -> float | None:
    return month.champion.approved.gini if month.champion and month.champion.approved else None


def trial_summary(result: Mapping[str, Any]) -> str:
    champion = result["champion"]
    whose = " for its validation fit" if result["gini_of"] == "recipe" else ""
    lines = [("Changed", each) for each in result["changes"]]
    lines.append(("Gini", f"{result['gini']:.3f} on the holdout{whose}"))
    if champion and result["gini_gain"] is not None:
        lines.append(("", f"{result['gini_gain']:+.3f} against the champion, on loans that neither has seen"))
    elif champion and champion["gini"]:
        lines.append(("", f"{champion['gini']:.3f} for the champion when it was approved"))
    if champion:
        lines.append(("Difference", f"from version {champion['version']}. {result['difference']}"))
    for change in ("added", "removed", "new bins"):
        if names := [each["characteristic"] for each in result["characteristics"] if each["change"] == change]:
            lines.append((change.capitalize(), ", ".join(names)))
    lines += [("Gates", each) for each in result["reasons"]]
    lines += [("Trials", f"{result['trials']} on this holdout"), ("Card", result["card"]), ("Report", result["report"])]
    heading = f"{result['trial'].replace('-', ' ').capitalize()}. Nothing was registered."
    return "\n".join([heading, *(f"  {label:<11}{text}" for label, text in lines)])
