"""What a project holds after a run, less what may differ between two runs: clock times, paths and random ids."""

import warnings
from dataclasses import replace
from typing import Any

import pandas as pd

from tasks.project import Project
from tasks.registry import stored_card, tracking_uri
from tasks.registry.changes import read_history
from tasks.registry.location import tracking
from tasks.registry.runs import all_runs, report_path
from tasks.registry.versions import all_versions
from tasks.warehouse import list_deliveries, read_sample, run_query
from tasks.warehouse.storage.decision_log import log_folder, logged_batches


def state_of(project: Project) -> dict[str, Any]:
    """The warehouse, the registry and MLflow."""
    sample = read_sample(project, None)
    state: dict[str, Any] = {
        "loans": (len(sample.book), sample.fingerprint),
        "analysts' copy": run_query(project, "SELECT count(*), count(default_date) FROM loans").to_pylist(),
        "applicants logged": len(set().union(*logged_ids(project))),
        "left of a killed batch": list(log_folder(project).glob(".*")),
        "deliveries": [
            [each[key] for key in ("delivery", "source", "rows_added", "status", "versions")]
            for each in list_deliveries(project)
        ],
        "versions": [
            (each.number, each.key, each.proved, replace(each.recipe, decisions_until=None))
            for each in all_versions(project)
        ],
        "history": [(each.action, each.version, each.as_of, each.reason) for each in read_history(project).changes],
        "runs": [
            (run.name, run.decision, run.version, run.gini, run.finished, report_path(project, run.name).is_file())
            for run in all_runs(project)
        ],
    }
    with tracking(project) as client:
        experiment = client.get_experiment_by_name(project.name)
        assert experiment is not None
        versions = client.search_model_versions(f"name = '{project.name}'")
        state["MLflow aliases"] = {k: str(v) for k, v in client.get_registered_model(project.name).aliases.items()}
        # The time of a promotion differs from run to run; that there is one must not.
        tags = ({key: key == "champion_since" or it for key, it in each.tags.items()} for each in versions)
        state["MLflow versions"] = {str(each.version): own for each, own in zip(versions, tags, strict=True)}
        state["MLflow runs"] = sorted(
            (
                run.info.run_name,
                run.info.status,
                sorted(run.data.metrics.items()),
                sorted(each.path for each in client.list_artifacts(run.info.run_id)),
            )
            for run in client.search_runs([experiment.experiment_id])
        )
    return state


def logged_ids(project: Project) -> list[list[str]]:
    """For each batch in the decision log."""
    return [
        [each for table in batch.tables(["id"]) for each in table["id"].to_pylist()]
        for batch in logged_batches(project)
    ]


def champions(project: Project, applicants: pd.DataFrame) -> tuple[int | None, int | None]:
    """The version that ``scorecard score`` serves, and the one behind MLflow's alias, each proved to be whole."""
    import mlflow.pyfunc

    ours = read_history(project).champion
    if ours is not None:
        assert stored_card(project)[1].score(applicants)["score"].notna().all()  # Loading checks its digest.
    with tracking(project) as client:
        models = client.search_registered_models(f"name = '{project.name}'")
        alias = client.get_registered_model(project.name).aliases.get("champion") if models else None
    if alias is None:
        return ours, None
    mlflow.set_tracking_uri(tracking_uri(project))
    try:
        with warnings.catch_warnings(action="ignore"):
            served = mlflow.pyfunc.load_model(f"models:/{project.name}@champion").predict(applicants)
    finally:
        mlflow.set_tracking_uri(None)  # type: ignore[arg-type]
    expected = stored_card(project, int(alias))[1].score(applicants)
    assert list(served["score"]) == list(expected["score"]), "MLflow's champion does not score as its card does"
    return ours, int(alias)
