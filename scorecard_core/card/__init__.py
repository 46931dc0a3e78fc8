"""The card: one immutable document from which tables, scores, reasons and exports all derive."""

from typing import TYPE_CHECKING

from scorecard_core.lazy import exports

if TYPE_CHECKING:
    from scorecard_core.card.axes import Axis, ClusterAxis, NumberAxis, TextAxis
    from scorecard_core.card.baseline import Baseline, ScoreBands
    from scorecard_core.card.card import Card
    from scorecard_core.card.characteristic import Bin, Characteristic
    from scorecard_core.card.definition import DefinitionOfBad
    from scorecard_core.card.points import Grade, Points, Selection, Verdict
    from scorecard_core.card.preparation import Preparation
    from scorecard_core.card.scaling import Scaling
    from scorecard_core.card.segments import Segment, SegmentAxis
    from scorecard_core.card.strategy import Rule, SegmentCutoff, Strategy

__all__ = [
    "Axis",
    "Baseline",
    "Bin",
    "Card",
    "Characteristic",
    "ClusterAxis",
    "DefinitionOfBad",
    "Grade",
    "NumberAxis",
    "Points",
    "Preparation",
    "Rule",
    "Scaling",
    "ScoreBands",
    "Segment",
    "SegmentAxis",
    "SegmentCutoff",
    "Selection",
    "Strategy",
    "TextAxis",
    "Verdict",
]
__getattr__ = exports(__name__)
