"""Model versions: a folder each, with the card, its MLflow model, its test pack and the recipe that rebuilds it."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from scorecard_core.card import Card
from scorecard_core.errors import SettingsError
from tasks.project import Project
from tasks.registry.documents import digest, read_document, write_document


@dataclass(frozen=True)
class Recipe:
    """What a card was built from. ``champion`` is the version that it started from, where it did.

    It is ``fresh`` if that champion was none to start from, and ``recut`` if it has that champion's points: with
    another cut-off or, if it is ``reprepared`` too, with another preparation. The decisions that were made
    ``decisions_until`` that time had a part in it. One that was ``imported`` has the lender's own points.
    """

    as_of: str | None
    fingerprint: str
    deliveries: list[str]
    settings: dict[str, Any]
    champion: int | None
    recalibrated: bool
    release: str
    fresh: bool = False
    recut: bool = False
    reprepared: bool = False
    decisions_until: str | None = None
    imported: bool = False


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
    holdout_ends: int | None = None
    """The last month of the holdout that gave its ``gini``."""

    def is_of(self, card: Card) -> bool:
        """The key is the card's digest. Format 1 stored a longer hash, which MLflow's tags of such a version hold."""
        return self.key == (card.digest if len(self.key) == len(card.digest) else digest(card.to_dict()))


def version_folder(project: Project, number: int) -> Path:
    return project.workspace.registry / "versions" / str(number)


def card_path(project: Project, number: int) -> Path:
    return version_folder(project, number) / "card.json"


def save_version(project: Project, version: Version) -> None:
    """Written last: a folder without this file is the remains of a killed run, and not a version."""
    write_document(version_folder(project, version.number) / "version.json", asdict(version))


def all_versions(project: Project) -> list[Version]:
    versions = map(_read, (project.workspace.registry / "versions").glob("*/version.json"))
    return sorted(versions, key=lambda version: version.number)


def get_version(project: Project, number: int) -> Version:
    if (path := version_folder(project, number) / "version.json").is_file():
        return _read(path)
    numbers = ", ".join(str(version.number) for version in all_versions(project))
    known = f"The versions are {numbers}." if numbers else "There are none yet."
    raise SettingsError(f"Project {project.name} has no version {number}. {known}")


def _read(path: Path) -> Version:
    return read_document(path, lambda recipe, **fields: Version(recipe=Recipe(**recipe), **fields))
