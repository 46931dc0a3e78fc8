"""The steps that take a delivery from the source, through the gate, into the warehouse."""

from collections.abc import Sequence
from pathlib import Path

from scorecard_core.errors import DataError
from tasks.progress import say
from tasks.project import Project
from tasks.quality.gate import QualityResult
from tasks.registry.retention import apply_retention
from tasks.run_log.artifacts import escape, markdown_table, publish
from tasks.run_log.flow_run import log
from tasks.run_log.links import from_prefect, gate_page
from tasks.steps.base import step
from tasks.warehouse.ingest.arrivals import Arrival, find_arrivals
from tasks.warehouse.ingest.gate_checks import check_load, unreadable
from tasks.warehouse.ingest.impossible_rows import without_impossible
from tasks.warehouse.ingest.loading import Checked, store
from tasks.warehouse.ingest.month_comparison import Comparison, compare_load
from tasks.warehouse.ingest.planning import Load, plan_load, title_of
from tasks.warehouse.ingest.quarantine import quarantine
from tasks.warehouse.ingest.staged import Staged
from tasks.warehouse.ingest.staging import stage
from tasks.warehouse.ingest.summary import IngestResult, summarise
from tasks.warehouse.storage.connection import reading
from tasks.warehouse.storage.copies import refresh_copies
from tasks.warehouse.storage.ledger import Delivery


@step("Look for deliveries")
def find_deliveries(project: Project, as_of: int | None) -> list[tuple[Arrival, ...]]:
    return find_arrivals(project, as_of)


def read_delivery(project: Project, arrivals: Sequence[Arrival], as_of: int | None, folder: Path) -> list[list[Staged]]:
    return _read(title_of([each.source for each in arrivals]), project, arrivals, as_of, folder)


@step("Read {title}")
def _read(
    title: str, project: Project, arrivals: Sequence[Arrival], as_of: int | None, folder: Path
) -> list[list[Staged]]:
    groups = stage(project, arrivals, as_of, folder)
    for note in (f"{file.arrival.source}: {note}" for files in groups for file in files for note in file.notes):
        log(note)
    return groups


def check_delivery(project: Project, files: Sequence[Staged], as_of: int | None) -> Checked:
    """A refusal fails this step, after the delivery has been put in quarantine."""
    return _check(title_of([each.arrival.source for each in files]), project, files, as_of)


@step("Check {title}")
def _check(title: str, project: Project, files: Sequence[Staged], as_of: int | None) -> Checked:
    with reading(project) as connection:
        load = plan_load(connection, project, files, as_of)
        result = unreadable(load)
        comparison = Comparison({}, ()) if result else compare_load(connection, project, load)
        cleaned = [without_impossible(project, file, comparison.measures) for file in files]
        if any(new is not old for new, old in zip(cleaned, files, strict=True)):
            load = plan_load(connection, project, cleaned, as_of)
            comparison = compare_load(connection, project, load)
        result = result or check_load(connection, project, load, comparison)
    if result.refusals:
        message = quarantine(project, load, result, comparison)
        _publish_refusal(project, load, result)
        raise DataError(message)
    for breach in result.breaches:
        log(breach.sentence(load.title), warning=breach.severity == "warning")
    return Checked(load, comparison, result)


@step("Load {checked.load.title}")
def load_delivery(project: Project, checked: Checked) -> list[Delivery]:
    return store(project, checked)


@step("Sum up the data")
def sum_up(project: Project, as_of: int | None, entered: Sequence[Delivery]) -> IngestResult:
    if pruned := apply_retention(project):
        say(pruned)
        log(pruned)
    refresh_copies(project)  # in case the last run was killed between a load and its copy
    result = summarise(project, as_of, entered)
    checks = markdown_table(
        ["Result", "Rule", "Finding"], [(c.status, c.name, c.detail) for c in result.findings.checks]
    )
    lines = [f"## Data gate: {result.rows_added:,} rows added", escape(result.findings.summary), checks]
    publish(f"{project.name}-data-gate", "\n\n".join([*lines, *(_link(project, Path(page)) for page in result.pages)]))
    return result


def _publish_refusal(project: Project, load: Load, result: QualityResult) -> None:
    rows = [(each.severity, each.rule, each.column, each.months, each.detail, each.remedy) for each in result.breaches]
    table = markdown_table(["Severity", "Rule", "Column", "Month", "Finding", "What to do"], rows)
    page = project.workspace.quality / f"{load.label}.html"
    publish(f"{project.name}-data-gate", f"## Refused: {escape(load.title)}\n\n{table}\n\n{_link(project, page)}")


def _link(project: Project, page: Path) -> str:
    return f"[Full results]({from_prefect(project, gate_page(page.name))}), in {escape(page)}"
