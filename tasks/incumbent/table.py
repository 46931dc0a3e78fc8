"""A points table as the lender's card. It needs no project."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from scorecard_core.card import Card, Characteristic
from scorecard_core.card.imported import Imported
from scorecard_core.errors import SettingsError
from tasks.importing.tables import read_points_table
from tasks.reading import Location

_TURNED = "A higher score is safer here, so the points and the cut-off have changed their signs."


@dataclass(frozen=True)
class Table:
    """``notes`` say how it was read. If it was ``turned`` round, its scores are the negatives of the lender's."""

    card: Card
    source: str
    notes: tuple[str, ...] = ()
    turned: bool = False


@dataclass(frozen=True)
class TableFile:
    """A ``cutoff`` is on the table's own scale, and goes before any that the file holds."""

    file: Location
    cutoff: float | None = None
    higher_is_riskier: bool = False
    sheet: str | None = None
    encoding: str | None = None

    def read(self, special_values: Sequence[object] = (), rows: pd.DataFrame | None = None) -> Table:
        """A project's special values and some of its rows settle what the table leaves open."""
        read = read_points_table(
            self.file, sheet=self.sheet, encoding=self.encoding, special_values=special_values, rows=rows
        )
        card, notes = read.card, read.notes
        if self.cutoff is not None:
            card = card.replace(cutoff=self.cutoff)
            lowest, highest = card.points.score_range
            if not (card.points.is_score_alone or lowest <= self.cutoff <= highest):
                raise SettingsError(
                    f"--cutoff {self.cutoff:g} is outside the table's scores, {lowest:g} to {highest:g}. Does the "
                    "table lack its base points?"
                )
        if self.higher_is_riskier:
            card, notes = _turned(card), (*notes, _TURNED)
        imported = replace(card.imported or Imported(), has_pd=read.states_scale and not self.higher_is_riskier)
        points = replace(card.points, method="imported", selections=(), imported=imported)
        return Table(card.replace(points=points), self.file.name, notes, self.higher_is_riskier)


def _turned(card: Card) -> Card:
    if card.points.is_score_alone:
        raise SettingsError("--higher-is-riskier takes a points table. Turn a score round under data.derive.")

    def turned(each: Characteristic) -> Characteristic:
        """What the table does not cover still gets the fewest points."""
        bins = (replace(own, points=-each.points.max() if own.uncovered else -own.points) for own in each.bins)
        return replace(each, bins=tuple(bins), near_cutoff_points=None)

    characteristics = tuple(map(turned, card.characteristics))
    points = replace(card.points, characteristics=characteristics, base=0.0 - card.points.base, grades=())
    return card.replace(points=points, cutoff=None if card.cutoff is None else 0.0 - card.cutoff, baseline=None)
