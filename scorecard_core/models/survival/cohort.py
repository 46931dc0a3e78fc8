"""The loans of one survival analysis, with their covariates, grades and times."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from scorecard_core.card import Card
from scorecard_core.loans import Sample
from scorecard_core.models.arrays import Codes
from scorecard_core.models.inputs import require_columns
from scorecard_core.models.survival.follow_up import follow_up, stretches
from scorecard_core.models.survival.settings import SurvivalSettings
from scorecard_core.models.survival.spells import Spells
from scorecard_core.models.survival.strata import grades_of, strata_of

GRADE = "the card's grade"


@dataclass(frozen=True, eq=False)
class Cohort:
    """`spells` has a row per spell, with the score as its one covariate; `strata` follow the same rows.

    `stretches` has all the covariates, and cuts a spell wherever they change; `spell_of` then says which is whose.
    """

    settings: SurvivalSettings
    spells: Spells
    strata: dict[str, pd.Categorical]
    stretches: Spells
    spell_of: Codes | None
    immature: int

    @classmethod
    def of(cls, sample: Sample, card: Card, settings: SurvivalSettings, histories: pd.DataFrame | None) -> "Cohort":
        book = sample.book
        require_columns(book.columns, settings.by + settings.variables, "Time to event")
        followed = follow_up(sample, settings, histories)
        rows = followed["row"].to_numpy()
        score, weight = card.points.total(book.columns)[rows], book.weight[rows]
        strata = {GRADE: grades_of(card, score, weight)}
        strata |= {column: strata_of(book.columns[column].iloc[rows], weight) for column in settings.by}
        scored = pd.DataFrame({f"Score, per {card.scaling.pdo:g} points": score / card.scaling.pdo})
        spells = Spells.of(scored, followed["duration"], followed["event"], weight)

        X = book.columns[list(dict.fromkeys(settings.variables))].iloc[rows].reset_index(drop=True)
        X = pd.concat([scored, X], axis=1) if settings.score else X
        whole, spell_of = Spells(X, spells.start, spells.stop, spells.event, weight), None
        if settings.time_varying and histories is not None:
            cut, varying = stretches(sample, followed, histories, list(dict.fromkeys(settings.time_varying)))
            spell_of = cut["spell"].to_numpy()
            X = pd.concat([X.iloc[spell_of].reset_index(drop=True), varying], axis=1)
            whole = Spells.of(X, cut["stop"], cut["event"], weight[spell_of], cut["start"])
        immature = int(np.count_nonzero(book.facts["status"].iloc[rows] == "immature"))
        return cls(settings, spells, strata, whole, spell_of, immature)

    @property
    def changing_effects(self) -> list[str] | None:
        """The settings' names, with `score` as that covariate is called here."""
        named = self.settings.changing_effects
        if named is None:
            return None
        return [name if name in self.stretches.X else self.spells.X.columns[0] for name in named]
