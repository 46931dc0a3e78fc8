"""The points table that is being edited: a card's only one, or one segment's. Either is edited as a plain card is."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from scorecard_core.card import Card, Characteristic
from scorecard_core.card.segments import own_table
from scorecard_core.editing import hand
from scorecard_core.editing.merging import written
from scorecard_core.fitting import CardSettings
from scorecard_core.fitting.settings import SegmentTableSettings
from scorecard_core.loans import Loans


@dataclass(frozen=True, eq=False)
class PointsTable:
    """``segment`` is None in a card of one table. The ``card`` has learned from ``all_train``."""

    card: Card
    segment: str | None
    all_train: Loans

    @cached_property
    def characteristics(self) -> dict[str, Characteristic]:
        if self.segment is None:
            return {each.name: each for each in self.card.characteristics}
        return {each.alone.name: each.alone for each in self.card.points.of_segment(self.segment)}

    @cached_property
    def train(self) -> Loans:
        return self.among(self.all_train)

    @property
    def borrowed(self) -> str | None:
        """Why the segment has the whole book's points, if it has."""
        verdicts = self.card.verdicts if self.segment else ()
        return next((each.reason for each in verdicts if each.variable == own_table(str(self.segment))), None)

    def among(self, loans: Loans) -> Loans:
        """Those that it scores."""
        if (axis := self.card.points.segments) is None:
            return loans
        return loans.where(axis.codes(loans.columns) == axis.names.index(str(self.segment)))

    def named(self, characteristic: str) -> str:
        return f"{self.segment}: {characteristic}" if self.segment else characteristic

    def is_editable(self, settings: CardSettings) -> bool:
        return self.segment is None or (self.segment in settings.segment_tables and not self.borrowed)

    def lacking(self, settings: CardSettings) -> list[str]:
        """Variables that are listed for it and are not in it. A segment's fit leaves out one that has a single bin."""
        if self.segment not in settings.segment_tables:
            return []
        return [name for name in self.own(settings).only if self.borrowed or name not in self.characteristics]

    def own(self, settings: CardSettings) -> CardSettings:
        """The card's settings as they would be if this were its only table."""
        return settings.in_segment(self.segment) if self.segment in settings.segment_tables else settings

    def put_back(self, settings: CardSettings, own: CardSettings) -> CardSettings:
        """The reverse of ``own``. A number's special values, ``force`` and ``bar`` hold for all segments."""
        if self.segment is None:
            return own
        before, whole = self.own(settings), written(settings)
        hands, bins = whole.get("variables", {}), dict[str, Any]()
        for name, each in own.variables.items():
            if name in own.only or name in settings.segment_tables[self.segment].variables:
                keys = {"trend", "cuts"} if each.groups is None else {"trend", "groups", "special_values"}
                bins[name] = each.model_dump(include=keys, exclude_none=True)
            if each.groups is None and each.special_values != before.hand_on(name).special_values:
                hands[name] = hands.get(name, {}) | {"special_values": each.special_values}
        table = {"only": own.only, "pairs": own.interactions.pairs, "variables": bins}
        tables = whole.get("segment_tables", {}) | {self.segment: table}
        force = [name for name in settings.force if name in own.force or name not in before.force]
        force += [name for name in own.force if name not in force]
        used = (name for each in tables.values() for name in SegmentTableSettings.parse(each).names)
        needed = [*used, *self.card.characteristics[0].variables, *force]
        only = dict.fromkeys([*(name for name in settings.only if name in needed), *needed])
        changes = {"variables": hands, "segment_tables": tables, "only": list(only), "force": force}
        return CardSettings.parse(whole | changes | {"bar": [each for each in own.bar if each not in only]}, "The edit")


def tables_of(card: Card, train: Loans) -> list[PointsTable]:
    segments = card.points.segments
    return [PointsTable(card, name, train) for name in (segments.names if segments else [None])]


def pinned(settings: CardSettings, card: Card, train: Loans) -> CardSettings:
    """Settings that fix the card's segments, and the characteristics, bins and trends of each table."""
    conditions = card.points.segments.conditions if card.points.segments else ()
    tables = [each for each in tables_of(card, train) if not each.borrowed]
    whole = written(settings) | {"segments": {each.name: each.text for each in conditions}}
    if conditions:
        grids = whole.get("interactions", {}) | {"find": 0, "pairs": ()}
        only = dict.fromkeys([*settings.only, *card.variables, *settings.force])
        blank = {each.segment: {"only": [name for name in only if name in each.characteristics]} for each in tables}
        whole |= {"only": list(only), "interactions": grids, "segment_tables": blank | whole.get("segment_tables", {})}
    settings = CardSettings.parse(whole, "The card")
    for table in tables:
        own = hand.pinned(table.own(settings), list(table.characteristics.values()), table.train)
        settings = table.put_back(settings, own)
    return settings
