"""Where MLflow keeps this project: in the workspace, or where MLFLOW_TRACKING_URI and MLFLOW_REGISTRY_URI say."""

import functools
import logging
import os
import re
import sqlite3
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, ParamSpec, TypeVar

from scorecard_core.errors import ScorecardError
from tasks.progress import warn
from tasks.project import Project
from tasks.reading import redact
from tasks.registry.mlflow_database import (
    REFILL,
    UnusableSchema,
    artifact_root,
    database_path,
    is_damaged,
    ready_database,
    repoint,
)
from tasks.run_log.links import page_link

if TYPE_CHECKING:
    from mlflow import MlflowClient

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
PAUSES = (2, 20)
"""Seconds before each further attempt. With MLflow's own retries of a request, they outlast a server's restart."""
_RETRIES = "MLFLOW_HTTP_REQUEST_MAX_RETRIES"


class RegistryUnavailable(ScorecardError):
    """MLflow did not answer, or refused. Nothing is lost: the next run publishes what is missing."""


class NoAnswer(RegistryUnavailable):
    """A fault that may pass: the server is away or overloaded, or its database is locked."""


def shared_uri() -> str | None:
    return os.environ.get("MLFLOW_TRACKING_URI", "").strip() or None


def registry_uri() -> str | None:
    """Where versions are registered, if that is not where runs are logged."""
    return os.environ.get("MLFLOW_REGISTRY_URI", "").strip() or None


def tracking_uri(project: Project) -> str:
    """The shared server, else the workspace's own database, made ready for use."""
    uri = shared_uri()
    if uri and Path(uri.removeprefix("sqlite:///")).resolve() != database_path(project):
        return uri
    try:
        return f"sqlite:///{ready_database(project)}"
    except UnusableSchema as error:
        raise RegistryUnavailable(str(error)) from None


def follow_move(project: Project) -> None:
    """Mend a moved workspace's database, for a command that can do without MLflow."""
    if not (path := database_path(project)).is_file():
        return
    try:
        if is_damaged(path):
            warn(f"{path} is damaged. {REFILL}")
        else:
            repoint(project)
    except sqlite3.Error as error:
        warn(f"{path} cannot be used now: {error}.")


@contextmanager
def tracking(project: Project) -> Iterator["MlflowClient"]:
    """A client whose failures come out as one clear error."""
    # Left alone, MLflow retries a dead server for four minutes, and prints progress bars, links and tracebacks.
    os.environ.setdefault(_RETRIES, "3")
    os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    from mlflow import MlflowClient
    from mlflow.exceptions import MlflowException
    from requests import RequestException
    from sqlalchemy.exc import SQLAlchemyError

    logging.getLogger("mlflow").setLevel(logging.ERROR)
    logging.getLogger("mlflow.store.db.utils").setLevel(logging.CRITICAL)
    logging.getLogger("urllib3").setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            uri = tracking_uri(project)
            yield MlflowClient(uri, registry_uri=registry_uri() or uri)
    except (MlflowException, RequestException, SQLAlchemyError, sqlite3.Error) as error:
        raise _explained(project, error) from None


def retried(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Call it again after a fault that may pass. It must be safe to repeat."""

    @functools.wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        for pause in () if os.environ.get(_RETRIES) == "0" else PAUSES:
            try:
                return function(*args, **kwargs)
            except NoAnswer:
                warn(f"MLflow did not answer. Trying again in {pause} s")
                time.sleep(pause)
        return function(*args, **kwargs)

    return call


def experiment_id(project: Project) -> str:
    """The project's experiment, created (or brought back from MLflow's bin) if need be."""
    name = project.mlflow.experiment or project.name
    with tracking(project) as client:
        found = client.get_experiment_by_name(name)
        if found is None:
            served = (shared_uri() or "").startswith(("http://", "https://", "databricks"))
            location = None if served else f"{artifact_root(project)}/runs"
            kind = {"mlflow.experimentKind": "custom_model_development"}  # Opens on runs, not on generative AI.
            return str(client.create_experiment(name, location, kind))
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


def _explained(project: Project, error: Exception) -> RegistryUnavailable:
    place, names, said = redact(shared_uri() or str(database_path(project))), "MLFLOW_TRACKING_URI", str(error)
    if registry := registry_uri():
        place, names = f"{place}, or its registry at {redact(registry)},", f"{names} and MLFLOW_REGISTRY_URI"
    for uri in filter(None, (shared_uri(), registry)):
        said = said.replace(uri.rstrip("/"), redact(uri))
    detail = said.strip().partition("\n")[0][:300]
    remedy = f"Nothing is lost: mend that, or check {names}, and run the same command again."
    if _is_silence(error):
        return NoAnswer(f"MLflow at {place} did not answer. {remedy}")
    if "out-of-date database schema" in said:
        return RegistryUnavailable(
            f"The database of MLflow at {place} has the schema of another release of MLflow. Nothing is lost: "
            "back it up, run `mlflow db upgrade` on it with the newest release in use, and run the same command again."
        )
    code = getattr(error, "error_code", None) or getattr(error, "sqlite_errorname", None)
    if code in ("TEMPORARILY_UNAVAILABLE", "REQUEST_LIMIT_EXCEEDED", "SQLITE_BUSY"):
        return NoAnswer(f"MLflow at {place} did not answer ({detail}). {remedy}")
    return RegistryUnavailable(f"MLflow at {place} refused ({detail}). {remedy}")


def _is_silence(error: Exception) -> bool:
    """MLflow wraps a failed request in its own exception, except for one that carries files."""
    from requests import RequestException

    if isinstance(error, RequestException):
        return error.response is None or error.response.status_code >= 500 or error.response.status_code == 429
    return bool(re.match(r"API request to \S+ failed with (timeout )?exception", str(error)))
