"""Putting back the files of a registered model that MLflow has lost, as it does to `mlflow gc` of the model's run."""

from collections.abc import Iterator
from pathlib import Path

from mlflow import MlflowClient
from mlflow.store.artifact.artifact_repo import ArtifactRepository
from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

from tasks.progress import warn
from tasks.project import Project
from tasks.reading import redact
from tasks.registry.location import registry_uri
from tasks.registry.versions import version_folder


def restore_model(client: MlflowClient, project: Project, version: int, number: str) -> None:
    """Files that are absent or cut short go back to where they were, so MLflow's version keeps its ``number``."""
    if (registry_uri() or client.tracking_uri).startswith("databricks"):  # Its registry holds a copy of its own.
        return
    uri = client.get_model_version_download_uri(project.name, number)
    try:
        if _fill(get_artifact_repository(uri, client.tracking_uri), version_folder(project, version) / "model"):
            warn(f"MLflow had lost files of version {version}'s model. They are put back from registry/.")
    except Exception as error:  # Each kind of store has errors of its own, and none may stand in a rollback's way.
        warn(f"Version {version}'s model at {redact(uri)} could not be checked or mended ({type(error).__name__}).")


def _fill(store: ArtifactRepository, folder: Path) -> bool:
    ours = [path for path in sorted(folder.rglob("*")) if path.is_file() and "__pycache__" not in path.parts]
    theirs = dict(_sizes(store, None))
    lost = [path for path in ours if theirs.get(path.relative_to(folder).as_posix(), -1) < path.stat().st_size]
    for path in lost:
        store.log_artifact(str(path), path.parent.relative_to(folder).as_posix() if path.parent != folder else None)
    return bool(lost)


def _sizes(store: ArtifactRepository, folder: str | None) -> Iterator[tuple[str, int]]:
    for each in store.list_artifacts(folder):
        yield from _sizes(store, each.path) if each.is_dir else [(each.path, each.file_size or 0)]
