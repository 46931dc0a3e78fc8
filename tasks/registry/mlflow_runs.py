"""A stored run as an MLflow run: parameters, metrics, tables, the report, and a child run for each other model."""

import hashlib
import json
import math
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
from mlflow import MlflowClient
from mlflow.entities import Dataset, DatasetInput, InputTag, Metric, Param, RunTag
from mlflow.entities import Run as LoggedRun

from scorecard_core.errors import ScorecardError
from scorecard_core.findings import Findings, table_document
from scorecard_core.months import parse_month
from scorecard_core.record import OTHER_MODEL, RunRecord
from tasks.project import Project
from tasks.registry.documents import digest
from tasks.registry.headline import guide_to_metrics, headline_figures
from tasks.registry.location import from_mlflow
from tasks.registry.runs import Run, run_folder
from tasks.registry.sign_offs import KEY as SIGN_OFFS
from tasks.run_log.artifacts import escape
from tasks.run_log.links import report_page

RUN_TAG, PROJECT_TAG = "scorecard.run", "scorecard.project"
_REPORT_TAG = "scorecard.report"
_LONGEST_TAG = 5000
_RELEASED_NAMES = {"minimum_gini": "least_gini", "minimum_gini_gain": "least_gain", "cooling_off": "cooling-off"}


def log_run(client: MlflowClient, experiment: str, project: Project, run: Run) -> str:
    """The MLflow run's id. One that is already whole is left alone; the remains of a killed attempt are deleted."""
    for earlier in runs_named(client, experiment, project, run.name):
        parent = earlier.data.tags.get("mlflow.parentRunId")
        if (client.get_run(parent) if parent else earlier).info.status != "FINISHED":
            client.delete_run(earlier.info.run_id)
        elif not parent:
            return str(earlier.info.run_id)

    folder = run_folder(project, run.name)
    record = RunRecord.load(folder / "results.json")
    children = {name: each for name, each in record.sections.items() if name.startswith(OTHER_MODEL)}
    own = {name: each for name, each in record.sections.items() if name not in children}
    what = run.name.replace("-", " ") if run.kind == "trial" else run.decision.replace("_", " ") or "monitoring"
    title = " ".join(filter(None, [run.as_of, "imported" if run.kind == "import" else what]))
    logged = client.create_run(experiment, tags=_tags(project, run, own), run_name=title).info.run_id
    client.log_inputs(logged, [_dataset(project, run)])
    headline = headline_figures({name: each.figures for name, each in own.items()})
    client.log_batch(logged, [Metric(name, value, int(time.time() * 1000), 0) for name, value in headline.items()])
    params = {**dict(_flat(run.settings)), **run.sample, "as_of": run.as_of, "data_fingerprint": run.fingerprint}
    client.log_batch(logged, params=[Param(_key(name), str(value)[:1000]) for name, value in params.items()])
    _log_findings(client, logged, own, {"points": record.card.table()} if record.card else {}, run.as_of)
    for path in sorted(folder.iterdir()):
        if path.name not in ("run.json", "trial.json") and not path.name.startswith("."):
            client.log_artifacts(logged, str(path), path.name) if path.is_dir() else client.log_artifact(
                logged, str(path)
            )
    for findings in children.values():
        tags = {
            RUN_TAG: run.name,
            PROJECT_TAG: project.name,
            "mlflow.parentRunId": logged,
            "mlflow.note.content": escape(findings.summary)[:_LONGEST_TAG],
        }
        child = client.create_run(experiment, tags=tags, run_name=findings.title).info.run_id
        _log_findings(client, child, {"": findings}, {}, run.as_of)
        client.set_terminated(child, "FAILED" if findings.failed else "FINISHED")
    client.set_tag(logged, _REPORT_TAG, _report_digest(folder))
    client.set_terminated(logged)
    return str(logged)


def renew_report(client: MlflowClient, logged: LoggedRun, folder: Path) -> None:
    """Copy a report that has been written again, with its sign-offs. The tag comes last, and shows that it is done."""
    run, files = logged.info.run_id, [folder / name for name in ("report.html", "report.xlsx", "results.json")]
    if not all(map(Path.is_file, files)) or logged.data.tags.get(_REPORT_TAG) == _report_digest(folder):
        return
    for path in files:
        client.log_artifact(run, str(path))
    with suppress(ScorecardError):  # Of a damaged record, the user has been told.
        if sign_offs := RunRecord.load(folder / "results.json").sections.get(SIGN_OFFS):
            _log_tables(client, run, {_file(SIGN_OFFS, name): table for name, table in sign_offs.tables.items()})
    client.set_tag(run, _REPORT_TAG, _report_digest(folder))


def _report_digest(folder: Path) -> str:
    """Of ``results.json``, which is written after the page and the workbook that render it."""
    return hashlib.sha256((folder / "results.json").read_bytes()).hexdigest()[:16]


def whole_run(client: MlflowClient, experiment: str, project: Project, name: str) -> LoggedRun | None:
    """A stored run's own MLflow run."""
    found = runs_named(client, experiment, project, name)
    return next((each for each in found if "mlflow.parentRunId" not in each.data.tags), None)


def runs_named(client: MlflowClient, experiment: str, project: Project, name: str) -> list[LoggedRun]:
    """A stored run's MLflow runs, children included. Projects may share an experiment, and each has a first trial."""
    found = client.search_runs([experiment], f"tags.`{RUN_TAG}` = '{name}'")
    return [each for each in found if each.data.tags.get(PROJECT_TAG, project.name) == project.name]


