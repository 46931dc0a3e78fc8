"""MLflow is brought back into step with registry/, whatever was done to it. The workspace is a released one."""

import shutil
import signal
import sqlite3
import subprocess
import sys
import tarfile
from contextlib import ExitStack, closing
from functools import partial
from importlib.resources import files
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from alembic.command import downgrade
from alembic.config import Config
from click.testing import CliRunner
from mlflow.pyfunc import load_model
from mlflow.tracking._tracking_service.utils import _use_tracking_uri

from scorecard_core.findings import Findings
from tasks import registry
from tasks.project import load_project
from tasks.project.sections.mlflow import MlflowSettings
from tasks.registry import location
from tasks.registry.changes import read_history
from tasks.registry.location import RegistryUnavailable, tracking
from tasks.registry.mlflow_database import database_path, is_damaged
from tasks.registry.mlflow_runs import _log_findings
from tasks.registry.publishing import logged_run, publish_aliases, publish_run
from tasks.registry.runs import all_runs
from tasks.retraining.new_version import settings_of
from tasks.runtime.addresses import answers, listen
from tasks.runtime.mlflow_server import start_mlflow

RELEASE = min((Path(__file__).parents[2] / "released").glob("*/project.tar.xz")).parent
# Two of MLflow's older schemas. It refuses the first; the second it would migrate in place, with no backup.
SAME_TABLES, FEWER_TABLES = "8b6ad64cb8f5", "b7e2c1a4d9f3"


