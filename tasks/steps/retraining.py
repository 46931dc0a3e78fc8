"""The Prefect tasks of monitoring and retraining."""

from dataclasses import replace

from scorecard_core.findings import Findings
from scorecard_core.governance.decision import Evidence, evaluate_challenger
from scorecard_core.learning.fit import Fit
from scorecard_core.loans import Sample
from scorecard_core.validation.review import sample_bases
from tasks.project import Project
from tasks.retraining import challenger, following, month, new_version, report_sections, run_record
from tasks.retraining.pipeline import PLAIN_STEPS, Steps
from tasks.steps.base import step
from tasks.warehouse import outcome_tables


@step("Describe the data")
def describe_data(project: Project, sample: Sample, evidence: Evidence | None) -> dict[str, Findings]:
    data = report_sections.data_findings(sample, evidence.leaks if evidence else None)
    about = report_sections.committee_findings(project, sample, evidence) if evidence else {}
    lending = report_sections.desk_findings(project, sample)
    return {"data": data, "outcomes": outcome_tables(project, sample.as_of, sample), **about, **lending}


def _run_other_models(project: Project, sample: Sample, fit: Fit) -> Fit:
    if not project.models.enabled:
        return fit
    from tasks.steps.other_models import run_other_models

    own = sample.trained_as(fit.training)
    others, bases = run_other_models(project, own, fit.card), sample_bases(own, "other_model", own.in_train).values()
    findings = {key: each.on(*bases) for key, each in others.findings.items()}
    return replace(fit, card=fit.card if project.card.only else others.card, other_models=findings)


draw_sample = step("Draw the sample")(month.open_month)
follow_feed = step("Register the champion with the new preparation")(following.follow_feed)
monitor_champion = step("Monitor the champion")(month.watch_champion)
write_report = step("Write the report")(run_record.store_run)

LIVE_STEPS = Steps(
    monitor_champion=monitor_champion,
    draw_recent_sample=step("Draw a more recent sample")(month.redraw),
    fit_before_holdout=step("Bin and fit the challenger")(challenger.fit_before_holdout),
    choose_model=_run_other_models,
    learn_from_all=step("Learn from the newest loans")(challenger.learn_from_all),
    set_cutoff=step("Set the cut-off and grades")(challenger.finish_fit),
    apply_gates=step("Apply the promotion gates")(evaluate_challenger),
    validate_challenger=step("Validate the challenger")(report_sections.card_findings),
    make_version=step("Prove that the exports agree")(new_version.package),
)
TRIAL_STEPS = replace(LIVE_STEPS, monitor_champion=PLAIN_STEPS.monitor_champion, make_version=None)