def _dataset(project: Project, run: Run) -> DatasetInput:
    """The sample's name and fingerprint; its rows stay in the warehouse."""
    name = " ".join(filter(None, [project.name, run.as_of]))
    source = json.dumps({"tags": {"source": "the project's warehouse"}})
    profile = json.dumps({"num_rows": run.sample["loans"], **run.sample})
    dataset = Dataset(name, run.fingerprint, "code", source, profile=profile)
    return DatasetInput(dataset, [InputTag("mlflow.data.context", "sample")])


def _tags(project: Project, run: Run, sections: Mapping[str, Findings]) -> dict[str, str]:
    pages = {"Report": report_page(run.name), "The model's life": ""}
    pages |= {"Flow run in Prefect": f"prefect/{run.name}"} if run.flow_run else {}
    links = " · ".join(f"[{text}]({from_mlflow(project, path)})" for text, path in pages.items())
    guide = "\n".join(f"- {line}" for line in guide_to_metrics(run, sections))
    said = "\n\n".join([links, *map(escape, [*run.reasons, *run.red])])
    note = f"{said[: _LONGEST_TAG - len(guide) - 2]}\n\n{guide}".strip()
    tags = {
        RUN_TAG: run.name,
        PROJECT_TAG: project.name,
        "kind": run.kind,
        "as_of": run.as_of,
        "decision": run.decision,
        "version": run.version,
        "champion_light": run.light,
        "champion_version": run.monitored,
        "changes": run.kind == "trial" and run.reasons[0][:_LONGEST_TAG],
        "mlflow.note.content": note,
        "mlflow.source.name": "scorecard",
    }
    return {name: str(value) for name, value in tags.items() if value}


def _log_findings(
    client: MlflowClient,
    run: str,
    sections: Mapping[str, Findings],
    tables: dict[str, pd.DataFrame],
    as_of: str | None = None,
) -> None:
    client.log_batch(run, metrics=list(_metrics(sections, as_of)))
    for section, findings in sections.items():
        if findings.checks:
            tables[_file(section, "checks")] = pd.DataFrame(findings.checks)
        tables |= {_file(section, name): table for name, table in findings.tables.items()}
    _log_tables(client, run, tables)
    # MLflow draws a JSON file as a table only if this tag lists it. log_table would keep it up one call at a time.
    listed = [{"path": f"tables/{name}.json", "type": "table"} for name in tables]
    while len(text := json.dumps(listed, separators=(",", ":"))) > _LONGEST_TAG:
        listed.pop()
    client.log_batch(run, tags=[RunTag("mlflow.loggedArtifacts", text)])


def _log_tables(client: MlflowClient, run: str, tables: Mapping[str, pd.DataFrame]) -> None:
    with TemporaryDirectory() as scratch:
        for name, table in tables.items():
            path = Path(scratch, f"{name}.json")
            path.parent.mkdir(exist_ok=True)
            path.write_text(json.dumps(table_document(table)), encoding="utf-8")
        client.log_artifacts(run, scratch, "tables")


def _metrics(sections: Mapping[str, Findings], as_of: str | None) -> Iterator[Metric]:
    """A monthly series has the month as its time. Its step counts months from the run's: 0, and -12 a year before."""
    stamp = int(time.time() * 1000)
    for section, findings in sections.items():
        if section == SIGN_OFFS:  # Its figures are versions, and change after the run.
            continue
        # The gates' figures are the headline ones, so they go unprefixed: gini, champion_gini, gini_gain.
        prefix = "" if section in ("", "gates") else f"{section}/"
        values = {f"{prefix}{name}": value for name, value in findings.figures.items()}
        if section == "gates":
            values |= {
                f"gates/{_RELEASED_NAMES.get(check.id, check.id or check.name.lower())}": check.value
                for check in findings.checks
                if check.value is not None
            }
        yield from (Metric(_key(name), value, stamp, 0) for name, value in values.items() if math.isfinite(value))
        for name, series in findings.series.items():
            for label, value in series.items():
                if math.isfinite(value) and re.fullmatch(r"\d{4}-\d\d", label):
                    began = int(datetime.strptime(label, "%Y-%m").replace(tzinfo=UTC).timestamp() * 1000)
                    step = parse_month(label) - parse_month(as_of or max(series))
                    yield Metric(_key(f"monthly/{prefix}{name}"), value, max(began, 0), step)


def _flat(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Settings as dotted keys. Deeper mappings are keyed by users' column names, so they stay one value."""
    for name, value in settings.items():
        if isinstance(value, Mapping) and not prefix:
            yield from _flat(value, f"{name}.")
        elif value not in (None, [], {}):
            yield prefix + name, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _key(name: str, longest: int = 240) -> str:
    """A name that MLflow takes, also as a path. One of over ``longest`` bytes is cut, and kept apart by a digest."""
    key = "/".join(re.sub(r"[^\w.-]+", "_", part).strip(".") or "_" for part in name.split("/"))
    if len(key.encode()) <= longest:
        return key
    return f"{key.encode()[: longest - 9].decode(errors='ignore')}_{digest(name)[:8]}"


def _file(section: str, name: str) -> str:
    return "/".join(_key(part.replace("/", "_"), 100) for part in (section, name) if part)
