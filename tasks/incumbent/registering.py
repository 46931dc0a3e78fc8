"""The lender's card as a version. It is stored as a run is, so the next run or import finishes a killed one."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from scorecard_core.card import Card, Preparation
from scorecard_core.card.values import as_numbers
from scorecard_core.errors import DataError, SettingsError, suggestion
from scorecard_core.findings import Check
from scorecard_core.fitting.score_alone import referring_no_score, score_card
from scorecard_core.governance import Decision
from scorecard_core.governance.decision import Evidence, evaluate_challenger, verdict
from scorecard_core.governance.imported import score_range
from scorecard_core.loans import Sample
from scorecard_core.validation.reconciling import reconcile
from tasks.incumbent.findings import coverage_checks, import_findings, report_sections, standing_checks
from tasks.incumbent.matching import (
    column_for,
    other_names,
    with_project_categories,
    with_project_names,
    with_scope_derived,
)
from tasks.incumbent.table import Table, TableFile
from tasks.project import Project
from tasks.project.lock import workspace_lock
from tasks.reading import match_names
from tasks.registry import stored_card
from tasks.registry.champions import bring_up_to_date, user
from tasks.registry.fitness import barred_columns
from tasks.registry.publisher import publishing
from tasks.registry.runs import Run, report_path
from tasks.registry.state import Registry
from tasks.registry.versions import Version, card_path, get_version
from tasks.retraining.imported_card import complete_imported
from tasks.retraining.month import Month, open_month, policy_of, sample_with_snapshot
from tasks.retraining.new_version import package
from tasks.retraining.run_record import store_run
from tasks.retraining.run_result import apply_decision, result_of, send_notices
from tasks.retraining.strategy import with_project_strategy
from tasks.warehouse.sampling.calendar import data_reach
from tasks.warehouse.sampling.catalogue import catalogue_of, month_rows, usable_columns
from tasks.warehouse.sampling.preparing import prepared_by
from tasks.warehouse.storage.columns import later_columns, sources_of
from tasks.warehouse.storage.origins import Origins

_GAIN = "minimum_gini_gain"
_SAME_SCORE = 0.9
"""The share of the newest loans on which a column must equal the score, to be taken for its record."""


@dataclass(frozen=True)
class ScoreColumn:
    """A card that is known only by the score in this column."""

    column: str
    cutoff: float


def import_card(
    project: Project,
    given: TableFile | ScoreColumn,
    reason: str,
    check: str | None = None,
    by: str | None = None,
    as_of: int | None = None,
) -> dict[str, Any]:
    """Register the card: as the champion if there is none. It must give the scores in the column ``check``."""
    if not reason.strip():
        raise SettingsError("Say with --reason what this card is; it goes into the history.")
    with workspace_lock(project):
        registry = _with_imports_finished(project)
        month = data_reach(project).month(as_of)
        if not (columns := usable_columns(project, month)):
            raise DataError("The warehouse holds no loans yet, and the PD curve needs them. First: scorecard ingest")
        if isinstance(given, TableFile):
            table = given.read(project.card.special_values, _some_rows(project, columns))
        else:
            table = _score_table(project, given, columns, month)
        card, notes = _prepared(project, table.card, columns, month)
        check = check and _column(project, check, columns, "--check")
        opened = _opened(project, registry, month, card, check)
        card, spelt = with_project_categories(card, opened.sample.book.columns)
        card = with_scope_derived(card)
        table = replace(table, notes=(*table.notes, *notes, *spelt))
        checks = [_reconciled(project, card, opened.sample, check, table.turned)] if check else []
        checks += coverage_checks(project, card, opened.sample.book)
        known = _version_of(project, registry, card)
        if known is None or registry.run_named(known.run) is None:
            card = _marked(project, card, opened.sample, check)
            run = _store(project, opened, table, card, known, checks, f"Imported from {table.source}: {reason}", by)
            _finish(project, run)
            return _result(project, get_version(project, run.version or 0), table, checks, run.warnings, False)
        return _result(project, known, table, checks, [], True)


def _with_imports_finished(project: Project) -> Registry:
    for run in (run for run in Registry.read(project).runs if not run.finished):
        if run.kind != "import":
            raise SettingsError("The last run is unfinished, and may change the champion. Finish it: scorecard run")
        _finish(project, run)
    return Registry.read(project)


def _finish(project: Project, run: Run) -> None:
    history = Registry.read(project).history
    publishing.publish_run(project, run)
    publishing.publish_versions(project, history)
    history = apply_decision(project, run, history)
    publishing.publish_aliases(project, history)
    bring_up_to_date(project)
    send_notices(project, run, result_of(project, run, history))


def _column(project: Project, name: str, columns: dict[str, str], flag: str) -> str:
    if (column := column_for(project, name, columns)) is None:
        raise SettingsError(f"{flag}: the data has no column '{name}'.{suggestion(name, columns)}")
    return column


def _no_score(project: Project, column: str, month: int | None) -> tuple[float, ...]:
    benchmark = project.validation.benchmark
    named = benchmark.special_values if benchmark and benchmark.column == column else ()
    return tuple(sorted({*Origins(project, catalogue_of(project, month).built).codes(column), *named}))


def _some_rows(project: Project, columns: dict[str, str]) -> pd.DataFrame:
    """Of the newest month, under each name that a table may use for a column."""
    rows = next(month_rows(project, None, [name for name, kind in columns.items() if kind != "date"]))
    others = {name: column for names in other_names(project, rows.columns) for name, column in names.items()}
    return rows.assign(**{name: rows[column] for name, column in others.items() if not match_names([name], columns)})


def _score_table(project: Project, given: ScoreColumn, columns: dict[str, str], month: int | None) -> Table:
    column = _column(project, given.column, columns, "--score-column")
    return Table(score_card(column, given.cutoff, _no_score(project, column, month)), f"the column {column}")


def _prepared(project: Project, card: Card, columns: dict[str, str], month: int | None) -> tuple[Card, list[str]]:
    """On the project's columns, with its formulas and its strategy."""
    named, notes = with_project_names(project, card, columns)
    card = prepared_by(project, named.replace(preparation=Preparation(), baseline=None, grades=()), month)
    ours = {each.name: each.tree for each in card.formulas}
    for formula in (each for each in named.formulas if ours.get(each.name, each.tree) != each.tree):
        raise SettingsError(f"The card works {formula.name} out as {formula.text}, and data.derive otherwise.")
    later = set(later_columns(project))
    for column in (each for each in card.variables if later & {each, *sources_of(project, each)}):
        raise SettingsError(f"The card uses {column}, which tells the outcome or the decision. No applicant has it.")
    if card.points.is_score_alone:
        card = referring_no_score(card)
    under_project = with_project_strategy(project, card, month)  # A card's file may bring rules of its own.
    return under_project if under_project.strategy.has_policy else card, notes


