"""Where MLflow keeps this project: in the workspace, or on the server that MLFLOW_TRACKING_URI names."""

import fcntl
import logging
import os
import sqlite3
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from scorecard_core.errors import ScorecardError
from scorecard_core.files import replacing
from tasks.project import Project
from tasks.project.lock import open_lock
from tasks.reading import redact
from tasks.run_log.links import page_link

if TYPE_CHECKING:
    from mlflow import MlflowClient

_STORED_PATHS = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "storage_location"),
    ("model_versions", "source"),
)


class RegistryUnavailable(ScorecardError):
    """MLflow did not answer, or refused. Nothing is lost: the next run publishes what is missing."""


def shared_uri() -> str | None:
    return os.environ.get("MLFLOW_TRACKING_URI", "").strip() or None


def tracking_uri(project: Project) -> str:
    """The shared server, else the workspace's own database: created if it is new, mended if it was moved."""
    if uri := shared_uri():
        return uri
    database = _database(project)
    if not database.is_file():
        _create(database, _artifact_root(project))
    follow_move(project)
    return f"sqlite:///{database}"


def follow_move(project: Project) -> None:
    """MLflow stores absolute paths. After the workspace was moved or restored, point them at where it is now."""
    if not _database(project).is_file():
        return
    root = _artifact_root(project)
    with closing(sqlite3.connect(_database(project), timeout=60)) as database, database:
        (default,) = database.execute("SELECT artifact_location FROM experiments WHERE experiment_id = 0").fetchone()
        old = default.removesuffix("/0")
        for table, column in _STORED_PATHS if old != root else ():
            database.execute(
                f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                f"WHERE substr({column}, 1, length(:old)) = :old",
                {"old": old, "new": root},
            )


@contextmanager
def tracking(project: Project) -> Iterator["MlflowClient"]:
    """A client whose failures come out as one clear error."""
    # Left alone, MLflow retries a dead server for four minutes, and prints progress bars and links.
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "3")
    os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    from mlflow import MlflowClient
    from mlflow.exceptions import MlflowException
    from requests import RequestException

    logging.getLogger("mlflow").setLevel(logging.ERROR)
    logging.getLogger("urllib3").setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            uri = tracking_uri(project)
            yield MlflowClient(uri, registry_uri=uri)
    except (MlflowException, RequestException) as error:
        place = redact(shared_uri() or str(_database(project)))
        cause = "did not answer" if "Max retries" in str(error) or isinstance(error, RequestException) else "refused"
        detail = f" ({str(error).splitlines()[0][:300]})" if cause == "refused" else ""
        raise RegistryUnavailable(
            f"MLflow at {place} {cause}{detail.replace(shared_uri() or place, place)}. Nothing is lost: "
            "mend that, or check MLFLOW_TRACKING_URI, and run the same command again."
        ) from None


def experiment_id(project: Project) -> str:
    """The project's experiment, created (or brought back from MLflow's bin) if need be."""
    with tracking(project) as client:
        found = client.get_experiment_by_name(project.name)
        if found is None:
            served = (shared_uri() or "").startswith(("http://", "https://"))
            location = None if served else f"{_artifact_root(project)}/runs"
            kind = {"mlflow.experimentKind": "custom_model_development"}  # Opens on runs, not on generative AI.
            return str(client.create_experiment(project.name, location, kind))
        if found.lifecycle_stage == "deleted":
            client.restore_experiment(found.experiment_id)
        return str(found.experiment_id)


def run_link(experiment: str, run: str) -> str | None:
    """A run's page on the shared server; the embedded one has no fixed address."""
    uri = shared_uri() or ""
    return f"{redact(uri).rstrip('/')}/#/experiments/{experiment}/runs/{run}" if uri.startswith("http") else None


def from_mlflow(project: Project, path: str) -> str:
    """A link to one of the workspace's pages, as it is written into MLflow."""
    return page_link(project, path, relative=not (shared_uri() or "").startswith("http"))


def _database(project: Project) -> Path:
    return project.workspace.mlflow / "mlflow.db"


def _artifact_root(project: Project) -> str:
    return (project.workspace.mlflow / "artifacts").as_uri()


def _create(database: Path, artifact_root: str) -> None:
    """MLflow's migrations are not atomic, so they run on a scratch file that is moved into place when whole."""
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    logging.getLogger("mlflow").setLevel(logging.ERROR)
    with open_lock(database.with_name("creating.lock")) as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # `scorecard ui` and a first run may both get here.
        if not database.is_file():
            with replacing(database) as scratch:
                SqlAlchemyStore(f"sqlite:///{scratch}", artifact_root).engine.dispose()