@pytest.fixture
def project(tmp_path):
    with tarfile.open(RELEASE / "project.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return load_project(tmp_path / "scorecard.yaml")


def publish(project):
    publish_aliases(project, read_history(project))


def champion(project):
    with tracking(project) as client:
        return client.get_model_version_by_alias(project.name, "champion")


def assert_serves(project):
    version = champion(project)
    with _use_tracking_uri(registry.tracking_uri(project)):
        scored = load_model(version.source).predict(pd.read_csv(RELEASE / "applicants.csv"))
    assert int(version.version) == 1
    assert list(scored["score"]) == list(pd.read_csv(RELEASE / "scored.csv")["score"])


def test_the_champion_is_put_back_after_its_run_was_collected(project, capsys):
    from mlflow.cli import gc

    version, uri = champion(project), registry.tracking_uri(project)
    folder = Path(version.source.removeprefix("file://"))
    with tracking(project) as client, _use_tracking_uri(uri):
        client.delete_run(version.run_id)
        assert CliRunner().invoke(gc, ["--backend-store-uri", uri]).exit_code == 0
    assert not folder.exists()
    publish(project)
    (folder / "data/card/card.json").write_text("{")
    publish(project)
    publish(project)
    assert capsys.readouterr().err.count("put back") == 2
    assert_serves(project)


@pytest.mark.parametrize(
    "damage",
    [
        lambda whole: b"",
        lambda whole: b"no database" * 99,
        lambda whole: whole[: len(whole) // 2],
        lambda whole: whole[:-9000] + b"\xfe" * 9000,
    ],
    ids=["empty", "garbage", "truncated", "overwritten"],
)
def test_status_tells_of_a_damaged_database_and_leaves_it(project, capsys, damage):
    path = database_path(project)
    path.write_bytes(damaged := damage(path.read_bytes()))
    assert registry.status(project)["champion"]["version"] == 1
    assert "mlflow.db is damaged" in capsys.readouterr().err and path.read_bytes() == damaged


def test_a_damaged_database_is_set_aside_and_filled_again(project, capsys, monkeypatch):
    champion(project)  # MLflow now holds connections to the file, as a running `ui` does.
    path = database_path(project)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{path}")
    path.write_bytes(damaged := path.read_bytes()[:50_000])
    publish(project)
    (aside,) = path.parent.glob("mlflow.db.damaged-*")
    assert aside.read_bytes() == damaged and aside.name in capsys.readouterr().err
    assert_serves(project)


def revision_of(path):
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        return database.execute("SELECT version_num FROM alembic_version").fetchone()[0]


def contents_of(path):
    with closing(sqlite3.connect(path)) as database:
        return list(database.iterdump())


def take_back(path, revision):
    """MLflow's own scripts undo its migrations."""
    config = Config()
    config.set_main_option("script_location", str(files("mlflow.store.db_migrations")))
    config.set_main_option("sqlalchemy.url", f"sqlite:///{path}")
    downgrade(config, revision)
    assert revision_of(path) == revision
    return path


@pytest.fixture
def older(project):
    return take_back(database_path(project), FEWER_TABLES)


@pytest.mark.parametrize("revision", [SAME_TABLES, FEWER_TABLES])
def test_an_older_database_is_backed_up_and_migrated(project, revision, capsys):
    older = take_back(database_path(project), revision)
    contents, run = contents_of(older), all_runs(project)[0]
    assert_serves(project)
    publish_run(project, run)
    publish(project)
    (backup,) = older.parent.glob("mlflow.db.*")
    assert contents_of(backup) == contents and revision_of(older) != revision
    assert capsys.readouterr().err.count(backup.name) == 1


@pytest.mark.server
@pytest.mark.parametrize("statement", ["UPDATE alembic_version", "CREATE"])
def test_a_kill_during_the_migration_leaves_the_database_as_it_was(project, older, statement):
    code = f"""
import os, signal, sqlalchemy
from tasks.project import load_project
from tasks.registry import tracking_uri

@sqlalchemy.event.listens_for(sqlalchemy.Engine, "after_cursor_execute")
def kill(connection, cursor, sql, *_):
    if sql.strip().startswith({statement!r}):
        os.kill(os.getpid(), signal.SIGKILL)

tracking_uri(load_project({str(project.file)!r}))
"""
    contents = contents_of(older)
    assert subprocess.run([sys.executable, "-c", code]).returncode == -signal.SIGKILL
    assert contents_of(older) == contents
    assert_serves(project)
    assert not older.with_name("migrating").exists()


def test_a_migration_that_fails_changes_nothing(project, older):
    with closing(sqlite3.connect(older)) as database:
        database.execute("UPDATE alembic_version SET version_num = '451aebb31d03'")  # MLflow's first: not this schema
        database.commit()
    contents = contents_of(older)
    with pytest.raises(RegistryUnavailable, match="could not migrate .* which is unchanged"):
        champion(project)
    assert contents_of(older) == contents


def test_the_database_of_a_later_mlflow_is_refused_and_left(project):
    with closing(sqlite3.connect(path := database_path(project))) as database:
        database.execute("UPDATE alembic_version SET version_num = 'later'")
        database.commit()
    contents = contents_of(path)
    with pytest.raises(RegistryUnavailable, match="Install the later MLflow"):
        champion(project)
    assert contents_of(path) == contents


def test_a_shared_database_is_left_to_its_owner_to_migrate(project, tmp_path, monkeypatch):
    shared = take_back(shutil.copy(database_path(project), tmp_path / "shared.db"), SAME_TABLES)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{shared}")
    with pytest.raises(RegistryUnavailable, match="back it up, run `mlflow db upgrade`"):
        champion(project)
    assert revision_of(shared) == SAME_TABLES


def test_a_busy_database_is_not_a_damaged_one(project, monkeypatch):
    with closing(sqlite3.connect(database_path(project))) as other:
        other.execute("BEGIN EXCLUSIVE")
        monkeypatch.setattr(sqlite3, "connect", lambda path, timeout, connect=sqlite3.connect: connect(path, 0))
        with pytest.raises(sqlite3.OperationalError, match="locked"):
            is_damaged(database_path(project))
        with pytest.raises(location.NoAnswer, match="locked"):
            registry.experiment_id(project)


def test_long_names_are_logged_and_kept_apart(project):
    names = ["a" * 239 + "/gini", "a" * 239 + "/psi", "收入" * 150]
    tables = {name: pd.DataFrame({"x": [1]}) for name in names}
    with tracking(project) as client:
        run = client.create_run(registry.experiment_id(project)).info.run_id
        _log_findings(client, run, {"": Findings("", "", dict(zip(names, (1, 2, 3), strict=True)), tables)}, {})
        assert sorted(client.get_run(run).data.metrics.values()) == [1, 2, 3]
        assert len(client.list_artifacts(run, "tables")) == 3


def test_projects_share_a_named_experiment_which_bears_on_no_result(project):
    named = project.model_copy(update={"mlflow": MlflowSettings(experiment="/Shared/cards")})
    other, run = named.model_copy(update={"name": "other"}), all_runs(project)[0]
    publish_run(named, run)
    with tracking(named) as client:
        experiment = client.get_run(logged_run(named, run.name)).info.experiment_id
        assert client.get_experiment(experiment).name == "/Shared/cards"
    assert logged_run(other, run.name) is None and settings_of(named) == settings_of(project)


@pytest.mark.server
def test_a_server_that_comes_back_gets_the_runs_and_a_registry_elsewhere_the_versions(project, tmp_path, monkeypatch):
    with listen() as free:
        port = free.getsockname()[1]
    (served := tmp_path / "served").mkdir()
    for copy in (served / "runs.db", tmp_path / "versions.db"):  # Quicker than MLflow's migrations.
        shutil.copy(database_path(project), copy)
        with closing(sqlite3.connect(copy)) as database, database:
            for table in ("registered_models", "model_versions", "model_version_tags", "registered_model_aliases"):
                database.execute(f"DELETE FROM {table}")
    project = project.model_copy(update={"mlflow": MlflowSettings(experiment="new")})
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{port}")
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "1")
    with ExitStack() as stack:

        def come_back(seconds):
            server = stack.enter_context(start_mlflow(served, f"sqlite:///{served}/runs.db", listen(port)))
            server.wait_until(partial(answers, f"http://127.0.0.1:{port}/health"))

        monkeypatch.setattr(location, "time", SimpleNamespace(sleep=come_back))
        monkeypatch.setenv("MLFLOW_REGISTRY_URI", f"sqlite:///{tmp_path}/versions.db")
        publish(project)
        assert_serves(project)
    for database, versions in ((served / "runs.db", 0), (tmp_path / "versions.db", 2)):
        with closing(sqlite3.connect(database)) as opened:
            assert opened.execute("SELECT count(*) FROM model_versions").fetchone() == (versions,)


def test_a_refusal_names_both_places_and_is_not_retried(project, monkeypatch, capsys):
    monkeypatch.setenv("MLFLOW_REGISTRY_URI", "nonsense://user:secret@127.0.0.1")
    with pytest.raises(RegistryUnavailable, match="mlflow.db, or its registry at nonsense.* refused") as error:
        publish(project)
    assert "secret" not in str(error.value) and "again in" not in capsys.readouterr().err
