"""The lender's benchmark score as a gate."""

from dataclasses import replace

from scorecard_core.findings import Check
from scorecard_core.governance.champion import Policy
from scorecard_core.learning.fit import Fit
from scorecard_core.loans import Sample
from scorecard_core.validation.comparisons import benchmark_findings
from scorecard_core.validation.discrimination import HOLDOUT
from scorecard_core.validation.scored import Scored


def benchmark_gate(fit: Fit, sample: Sample, policy: Policy) -> list[Check]:
    """Only where the project asks for it. A benchmark that the holdout lacks fails too: it was not held against."""
    if policy.promotion.benchmark != "block" or not (benchmark := policy.validation.benchmark):
        return []
    own = sample.trained_as(fit.validated.training)
    book = Scored.of(fit.validated.card, own.book)
    [check] = benchmark_findings(book, own, {HOLDOUT: own.in_holdout}, benchmark, policy.validation.confidence).checks
    return [check if check.status == "pass" else replace(check, status="fail")]
