"""One sitting at the bin editor: the sample, the edits so far, and the card that they give."""

from dataclasses import dataclass, replace
from typing import Any

from scorecard_core.card import Card, Characteristic, NumberAxis, TextAxis
from scorecard_core.card.values import category_of, number_of
from scorecard_core.card.wording import labelled
from scorecard_core.editing import hand
from scorecard_core.editing.classes import FineClasses, candidates_of, number_classes, text_classes
from scorecard_core.errors import SettingsError
from scorecard_core.fitting import CardSettings
from scorecard_core.learning.declined import fit_with_declined
from scorecard_core.learning.fit import Fit
from scorecard_core.learning.intercept import intercept_recalibrated
from scorecard_core.metrics import gini
from tasks.progress import say
from tasks.project import Project
from tasks.project.rewriting import Rewrite
from tasks.registry.state import Registry
from tasks.registry.trials import open_trial
from tasks.retraining.challenger import starting_point
from tasks.retraining.month import current_month, open_month, policy_of
from tasks.retraining.pipeline import Steps, fit_challenger, review_champion


@dataclass(frozen=True, eq=False)
class Draft:
    """The card that a retrain would give, and the Ginis of the card that the holdout validates."""

    settings: CardSettings
    card: Card
    train_gini: float
    holdout_gini: float


class Session:
    """It holds no lock and no connection. An edit keeps the time-decay weights as they were; ``review`` does not."""

    def __init__(self, project: Project, as_of: int | None) -> None:
        say("Draw the sample")
        self.project, self.file = project, project.file.read_bytes()
        month = open_month(project, Registry.read(project), current_month(project, as_of))
        self._as_fitted, month = review_champion(project, month, policy_of(project))
        self.sample, self.month = month.sample, month.label
        say("Fit the card that a retrain would give")
        free = self._fit(project.card, starting_point(project.card, self.sample, month.champion))
        self.ivs = {each.variable: each.iv for each in free.card.verdicts}
        self._learned, self._tested = self.sample.trained_as(free.training), self.sample
        self._candidates: dict[NumberAxis, tuple[float, ...]] = {}
        self.drafts = [self._exact(hand.pinned(project.card, free.card, self._learned.train))]
        self.first, self.revision = self.draft, 0
        open_trial(project, self.sample, ["edited by hand"])  # The page shows the holdout, edits or none.

    @property
    def draft(self) -> Draft:
        return self.drafts[-1]

    @property
    def is_saved(self) -> bool:
        return self.draft.settings == self.project.card

    def characteristic(self, name: object) -> Characteristic:
        if found := next((each for each in self.draft.card.characteristics if each.name == name), None):
            return found
        raise SettingsError(f"'{name}' is not in the card.")

    def classes(self, each: Characteristic) -> FineClasses | None:
        """A grid has none."""
        axis = each.axes[0] if len(each.axes) == 1 else None
        if not isinstance(axis, NumberAxis):
            return text_classes(each, axis, self._learned.train) if isinstance(axis, TextAxis) else None
        if (key := replace(axis, cuts=())) not in self._candidates:
            self._candidates[key] = candidates_of(axis, self._learned.train)
        return number_classes(each, axis, self._candidates[key])

    def edit(self, action: str, name: str, value: Any = None) -> None:
        """An edit that gives no card raises, and changes nothing."""
        if action == "undo":
            self.drafts = self.drafts[:-1] or self.drafts
        elif (settings := self._edited(action, name, value)) != self.draft.settings:
            self.drafts.append(self._quick(settings))
        self.revision += 1

    def review(self) -> Rewrite:
        """Fit the card once more, exactly as a retrain will, and give the change to the project file."""
        self.drafts[-1] = self._exact(self.draft.settings)
        return self._rewrite()

    def save(self) -> None:
        self.file = self._rewrite().apply()
        self.project = self.project.model_copy(update={"card": self.draft.settings})

    def _rewrite(self) -> Rewrite:
        return Rewrite.of(self.project, self.file, self.draft.settings)

    def _edited(self, action: str, name: str, value: Any) -> CardSettings:
        settings = self.draft.settings
        if action == "add" and name in self.sample.features:
            return hand.adding(settings, name, self._learned.train)
        each = self.characteristic(name)
        fine = self.classes(each)
        match action, fine.axis if fine else None, value:
            case "drop", _, _:
                return hand.dropping(settings, each)
            case "trend", NumberAxis() | TextAxis(), str():
                return hand.with_trend(settings, name, value)
            case "cuts", NumberAxis(), list():
                return hand.with_cuts(settings, name, _numbers(value, "A cut"))
            case "specials", NumberAxis(), list():
                return hand.with_specials(settings, name, _numbers(value, "A special value of a number"))
            case "specials", TextAxis(), list():
                return hand.with_specials(settings, name, list(filter(None, map(category_of, value))))
            case "groups", TextAxis() as axis, list() if len(value) == len(axis.groups):
                homes = _numbers(value, "A bin")
                pieces = list(zip(axis.groups, homes, strict=True))
                groups = [[c for piece, home in pieces if home == own for c in piece] for own in sorted(set(homes))]
                return hand.with_groups(settings, name, groups)
        raise SettingsError(f"That edit does not apply to '{name}'.")

    def _fit(self, settings: CardSettings, start: Card | None = None) -> Fit:
        """The retrain's own fit. Only the scorecard can be edited, so no other model competes."""
        project = self._as_fitted.model_copy(update={"card": settings})
        return fit_challenger(project, self.sample, start, steps=Steps(choose_model=lambda project, sample, fit: fit))

    def _exact(self, settings: CardSettings) -> Draft:
        fit = self._fit(settings)
        self._learned, self._tested = (self.sample.trained_as(each.training) for each in (fit, fit.validated))
        return self._draft(settings, fit.card, fit.validated.card)

    def _quick(self, settings: CardSettings) -> Draft:
        """With the time-decay weights of the last exact fit."""
        card = fit_with_declined(settings, None, self._learned)
        if self.sample.learnable is None:
            return self._draft(settings, card, card)
        card = intercept_recalibrated(card, self.sample, self.sample.learnable)[0]
        return self._draft(settings, card, fit_with_declined(settings, None, self._tested))

    def _draft(self, settings: CardSettings, card: Card, tested: Card) -> Draft:
        parts = (self._tested.train, self.sample.holdout)
        ginis = (gini(each.bad, -tested.points.total(each.columns), each.weight) for each in parts)
        return Draft(settings, labelled(card, self.project.features.labels, self._learned.train.columns), *ginis)


def _numbers(values: list[Any], what: str) -> list[float]:
    numbers = [number_of(each) for each in values]
    if any(each is None or each != each for each in numbers):
        raise SettingsError(f"{what} must be a number, such as 0.25.")
    return [each for each in numbers if each is not None]