def _opened(project: Project, registry: Registry, as_of: int | None, card: Card, check: str | None) -> Month:
    """The month, with the columns of both cards."""
    columns = [*card.columns, *card.variables, *([check] if check else [])]
    if registry.history.champion is None:
        return Month(registry, sample_with_snapshot(project, as_of, columns), None)
    month = open_month(project, registry, as_of)
    if month.champion is None or set(columns) <= set(month.sample.book.columns):
        return month if month.champion else replace(month, sample=sample_with_snapshot(project, as_of, columns))
    champion = month.champion.card
    sample = sample_with_snapshot(project, as_of, [*champion.columns, *columns], champion.preparation)
    return replace(month, sample=sample)


def _reconciled(project: Project, card: Card, sample: Sample, column: str, turned: bool) -> Check:
    try:
        recorded = as_numbers(sample.book.columns[column])
    except DataError:
        raise DataError(f"--check: {column} holds text. If that marks a gap, add it to data.missing_values.") from None
    recorded = np.where(np.isin(recorded, _no_score(project, column, sample.as_of)), np.nan, recorded)
    found = reconcile(card, sample.book, -recorded if turned else recorded, column)
    if found.status == "fail":
        raise DataError(f"{found.detail}\nNothing was registered.")
    return found


def _marked(project: Project, card: Card, sample: Sample, check: str | None) -> Card:
    """With the columns that hold its score, named or not, and those that the project bars to its own cards."""
    assert card.imported is not None
    newest = sample.book.where(sample.book.newest()).columns
    score, numbers = card.points.total(newest), (name for name in sample.features if newest[name].dtype.kind in "fiu")
    near = 0.0 if card.points.is_score_alone else 0.5
    copies = [name for name in numbers if (np.abs(as_numbers(newest[name]) - score) <= near).mean() >= _SAME_SCORE]
    recorded = tuple(dict.fromkeys([*card.imported.score_columns, *([check] if check else []), *copies]))
    exempt = dict.fromkeys(
        [
            *barred_columns(project, card),
            *((*card.variables, *card.scored_columns) if card.points.is_score_alone else ()),
        ]
    )
    imported = replace(card.imported, score_columns=recorded, exempt=tuple(exempt))
    return card.replace(points=replace(card.points, imported=imported))


