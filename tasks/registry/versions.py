"""Model versions: a folder each, with the card, its MLflow model, its test pack and the recipe that rebuilds it."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from scorecard_core.card import Card
from scorecard_core.errors import SettingsError
from tasks.project import Project
from tasks.registry.documents import digest, read_document, write_document


@dataclass(frozen=True)
class Recipe:
    """What a card was built from. ``champion`` is the version that it started from, where it did."""

    as_of: str | None
    fingerprint: str
    deliveries: list[str]
    settings: dict[str, Any]
    champion: int | None
    recalibrated: bool
    release: str


@dataclass(frozen=True)
class Version:
    """``key`` identifies the card, so that one card is never two versions. Only a ``proved`` one can be promoted."""

    number: int
    key: str
    created: str
    run: str
    gini: float | None
    proved: bool
    failed_gates: list[str]
    recipe: Recipe


def card_key(card_json: str) -> str:
    return digest(json.loads(card_json))


def version_folder(project: Project, number: int) -> Path:
    return project.workspace.registry / "versions" / str(number)


def card_path(project: Project, number: int) -> Path:
    return version_folder(project, number) / "card.json"


def save_version(project: Project, version: Version) -> None:
    """Written last: a folder without this file is the remains of a killed run, and not a version."""
    write_document(version_folder(project, version.number) / "version.json", asdict(version))


def all_versions(project: Project) -> list[Version]:
    stored = map(read_document, (project.workspace.registry / "versions").glob("*/version.json"))
    versions = (Version(**{**fields, "recipe": Recipe(**fields["recipe"])}) for fields in stored)
    return sorted(versions, key=lambda version: version.number)


def get_version(project: Project, number: int) -> Version:
    versions = {version.number: version for version in all_versions(project)}
    if number not in versions:
        known = f"The versions are {', '.join(map(str, versions))}." if versions else "There are none yet."
        raise SettingsError(f"Project {project.name} has no version {number}. {known}")
    return versions[number]


def version_of(project: Project, card: Card) -> Version | None:
    key = card_key(card.to_json())
    return next((version for version in all_versions(project) if version.key == key), None)
