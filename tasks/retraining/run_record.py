"""Writing a run's results, its report and its model version into the workspace."""

import shlex
from collections.abc import Mapping
from dataclasses import replace
from importlib.metadata import version as installed
from pathlib import Path
from typing import Literal

import numpy as np

from scorecard_core import __version__
from scorecard_core.findings import Check, Findings, plain
from scorecard_core.governance import Decision
from scorecard_core.monitoring.performance import Approved
from scorecard_core.record import OTHER_MODEL, RunRecord
from tasks.project import Project
from tasks.registry.documents import digest, now
from tasks.registry.runs import TRIAL, Run, fresh_folder, run_folder, save_run
from tasks.registry.sign_offs import with_sign_offs
from tasks.registry.versions import Version, save_version
from tasks.retraining.month import Month
from tasks.retraining.new_version import Challenger, recipe_of, settings_of
from tasks.retraining.off_policy import off_policy, strategy_not_live
from tasks.retraining.report_sections import strategy_sections
from tasks.run_log.flow_run import current_flow_run
from tasks.warehouse import list_deliveries, record_use
from tasks.warehouse.storage.parts import delivery_number

Kind = Literal["retrain", "monitor", "trial", "import"]


def run_name(project: Project, month: Month, kind: Kind) -> str:
    """The same month, data and settings give the same name, which is how a repeated run is known."""
    settings, sample = settings_of(project), month.sample
    del settings["data"]["source"]
    snapshot = sample.deliveries if sample.snapshot else None
    monitored = (
        [month.champion.version, list(month.applicants.items())] if month.champion and kind == "monitor" else None
    )
    known: list[object] = [sample.fingerprint, snapshot, settings, monitored]
    if sample.applicants and sample.applicants.source == "decision log":
        known.append([len(sample.applicants.rows), round(float(np.nansum(sample.applicants.fact("score"))), 2)])
    if sample.imports:  # A month that was run before the import has yet to hold a challenger against it.
        known.append(sample.imports[0].digest)
    return f"{month.label or 'undated'}-{kind}-{digest(known)[:10]}"


def store_run(
    project: Project,
    name: str,
    month: Month,
    sections: Mapping[str, Findings],
    decision: Decision | None = None,
    challenger: Challenger | None = None,
    imported_by: str | None = None,
) -> Run:
    """Store a retrain, a trial, an import, or with no decision a monitoring run. ``run.json`` comes last."""
    from tasks.reports import write_report

    kind: Kind = "trial" if name.startswith(TRIAL) else "retrain" if decision else "monitor"
    if imported_by:
        kind = "import"
    sample, monitoring = month.sample, month.monitoring
    departure, of_strategy = off_policy(project, month), strategy_not_live(project, month)
    if departures := tuple(Check("Live cut-off", "warn", each) for each in (departure, of_strategy) if each):
        sections = {**sections, "live_cutoff": Findings("The champion's cut-off", checks=departures)}
    if decision and decision.card:
        sections = {**sections, **strategy_sections(project, sample, month.champion, decision.card)}
    elif decision is None and month.champion and month.champion.can_score:
        sections = {**sections, **strategy_sections(project, sample, month.champion, month.champion.card)}
    record = _record(project, month, sections, decision, challenger)
    if kind == "trial":
        record = replace(
            record, decision="trial", provenance={**record.provenance, "This run": f"scorecard try ({name})"}
        )
    if kind == "import":
        record = replace(record, provenance={**record.provenance, "This run": "scorecard import"})
    cautions = [*sample.cautions, *(check.detail for check in sections["data"].checks if check.status == "warn")]
    cautions += [
        f"{each.title} failed: {each.failed[0].detail}"
        for key, each in sections.items()
        if key.startswith(OTHER_MODEL) and each.failed
    ]
    run = Run(
        name=name,
        kind=kind,
        as_of=record.as_of,
        created=now(),
        decision=record.decision,
        reasons=list(record.reasons),
        sample=sample.counts(),
        fingerprint=sample.fingerprint,
        settings=settings_of(project),
        version=challenger.number if challenger else None,
        gini=plain(decision.figures.get("gini")) if decision else None,
        monitored=month.champion.version if month.champion else None,
        light=record.light,
        red=list(monitoring.red) if monitoring else [],
        amber=list(monitoring.amber) if monitoring else [],
        warnings=cautions,
        changes=len(month.registry.history.changes),
        approval={"before": rates.before, "after": rates.after} if decision and (rates := decision.approval) else None,
        approval_of=decision.approval.whom if decision and decision.approval else "booked_loans",
        decisions_changed=plain(decision.figures.get("decisions_changed")) if decision else None,
        off_policy=departure,
        gini_of="recipe" if decision and sample.learnable and not decision.recalibrated else "card",
        flow_run=str(flow_run.id) if (flow_run := current_flow_run()) else None,
        gate_page=_gate_page(project, month),
        imported_by=imported_by,
    )
    folder = run_folder(project, name) if kind == "trial" else fresh_folder(run_folder(project, name))
    with_sign_offs(project, record, run, month.registry).save(folder / "results.json")
    write_report(RunRecord.load(folder / "results.json"), folder)
    if decision and challenger and challenger.is_new:
        _store_version(project, month, decision, challenger, name, kind)
    save_run(project, run)
    return run


