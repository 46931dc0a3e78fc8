"""Bringing MLflow into step with the workspace. Each function can be killed and called again."""

from mlflow import MlflowClient
from mlflow.entities.model_registry import ModelVersion, RegisteredModel

from scorecard_core.errors import SettingsError
from scorecard_core.governance import Change, History
from tasks.progress import warn
from tasks.project import Project
from tasks.registry.live_light import LiveLight
from tasks.registry.location import experiment_id, retried, run_link, tracking
from tasks.registry.mlflow_repair import restore_model
from tasks.registry.mlflow_runs import log_run, renew_report, whole_run
from tasks.registry.runs import Run, find_run, run_folder
from tasks.registry.sign_offs import by_whom, what_was_done
from tasks.registry.state import Registry
from tasks.registry.versions import Version, all_versions, get_version, version_folder
from tasks.run_log.artifacts import escape

KEY_TAG = "scorecard.card"


@retried
def next_number(project: Project) -> int:
    """The number of a new version: the one that MLflow will give it, too."""
    with tracking(project) as client:
        published = _published(client, project)
        _refuse_strange_champion(client, project, published)
    numbers = [int(each.version) for each in published] + [each.number for each in all_versions(project)]
    return max(numbers, default=0) + 1


@retried
def publish_run(project: Project, run: Run) -> str | None:
    """Log the run, and return its page if MLflow is a server."""
    experiment = experiment_id(project)
    with tracking(project) as client:
        return run_link(experiment, log_run(client, experiment, project, run))


def logged_run(project: Project, name: str) -> str | None:
    """MLflow's id of a stored run."""
    experiment = experiment_id(project)
    with tracking(project) as client:
        found = whole_run(client, experiment, project, name)
    return str(found.info.run_id) if found else None


@retried
def publish_versions(project: Project, history: History) -> dict[int, str]:
    """Register the versions that MLflow lacks, in order, and return MLflow's number for each of ours.

    A version that was deleted in MLflow stays deleted, unless it is the champion or the one before.
    """
    return _publish_versions(project, history)


def _publish_versions(project: Project, history: History) -> dict[int, str]:
    experiment = experiment_id(project)
    with tracking(project) as client:
        published = {each.tags.get(KEY_TAG): str(each.version) for each in _published(client, project)}
        versions = all_versions(project)
        newest = max((each.number for each in versions if each.key in published), default=0)
        for version in versions:
            wanted = version.number > newest or version.number in (history.champion, history.previous)
            if wanted and version.key not in published:
                published[version.key] = _register(client, experiment, project, version)
    return {version.number: published[version.key] for version in versions if version.key in published}


@retried
def publish_aliases(project: Project, history: History) -> None:
    """Set ``champion``, ``previous`` for a rollback's target, and ``challenger`` for a newer version.

    Each then leads to a whole model.
    """
    numbers = _publish_versions(project, history)
    if not numbers:
        return
    newest = max(numbers)
    fresh = newest not in {change.version for change in history.changes}
    wanted = {"champion": history.champion, "previous": history.previous, "challenger": newest if fresh else None}
    with tracking(project) as client:
        _refuse_strange_champion(client, project, _published(client, project))
        aliases = {name: str(number) for name, number in client.get_registered_model(project.name).aliases.items()}
        recent = {numbers.get(change.version) for change in history.changes[-2:]}
        if "champion" in aliases and aliases["champion"] not in recent:
            warn("MLflow's champion alias was moved by hand, and is put back. Use `scorecard promote` to change it.")
        for version in filter(None, wanted.values()):
            restore_model(client, project, version, numbers[version])
        for alias, number in wanted.items():
            if number is not None and aliases.get(alias) != numbers[number]:
                client.set_registered_model_alias(project.name, alias, numbers[number])
            elif number is None and alias in aliases:
                client.delete_registered_model_alias(project.name, alias)
        if history.changes:
            _sign(client, project, history.changes[-1], numbers[history.changes[-1].version])


