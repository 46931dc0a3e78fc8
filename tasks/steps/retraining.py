"""The Prefect tasks of monitoring and retraining."""

from dataclasses import replace

from scorecard_core.findings import Findings
from scorecard_core.governance import Decision
from scorecard_core.loans import Sample
from tasks.project import Project
from tasks.registry import stored_card
from tasks.registry.changes import read_history
from tasks.retraining import challenger, evidence, judging, storing
from tasks.retraining.sampling import sample_with_snapshot
from tasks.steps.base import step
from tasks.warehouse import latest_month, outcome_tables, trained_on


@step("Draw the sample")
def draw_sample(project: Project, as_of: int | None) -> Sample:
    month = latest_month(project) if as_of is None else as_of
    version = read_history(project).until(month).champion
    return sample_with_snapshot(project, month, stored_card(project, version)[1].columns if version else ())


@step("Draw a more recent sample")
def draw_recent_sample(project: Project, month: int | None, watched: judging.Watched) -> tuple[Sample, judging.Watched]:
    champion = watched.champion
    sample = sample_with_snapshot(project, month, champion.card.columns)
    why = "The champion is failing, so the challenger learns from recent months, with a shorter holdout."
    champion = replace(champion, trained=trained_on(project, champion.version, sample.book))
    return replace(sample, notes=(*sample.notes, why)), replace(watched, champion=champion)


@step("Describe the data")
def describe_data(project: Project, sample: Sample, decision: Decision) -> dict[str, Findings]:
    return {
        "data": evidence.data_findings(sample, screen=decision.card is not None),
        "outcomes": outcome_tables(project, sample.as_of),
    }


@step("Prove that the exports agree")
def prove_exports(project: Project, sample: Sample, decision: Decision) -> tuple[Decision, storing.Challenger]:
    packaged = storing.package(project, sample, decision)
    return storing.after_proof(decision, packaged, has_champion=read_history(project).champion is not None), packaged


monitor_champion = step("Monitor the champion")(judging.watch_champion)
fit_challenger = step("Bin and fit the challenger")(challenger.fit_card_of)
set_cutoff = step("Set the cut-off and grades")(challenger.finish_card)
apply_gates = step("Apply the promotion gates")(judging.judge)
validate_challenger = step("Validate the challenger")(evidence.card_findings)
write_report = step("Write the report")(storing.store_run)
