"""All the lending desk's sections of a report."""

from collections.abc import Mapping

from scorecard_core.card import Card
from scorecard_core.findings import Findings
from scorecard_core.lending.cases import applications_of, loans_of
from scorecard_core.lending.decisions import decision_findings
from scorecard_core.lending.outcomes import override_findings, version_findings
from scorecard_core.loans import Sample
from scorecard_core.validation.settings import ValidationSettings


def lending_findings(sample: Sample, cards: Mapping[int, Card], settings: ValidationSettings) -> dict[str, Findings]:
    """``decisions``, ``overrides`` and ``versions``, where there is something to tell.

    ``cards`` are the versions that decided on the applicants, for their score bands.
    """
    applications, loans = applications_of(sample, settings), loans_of(sample, settings)
    found = {
        "decisions": applications and decision_findings(applications, cards),
        "overrides": loans and override_findings(loans, applications, settings.confidence),
        "versions": loans and version_findings(loans, settings.confidence),
    }
    return {key: each for key, each in found.items() if each}