def _version_of(project: Project, registry: Registry, card: Card) -> Version | None:
    """One with the same table, strategy and definition of bad. Later loans would give it another PD curve."""

    def essence(each: Card) -> object:
        table = each.points.base, [(own.axes, own.points.tolist(), own.derived) for own in each.characteristics]
        cutoff = None if card.cutoff is None else each.cutoff
        return each.variables if each.points.is_score_alone else table, cutoff, each.strategy.policy, each.definition

    champion = [each for each in registry.versions if each.number == registry.history.champion]
    for version in (*champion, *(each for each in registry.versions if each.recipe.imported)):
        stored = stored_card(project, version.number)[1]
        if stored.imported and essence(stored) == essence(card):
            return version
    return None


def _store(
    project: Project,
    month: Month,
    table: Table,
    card: Card,
    known: Version | None,
    checks: list[Check],
    reason: str,
    by: str | None,
) -> Run:
    """A ``known`` version has lost its run to a kill, and gets that alone."""
    had_cutoff, policy = card.cutoff is not None, policy_of(project)
    fit, sample = complete_imported(project, month.sample, month.champion, card)
    if known:
        fit = replace(fit, card=stored_card(project, known.number)[1])
    card, month = fit.card, replace(month, sample=sample)
    lowest, highest = score_range(card)
    if card.cutoff is not None and not lowest <= card.cutoff <= highest:
        raise SettingsError(f"The cut-off {card.cutoff:g} is outside the card's scores, {lowest:g} to {highest:g}.")
    evidence = evaluate_challenger(fit, sample, month.champion, month.registry.history, policy)
    version = package(project, month, card)
    if version.proof and version.proof.failed:
        faults = " ".join(f"{each.name}: {each.detail}" for each in version.proof.failed)
        raise DataError(f"The card's exports do not agree, so nothing was registered. {faults}")
    checks = [*checks, *standing_checks(project, sample, evidence, had_cutoff)]
    sections = {
        "import": import_findings(table, card, sample, checks),
        **report_sections(project, table, sample, evidence),
    }
    warnings = tuple(each.detail for each in checks if each.status == "warn")
    month = replace(month, sample=replace(sample, cautions=(*warnings, *sample.cautions)))
    name = known.run if known else f"{month.label or 'undated'}-import-{card.digest[:10]}"
    decision = _decision(project, replace(evidence, proof=version.proof), reason)
    return store_run(project, name, month, sections, decision, version, imported_by=by or user())


def _decision(project: Project, evidence: Evidence, reason: str) -> Decision:
    """No gate keeps out the card that is in use. Beside a champion, they inform the person who decides."""
    found, said = verdict(evidence, policy_of(project)), [reason.strip(), evidence.approval.sentence]
    if evidence.history.champion:
        said += [each.detail for each in evidence.candidate.checks if each.status == "fail" or each.id == _GAIN]
        return replace(found, outcome="awaiting_approval", reasons=tuple(said))
    checks = tuple(replace(each, status="warn") if each.status == "fail" else each for each in found.checks)
    said.append("It is the card in use, so the gates only warn.")
    return replace(found, outcome="promoted", reasons=tuple(said), checks=checks, held_by=())


def _result(
    project: Project, version: Version, table: Table, checks: list[Check], warnings: list[str], repeated: bool
) -> dict[str, Any]:
    registry, number = Registry.read(project), version.number
    card, champion = stored_card(project, number)[1], registry.history.champion
    return {
        "version": number,
        "card": str(card_path(project, number)),
        "decision": "promoted" if champion == number else "awaiting_approval",
        "repeated": repeated,
        "champion": champion and {"version": champion, "card": str(card_path(project, champion))},
        "cutoff": card.cutoff,
        "gini": version.gini,
        "check": next((each.detail for each in checks if each.id == "recorded_scores"), None),
        "notes": list(table.notes),
        "warnings": warnings,
        "report": str(report_path(project, registry.report_run(number))),
    }


def summary(result: dict[str, Any]) -> str:
    number, card = result["version"], Card.load(result["card"])
    state = "the champion" if result["decision"] == "promoted" else f"waiting for a person: scorecard promote {number}"
    first = (
        f"This card is version {number} already. It is {state}"
        if result["repeated"]
        else f"Version {number} is {state}"
    )
    scale = card.scaling
    lines = [
        ("Check", result["check"]),
        ("Cut-off", f"{card.cutoff:g}, where the PD is {card.pd_of(card.cutoff or 0):.2%}"),
        ("PD curve", f"from the warehouse: the odds double every {scale.pdo:g} points"),
        ("Gini", f"{result['gini']:.3f} on the holdout"),
        ("Reasons", "none: the card is known only by its score" if card.points.is_score_alone else None),
        ("Report", result["report"]),
    ]
    return "\n".join([first, *(f"  {label:<11}{text}" for label, text in lines if text)])