@retried
def publish_standing(project: Project, registry: Registry, light: LiveLight | None) -> None:
    """Renew the copies of reports that were written again, and tag the model with its champion and that one's light."""
    experiment = experiment_id(project)
    with tracking(project) as client:
        for run in registry.deciding_runs:
            if logged := whole_run(client, experiment, project, run.name):
                renew_report(client, logged, run_folder(project, run.name))
        if light and (model := _model_served_by(client, project, light.version)):
            tags = {"champion_version": str(light.version), "champion_light": light.colour or "none yet"}
            tags["champion_light_as_of"] = (light.run.as_of if light.run else None) or "-"
            for key, value in tags.items():
                if model.tags.get(key) != value:
                    client.set_registered_model_tag(project.name, key, value)


def _model_served_by(client: MlflowClient, project: Project, version: int) -> RegisteredModel | None:
    """None where the alias has yet to follow, or is another workspace's: a monitoring run moves no alias."""
    key = get_version(project, version).key
    ours = [str(each.version) for each in _published(client, project) if each.tags.get(KEY_TAG) == key]
    model = client.get_registered_model(project.name) if ours else None
    return model if model and str(model.aliases.get("champion")) in ours else None


def _sign(client: MlflowClient, project: Project, change: Change, number: str) -> None:
    """Who made the champion, when and why. The tags come last, and show that it is done."""
    stored = client.get_model_version(project.name, number)
    if stored.tags.get("champion_since") == change.time:
        return
    said = f"**{what_was_done(change)} by {escape(by_whom(change))} on {change.time[:10]}.** {escape(change.reason)}"
    if stored.description and not change.run:
        said += f"\n\nBefore that: {stored.description}"
    client.update_model_version(project.name, number, said[:4000])
    tags = {"champion_by": change.by, "champion_because": change.reason[:4000], "champion_since": change.time}
    for key, value in tags.items():
        client.set_model_version_tag(project.name, number, key, value)


def _published(client: MlflowClient, project: Project) -> list[ModelVersion]:
    return list(client.search_model_versions(f"name = '{project.name}'"))


def _refuse_strange_champion(client: MlflowClient, project: Project, published: list[ModelVersion]) -> None:
    """Two workspaces under one name on a shared server would overrule each other's champions."""
    if not published:
        return
    serving = str(client.get_registered_model(project.name).aliases.get("champion"))
    ours = {version.key for version in all_versions(project)}
    if any(str(each.version) == serving and each.tags.get(KEY_TAG) not in ours for each in published):
        raise SettingsError(
            f"MLflow's model '{project.name}' has a champion (version {serving}) that this workspace does not hold. "
            "Use the workspace that made it, or rename the project. After restoring an older backup, delete that "
            "alias in MLflow first."
        )


def _register(client: MlflowClient, experiment: str, project: Project, version: Version) -> str:
    if not client.search_registered_models(f"name = '{project.name}'"):
        client.create_registered_model(project.name, description="A points card. Load it by the alias `champion`.")
    run = None if version.recipe.recut else find_run(project, version.run)
    logged = log_run(client, experiment, project, run) if run else _bare_run(client, experiment, version)
    client.log_artifacts(logged, str(version_folder(project, version.number)))
    tags = {KEY_TAG: version.key, "scorecard.version": version.number, "as_of": version.recipe.as_of or "undated"}
    if version.recipe.settings["sample"].get("learn_from") in ("mature", "all") and not version.recipe.imported:
        tags["holdout_gini_of"] = "the validation fit: this card has learned from the holdout too"
    amended = "preparation" if version.recipe.reprepared else "cut-off"
    recut = f"Version {version.recipe.champion} with another {amended}." if version.recipe.recut else None
    registered = client.create_model_version(
        project.name,
        f"{client.get_run(logged).info.artifact_uri}/model",
        logged,
        tags | {"holdout_gini": f"{version.gini or 0:.4f}", "proved": version.proved},
        description=escape(" ".join(run.reasons))[:4000] if run else recut,
    )
    return str(registered.version)


def _bare_run(client: MlflowClient, experiment: str, version: Version) -> str:
    """A home for a version with its parent's points, or whose run was killed or cleared out of the workspace."""
    logged = client.create_run(experiment, run_name=f"version {version.number}").info.run_id
    client.set_terminated(logged)
    return str(logged)
