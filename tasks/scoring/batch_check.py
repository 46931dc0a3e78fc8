"""A scored batch against the card's training mix, and the card against the project. No score depends on this."""

from typing import TYPE_CHECKING

from scorecard_core.monitoring import MonitoringSettings
from scorecard_core.monitoring.applicants import batch_warnings
from tasks.progress import warn
from tasks.scoring.batch_counts import Tally
from tasks.scoring.card_choice import Chosen

if TYPE_CHECKING:
    from tasks.project import Project


def check_batch(chosen: Chosen, tally: Tally, month: int | None, keep: bool, strict: bool) -> list[str]:
    """The warnings. With ``keep``, a project stores the counts for its monthly lights, unless ``strict`` refuses."""
    if chosen.project is None:
        return batch_warnings(chosen.card, tally.bins, MonitoringSettings(), None, tally.outside_ranges)
    return _check_in_project(chosen.project, chosen, tally, month, keep, strict)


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
    unusual = batch_warnings(chosen.card, tally.bins, project.monitoring, month, tally.outside_ranges)
    warnings = [unfit, chosen.feed_warning, *unusual]
    refused = strict and any(warnings)
    if keep and not refused and database_file(project).is_file() and any(map(any, tally.bins.values())):
        try:
            keep_counts(project, chosen.card, month, tally.bins)
        except OSError as error:  # Whoever scores may have no right to write to the workspace.
            warn(f"The batch's counts were not kept for monitoring: {error.strerror}.")
    return [each for each in warnings if each]
