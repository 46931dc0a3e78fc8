"""The lights of a card that serves, or that might serve in its place."""

from dataclasses import replace
from functools import partial

from scorecard_core.governance.champion import Champion, Policy
from scorecard_core.loans import Sample
from scorecard_core.monitoring import Monitoring, current_light, monitor
from scorecard_core.monitoring.lights import Light

_SEEN_YOUNG = "Loans that were young when the card was fitted count as they mature, which flatters it a little."


def watch(champion: Champion, sample: Sample, policy: Policy, findings: bool = False) -> tuple[Champion, Monitoring]:
    """The champion with its red lights, and all its lights. Only a report needs the ``findings`` behind them."""
    found = Monitoring(())
    if champion.can_score:
        judge = partial(monitor, cuts=policy.validation.cuts) if findings else current_light
        found = judge(
            champion.card,
            sample.book,
            sample.as_of,
            policy.monitoring,
            trained=champion.knew_outcome,
            segments=policy.validation.segments,
            snapshot=sample.snapshot,
            approved=champion.approved,
            counted_as=champion.training.weight if champion.training else None,
            target_bad_rate=policy.cutoff.bad_rate if policy.cutoff.rule == "bad_rate" else None,
            applicants=sample.applicants,
            version=champion.version,
            titles=policy.titles,
        )
    if (record := found.findings.get("performance")) and (champion.trained != champion.knew_outcome).any():
        record = replace(record, summary=f"{record.summary} {_SEEN_YOUNG}")
        found = replace(found, findings={**found.findings, "performance": record})
    if champion.unfit:
        found = found.adding(
            [Light("Fit to serve", "red", champion.unfit, advisory=True, id="fit_to_serve")], {}, policy.monitoring
        )
    return replace(champion, red=found.curable), found
