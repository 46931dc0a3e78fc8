"""Which card a command means: a file, a version, or the champion."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from scorecard_core.card import Card
from scorecard_core.card.document import read_card
from scorecard_core.card.imported import NO_PD, NO_REASONS
from scorecard_core.card.reasons import ReasonMethod
from scorecard_core.card.wording import labelled, worded
from scorecard_core.errors import SettingsError
from scorecard_core.months import month_label
from tasks.reading import Location

if TYPE_CHECKING:
    from tasks.project import Project


@dataclass(frozen=True)
class Chosen:
    """``version`` is the registry's number, or ``card-`` and the digest for a file.

    A version that was asked for by its number is ``pinned``: its reasons are those that it was registered with.
    """

    card: Card
    version: int | str
    project: "Project | None" = None
    pinned: bool = False

    @property
    def name(self) -> str:
        return f"version {self.version}" if isinstance(self.version, int) else self.version

    @property
    def is_whole(self) -> bool:
        """A card from a notebook or from ``fit`` may lean on a project's names and codes. A version has its own."""
        return isinstance(self.version, int) or self.card.definition is not None

    @property
    def worded(self) -> Card:
        """With the project file's present wording: rewording a reason need not wait for a new champion."""
        if self.project is None or self.pinned:
            return self.card
        return labelled(worded(self.card, self.project.scoring.wording), self.project.features.labels)

    @property
    def reason_method(self) -> ReasonMethod:
        """The card's own, unless the project file names one for it."""
        if self.project and not self.pinned and "reason_method" in self.project.scoring.model_fields_set:
            return self.project.scoring.reason_method
        return self.card.strategy.reason_method

    @property
    def notes(self) -> tuple[str, ...]:
        """Where the reasons are the project file's, and not the card's, and what an imported card cannot give."""
        notes = []
        if not self.card.has_pd:
            notes.append(NO_PD)
        if self.card.points.is_score_alone:
            notes.append(NO_REASONS)
        if self.worded != self.card:
            notes.append(
                f"Reasons are worded as the project file has them now, which differs from {self.name} as stored."
            )
        if self.reason_method != self.card.strategy.reason_method:
            notes.append(
                f"Reasons are ranked by today's scoring.reason_method, which differs from {self.name} as stored."
            )
        return tuple(notes)

    @property
    def formula_note(self) -> str:
        if not (self.project and isinstance(self.version, int)):
            return ""
        from tasks.registry.preparation import formula_note, strategy_note

        notes = [formula_note] if self.pinned else [formula_note, strategy_note]
        return " ".join(filter(None, (note(self.project, self.version, self.card) for note in notes)))

    @property
    def feed_warning(self) -> str:
        if not (self.project and isinstance(self.version, int)):
            return ""
        from tasks.registry.preparation import feed_warning

        return feed_warning(self.project, self.version, self.card)

    def month_note(self, month: int | None) -> str:
        """A past month is scored with today's champion, which a reader may take for that month's."""
        if self.project is None or self.pinned or month is None or not isinstance(self.version, int):
            return ""
        from tasks.registry.changes import read_history

        then = read_history(self.project).until(month).champion
        if then in (None, self.version):
            return ""
        label = month_label(month)
        return f"This is today's champion, {self.name}. At the end of {label} it was another: --version {then}"


def choose_card(project: "Project | None", file: Location | None = None, version: int | None = None) -> Chosen:
    if file is not None and version is None:
        card = read_card(lambda: file.open("rb"), str(file))
        return Chosen(card, f"card-{card.digest}", project)
    if file is not None or project is None:
        raise SettingsError("Name either a card with --card FILE, or a version of a project with --version N.")
    from tasks.registry.champions import whole_card

    number, card = whole_card(project, version)
    return Chosen(card, number, project, pinned=version is not None)
