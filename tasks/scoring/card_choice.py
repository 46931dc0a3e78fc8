"""Which card a command means: a file, a version, or the champion."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from scorecard_core.card import Card
from scorecard_core.card.document import read_card
from scorecard_core.card.wording import labelled, worded
from scorecard_core.errors import SettingsError
from tasks.reading import Location

if TYPE_CHECKING:
    from tasks.project import Project


@dataclass(frozen=True)
class Chosen:
    """``version`` is the registry's number, or ``card-`` and the digest for a file."""

    card: Card
    version: int | str
    project: "Project | None" = None

    @property
    def name(self) -> str:
        return f"version {self.version}" if isinstance(self.version, int) else self.version

    @property
    def worded(self) -> Card:
        """With the project file's present wording: rewording a reason need not wait for a new champion."""
        if self.project is None:
            return self.card
        return labelled(worded(self.card, self.project.scoring.wording), self.project.features.labels)

    @property
    def notes(self) -> tuple[str, ...]:
        if self.worded == self.card:
            return ()
        return (f"Reasons are worded as the project file has them now, which differs from {self.name} as stored.",)


def choose_card(project: "Project | None", file: Location | None = None, version: int | None = None) -> Chosen:
    if file is not None and version is None:
        card = read_card(lambda: file.open("rb"), str(file))
        return Chosen(card, f"card-{card.digest}", project)
    if file is not None or project is None:
        raise SettingsError("Name either a card with --card FILE, or a version of a project with --version N.")
    from tasks.registry import stored_card

    version, card = stored_card(project, version)
    return Chosen(card, version, project)
