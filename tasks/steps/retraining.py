"""The Prefect tasks of monitoring and retraining."""

from scorecard_core.findings import Findings
from scorecard_core.governance.decision import Evidence, weigh
from scorecard_core.loans import Sample
from tasks.project import Project
from tasks.retraining import challenger, month, new_version, report_sections, run_record
from tasks.steps.base import step
from tasks.warehouse import outcome_tables


@step("Describe the data")
def describe_data(project: Project, sample: Sample, evidence: Evidence | None) -> dict[str, Findings]:
    data = report_sections.data_findings(sample, evidence.leaks if evidence else None)
    about = report_sections.committee_findings(project, sample, evidence) if evidence else {}
    return {"data": data, "outcomes": outcome_tables(project, sample.as_of, sample), **about}


draw_sample = step("Draw the sample")(month.open_month)
draw_recent_sample = step("Draw a more recent sample")(month.redraw)
monitor_champion = step("Monitor the champion")(month.watch_champion)
fit_challenger = step("Bin and fit the challenger")(challenger.fit_before_holdout)
set_cutoff = step("Set the cut-off and grades")(challenger.finish_card)
learn_from_all = step("Learn from the newest loans")(challenger.learn_from_all)
apply_gates = step("Apply the promotion gates")(weigh)
validate_challenger = step("Validate the challenger")(report_sections.card_findings)
prove_exports = step("Prove that the exports agree")(new_version.package)
write_report = step("Write the report")(run_record.store_run)
