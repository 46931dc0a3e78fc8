"""Writing a run's results, its report and its model version into the workspace."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib.metadata import version as installed
from typing import Any, Literal

from scorecard_core import __version__
from scorecard_core.card import Card
from scorecard_core.findings import Findings, plain
from scorecard_core.governance import Decision
from scorecard_core.record import OTHER_MODEL, RunRecord
from tasks.project import Project
from tasks.reading import is_url, redact
from tasks.registry.documents import digest, now
from tasks.registry.runs import Run, fresh_folder, run_folder, save_run
from tasks.registry.versions import Recipe, Version, card_path, save_version, version_folder
from tasks.retraining.month import Month
from tasks.warehouse import record_use

Kind = Literal["retrain", "monitor"]
_NO_BEARING = {"format", "workspace_folder", "warehouse", "quality", "schedule", "notify", "scale_out"}


@dataclass(frozen=True, eq=False)
class Challenger:
    """The month's card with its version number, and the proof that its exports agree."""

    number: int
    is_new: bool
    proof: Findings


def settings_of(project: Project) -> dict[str, Any]:
    """The settings that bear on a run's result, defaults included and secrets left out."""
    settings = project.model_dump(mode="json", by_alias=True, exclude=_NO_BEARING)
    if is_url(project.data.source):
        settings["data"]["source"] = redact(project.data.source)
    return settings


def run_name(project: Project, month: Month, kind: Kind) -> str:
    """The same month, data and settings give the same name, which is how a repeated run is known."""
    settings, sample = settings_of(project), month.sample
    del settings["data"]["source"]
    snapshot = sample.deliveries if sample.snapshot else None
    monitored = month.champion.version if month.champion and kind == "monitor" else None
    return f"{month.label or 'undated'}-{kind}-{digest([sample.fingerprint, snapshot, settings, monitored])[:10]}"


def package(project: Project, month: Month, card: Card) -> Challenger:
    """Write the card and its MLflow model, and prove them equal. A version keeps its number, and its proof."""
    from tasks.registry.publishing import next_number
    from tasks.serving import prove, save_model

    known = month.registry.version_of(card)
    number = known.number if known else next_number(project)
    folder = version_folder(project, number)
    if known and known.proved:
        said = f"The card is version {number}, whose exports agreed when it was registered."
        return Challenger(number, False, Findings("Proof that the exports agree", said))
    if not known:
        fresh_folder(folder)
        card.save(card_path(project, number))
        save_model(card, folder / "model", version=number, id_column=project.data.id, settings=project.scoring)
    proof = prove(card, month.sample.holdout.columns, folder / "model", folder / "test_pack")
    return Challenger(number, not known, proof)


def store_run(
    project: Project,
    name: str,
    month: Month,
    sections: Mapping[str, Findings],
    decision: Decision | None = None,
    challenger: Challenger | None = None,
) -> Run:
    """Store a retrain, or without a decision a monitoring run. ``run.json`` comes last and makes it count."""
    from tasks.reports import write_report

    kind: Kind = "retrain" if decision else "monitor"
    sample, monitoring = month.sample, month.monitoring
    record = _record(project, month, sections, decision, challenger)
    folder = fresh_folder(run_folder(project, name))
    record.save(folder / "results.json")
    write_report(RunRecord.load(folder / "results.json"), folder)
    if decision and challenger and challenger.is_new:
        _store_version(project, month, decision, challenger, name)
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
    )
    save_run(project, run)
    return run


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
    gates |= {"passed_over": decision.passed_over} if decision.passed_over else {}
    return replace(
        record,
        kind="retrain",
        decision=decision.outcome,
        reasons=decision.reasons,
        version=challenger.number if challenger else None,
        card=decision.card,
        champion_version=record.version,
        champion=record.card,
        sections={**gates, **record.sections, **({"proof": challenger.proof} if challenger else {})},
    )


def _provenance(project: Project, month: Month, kind: Kind, challenger: Challenger | None) -> dict[str, str]:
    config, sample = f"-c {shlex.quote(project.file.name)}", month.sample
    libraries = ("numpy", "pandas", "scipy", "statsmodels", "duckdb")
    return {
        "This run": f"scorecard {kind} {config}" + (f" --as-of {month.label}" if month.label else ""),
        **({"The card alone": f"scorecard rebuild {challenger.number} {config}"} if challenger else {}),
        "Data fingerprint": sample.fingerprint,
        "Deliveries": str(len(sample.deliveries)),
        "Seed": str(project.holdout.seed),
        "Software": ", ".join([f"scorecard {__version__}", *(f"{name} {installed(name)}" for name in libraries)]),
    }


def _store_version(project: Project, month: Month, decision: Decision, challenger: Challenger, run: str) -> None:
    assert decision.card is not None and decision.trained is not None
    sample = month.sample
    record_use(project, challenger.number, replace(sample, in_train=decision.trained))
    recipe = Recipe(
        as_of=month.label,
        fingerprint=sample.fingerprint,
        deliveries=list(sample.deliveries),
        settings=settings_of(project),
        champion=month.champion.version if month.champion else None,
        recalibrated=decision.recalibrated,
        release=__version__,
    )
    version = Version(
        number=challenger.number,
        key=decision.card.digest,
        created=now(),
        run=run,
        gini=plain(decision.figures["gini"]),
        proved=not challenger.proof.failed,
        failed_gates=[check.name for check in decision.checks if check.status == "fail"],
        recipe=recipe,
    )
    save_version(project, version)