def _gate_page(project: Project, month: Month) -> str | None:
    """That of the newest delivery in the sample."""
    numbers = set(map(delivery_number, month.sample.deliveries))
    used = [each for each in list_deliveries(project) if each["page"] and each["delivery"] in numbers]
    return Path(used[-1]["page"]).name if used else None


def _record(
    project: Project,
    month: Month,
    sections: Mapping[str, Findings],
    decision: Decision | None,
    challenger: Challenger | None,
) -> RunRecord:
    champion, monitoring = month.champion, month.monitoring
    record = RunRecord(
        kind="monitor",
        project=project.name,
        as_of=month.label,
        reasons=(*monitoring.red, *monitoring.amber) if monitoring else (),
        light=monitoring.light if monitoring else None,
        version=champion.version if champion else None,
        card=champion.card if champion else None,
        sections={**sections, **(monitoring.findings if monitoring else {})},
        provenance=_provenance(project, month, "retrain" if decision else "monitor", challenger),
    )
    if decision is None:
        return record
    gates = {"gates": decision.findings()} if decision.checks else {}
    if decision.passed_over:
        gates["passed_over"] = decision.passed_over
    proof = {"proof": challenger.proof} if challenger and challenger.proof else {}
    return replace(
        record,
        kind="retrain",
        decision=decision.outcome,
        reasons=decision.reasons,
        grounds=decision.grounds,
        lending=decision.approval.sentence if decision.approval else "",
        version=challenger.number if challenger else None,
        card=decision.card,
        champion_version=record.version,
        champion=record.card,
        sections={**gates, **record.sections, **proof},
    )


def _provenance(project: Project, month: Month, kind: Kind, challenger: Challenger | None) -> dict[str, str]:
    config, sample = f"-c {shlex.quote(project.file.name)}", month.sample
    libraries = ("numpy", "pandas", "scipy", "duckdb")
    return {
        "This run": f"scorecard {kind} {config}" + (f" --as-of {month.label}" if month.label else ""),
        **({"The card alone": f"scorecard rebuild {challenger.number} {config}"} if challenger else {}),
        "Data fingerprint": sample.fingerprint,
        "Deliveries": str(len(sample.deliveries)),
        "Seed": str(project.holdout.seed),
        "Software": ", ".join([f"scorecard {__version__}", *(f"{name} {installed(name)}" for name in libraries)]),
    }


def _store_version(
    project: Project, month: Month, decision: Decision, challenger: Challenger, run: str, kind: Kind
) -> None:
    assert decision.card is not None and decision.trained is not None
    record_use(project, challenger.number, replace(month.sample, in_train=decision.trained), decision.training)
    version = Version(
        number=challenger.number,
        key=decision.card.digest,
        created=now(),
        run=run,
        gini=plain(decision.figures["gini"]),
        proved=challenger.proved,
        failed_gates=[*(check.name for check in decision.checks if check.status == "fail"), *decision.held_by],
        recipe=replace(recipe_of(project, month, decision.recalibrated), imported=kind == "import"),
        holdout_ends=Approved.on(month.sample.holdout, decision.figures["gini"]).last_month,
    )
    save_version(project, version)
