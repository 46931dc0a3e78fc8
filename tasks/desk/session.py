"""One sitting at the bin editor: the edits so far, the card that they give, and the project file."""

from dataclasses import dataclass, replace
from typing import Any

from scorecard_core.card import Characteristic, NumberAxis, TextAxis
from scorecard_core.editing import hand, typed
from scorecard_core.editing.classes import FineClasses, candidates_of, number_classes, text_classes
from scorecard_core.editing.merging import with_change, written
from scorecard_core.editing.tables import PointsTable, pinned
from scorecard_core.errors import CannotEnter, SettingsError
from scorecard_core.fitting import CardSettings
from scorecard_core.loans import Sample
from tasks.desk.drafts import Basis, Draft
from tasks.progress import say
from tasks.project import Project, load_project
from tasks.project.rewriting import Rewrite
from tasks.registry.trials import open_trial
from tasks.retraining.month import current_month


@dataclass(frozen=True)
class Review:
    """``file_changed``: by somebody else, since the editor last read it."""

    rewrite: Rewrite
    file_changed: bool
    points_moved: bool


class Session:
    """It holds no lock and no connection. ``history`` has the settings at the start, and after each edit."""

    def __init__(self, project: Project, as_of: int | None) -> None:
        say("Draw the sample")
        self.project, self._content = project, project.file.read_bytes()
        self._as_of = current_month(project, as_of)
        basis = Basis.of(project, self._as_of)
        say("Fit the card that a retrain would give")
        free = basis.fit(project.card)
        self.ivs = {each.variable: each.iv for each in free.card.verdicts}
        train = basis.month.sample.trained_as(free.training).train
        self.first = self.draft = Draft.exact(basis, pinned(project.card, free.card, train))
        self.history, self.revision = [self.draft.settings], 0
        self._has_written = False
        self._reviewed: tuple[Draft, Rewrite] | None = None
        self._candidates: dict[tuple[object, ...], tuple[float, ...]] = {}
        open_trial(project, self.sample, ["edited by hand"])  # The page shows the holdout, edits or none.

    @property
    def sample(self) -> Sample:
        return self.draft.basis.month.sample

    @property
    def is_saved(self) -> bool:
        return written(self.draft.settings) == written(self.project.card)

    @property
    def has_unsaved_work(self) -> bool:
        return not self.is_saved and (len(self.history) > 1 or self._has_written)

    def mark_of(self, name: str) -> str | None:
        """What the project file laid down for the variable before any edit."""
        return "barred" if name in self.history[0].bar else "forced" if name in self.history[0].force else None

    def why_fixed(self, table: PointsTable) -> str | None:
        if table.is_editable(self.draft.settings):
            return None
        return table.borrowed or "It is new since the editor was started. Save, and start the editor again."

    def title_of(self, name: str) -> str:
        label = self.project.features.labels.get(name)
        return (label and label.name) or name

    def located(self, name: str) -> tuple[PointsTable, str]:
        """The table that a name such as ``thin_file: income`` is of, or else the first; and the name within it."""
        tables = self.draft.tables
        table = next((each for each in tables if name.startswith(each.named(""))), tables[0])
        return table, name.removeprefix(table.named(""))

    def characteristic(self, name: str) -> Characteristic:
        table, name = self.located(name)
        if name not in table.characteristics:
            raise SettingsError(f"{table.named(self.title_of(name))} is not in the card.")
        return table.characteristics[name]

    def classes(self, table: PointsTable, each: Characteristic) -> FineClasses | None:
        """A grid has none, and neither has a table that cannot be edited."""
        axis = each.axes[0] if len(each.axes) == 1 and table.is_editable(self.draft.settings) else None
        if not isinstance(axis, NumberAxis):
            return text_classes(each, axis, table.train) if isinstance(axis, TextAxis) else None
        key = self.sample.fingerprint, table.segment, len(table.train), replace(axis, cuts=())
        if key not in self._candidates:
            self._candidates[key] = candidates_of(axis, table.train)
        return number_classes(each, axis, self._candidates[key])

    def edit(self, action: str, name: str, value: Any = None) -> None:
        """An edit that gives no card raises, and changes nothing.

        To add a barred variable or drop a forced one, the value must be ``confirmed``.
        """
        history = (self.history[:-1] or self.history) if action == "undo" else self._after(action, name, value)
        if history[-1] is not self.draft.settings:
            self.draft = self._refitted(history[-1])
        self.history, self.revision = history, self.revision + 1

    def review(self) -> Review:
        """Read the file and the loans again, fit exactly as a retrain will, and give the change to the file."""
        project, content = self._read_again()
        history, file_changed = self.history, content != self._content
        if written(project.card) != written(self.project.card):
            where = f"What was changed in {project.file.name} does not go with your edits"
            history = [with_change(each, self.project.card, project.card, where) for each in history]
        draft = self._exact(project, history[-1])
        rewrite = Rewrite.of(project, content, draft.settings)
        moved = _points(draft) != _points(self.draft)
        if file_changed or moved:
            self.revision += 1
        self.project, self._content, self.history, self.draft = project, content, history, draft
        self._reviewed = draft, rewrite
        return Review(rewrite, file_changed, moved)

    def save(self) -> None:
        is_reviewed = self._reviewed and self._reviewed[0] is self.draft
        rewrite = self._reviewed[1] if self._reviewed and is_reviewed else self.review().rewrite
        self._reviewed = None
        self._content, self._has_written = rewrite.apply(), True
        self.project = self.project.model_copy(update={"card": self.draft.settings})

    def _read_again(self) -> tuple[Project, bytes]:
        """The text is read first, so that a change in between stops the save."""
        file = self.project.file
        content = file.read_bytes() if file.is_file() else b""
        return load_project(file, self.project.workspace.root), content

    def _exact(self, project: Project, settings: CardSettings) -> Draft:
        return Draft.exact(Basis.of(project.model_copy(update={"card": settings}), self._as_of), settings)

    def _refitted(self, settings: CardSettings) -> Draft:
        before = self.draft
        try:
            is_same_sample = before.basis.holds_for(settings)
            draft = before.with_settings(settings) if is_same_sample else self._exact(self.project, settings)
        except CannotEnter as error:
            raise self._refusal(error.variable, error.reason) from None
        for old, new in zip(before.tables, draft.tables, strict=False):
            if lost := [name for name in new.lacking(settings) if name not in old.lacking(before.settings)]:
                raise self._refusal(lost[0], f"in {new.segment}, all its loans would get the same points")
        return draft

    def _refusal(self, name: str, reason: str) -> SettingsError:
        return SettingsError(f"After that edit, {self.title_of(name)} could not be in the card: {reason}.")

    def _after(self, action: str, full_name: str, value: Any) -> list[CardSettings]:
        (table, name), settings = self.located(full_name), self.draft.settings
        if not table.is_editable(settings):
            raise SettingsError(f"The table of {table.segment} cannot be edited. {self.why_fixed(table)}")
        if (action, self.mark_of(name)) in (("add", "barred"), ("drop", "forced")) and value != "confirmed":
            raise SettingsError(f"{self.title_of(name)} is {self.mark_of(name)} in {self.project.file.name}.")
        own = self._edited(table, action, name, value)
        if written(own) == written(table.own(settings)):
            return self.history
        if action == "specials":
            settings = self._with_specials_elsewhere(table, name, own)
        return [*self.history, table.put_back(settings, own)]

    def _with_specials_elsewhere(self, table: PointsTable, name: str, own: CardSettings) -> CardSettings:
        """A number's special values hold for all segments, and may empty a bin in any."""
        settings, values = self.draft.settings, own.hand_on(name).special_values or ()
        for other in self.draft.tables:
            axis = other.characteristics[name].axes[0] if name in other.characteristics else None
            if other is not table and other.is_editable(settings) and isinstance(axis, NumberAxis):
                changed = hand.with_special_numbers(other.own(settings), axis, list(map(float, values)), other.train)
                settings = other.put_back(settings, changed)
        return settings

    def _edited(self, table: PointsTable, action: str, name: str, value: Any) -> CardSettings:
        settings, train = table.own(self.draft.settings), table.train
        if action == "add" and name in self.sample.features:
            try:
                return hand.adding(settings, name, train, force=self.mark_of(name) == "forced")
            except CannotEnter as error:
                raise SettingsError(f"{self.title_of(name)} cannot be in the card: {error.reason}.") from None
        each = self.characteristic(table.named(name))
        fine, term = self.classes(table, each), each.term(name)
        match action, each.axes[0] if fine else None, value:
            case "drop", _, _:
                return hand.dropping(settings, each, bar=self.mark_of(name) == "barred")
            case "trend", NumberAxis() | TextAxis(), str():
                return hand.with_trend(settings, name, value)
            case "cuts", NumberAxis() as axis, list():
                return hand.with_cuts(settings, name, typed.read_cuts(value, axis, term, train))
            case "specials", NumberAxis() as axis, list():
                numbers = typed.read_special_numbers(value, axis, term, table.all_train)
                return hand.with_special_numbers(settings, axis, numbers, train)
            case "specials", TextAxis() as axis, list():
                categories = typed.read_special_categories(value, axis, term, train)
                return hand.with_special_categories(settings, axis, categories, train)
            case "groups", TextAxis(), list() if fine and fine.takes(value):
                return hand.with_groups(settings, name, fine.grouped(value))
        raise SettingsError(f"That edit does not apply to {each.title}.")


def _points(draft: Draft) -> dict[str, object]:
    return {each.name: (each.labels, each.points.tolist()) for each in draft.card.characteristics}
