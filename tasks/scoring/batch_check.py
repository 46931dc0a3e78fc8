"""A scored batch against the card's training mix, and the card against the project. No score depends on this."""

from typing import TYPE_CHECKING

from scorecard_core.card import Card
from scorecard_core.monitoring import MonitoringSettings
from scorecard_core.monitoring.applicants import batch_warnings, rule_warnings
from tasks.progress import warn
from tasks.scoring.batch_counts import Tally
from tasks.scoring.card_choice import Chosen

if TYPE_CHECKING:
    from tasks.project import Project


def check_batch(chosen: Chosen, tally: Tally, month: int | None, keep: bool, strict: bool) -> list[str]:
    """The warnings. With ``keep``, a project stores the counts for its monthly lights, unless ``strict`` refuses."""
    if chosen.project is None:
        return _against_training(chosen.card, tally, MonitoringSettings(), None)
    return _check_in_project(chosen.project, chosen, tally, month, keep, strict)


def _against_training(card: Card, tally: Tally, settings: MonitoringSettings, month: int | None) -> list[str]:
    infinite = [
        f"{name}: infinite values ({count:,}) get the points of the highest or lowest bin. If they mark gaps, leave "
        "those cells empty."
        for name, count in tally.infinite.items()
        if count
    ]
    of_rules = rule_warnings(card, tally.gaps, tally.unknown_codes, tally.scored + tally.rejected, settings, month)
    return [*batch_warnings(card, tally.bins, settings, month, tally.outside_ranges), *of_rules, *infinite]


def _check_in_project(
    project: "Project", chosen: Chosen, tally: Tally, month: int | None, keep: bool, strict: bool
) -> list[str]:
    from tasks.registry.fitness import fault_today
    from tasks.registry.runs import all_runs, month_reached
    from tasks.warehouse.sampling.calendar import data_reach
    from tasks.warehouse.storage.applicant_counts import keep_counts
    from tasks.warehouse.storage.connection import at_a_glance, database_file

    reach = at_a_glance(project, data_reach)
    month = month or (reach.usual if reach else month_reached(all_runs(project), None))
    unfit = fault_today(project, chosen.card, chosen.name.capitalize())
    warnings = [unfit, chosen.feed_warning, *_against_training(chosen.card, tally, project.monitoring, month)]
    refused = strict and any(warnings)
    if keep and not refused and database_file(project).is_file() and any(map(any, tally.bins.values())):
        try:
            keep_counts(project, chosen.card, month, tally.bins)
        except OSError as error:  # Whoever scores may have no right to write to the workspace.
            warn(f"The batch's counts were not kept for monitoring: {error.strerror}.")
    return [each for each in warnings if each]
