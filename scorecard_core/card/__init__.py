"""The card: one immutable document from which tables, scores, reasons and exports all derive."""

from typing import TYPE_CHECKING

from scorecard_core.lazy import exports

if TYPE_CHECKING:
    from scorecard_core.card.axes import Axis, ClusterAxis, NumberAxis, TextAxis
    from scorecard_core.card.card import Card, Grade, ScoreBands, Selection, Verdict
    from scorecard_core.card.characteristic import Bin, Characteristic
    from scorecard_core.card.scaling import Scaling

__all__ = [
    "Axis",
    "Bin",
    "Card",
    "Characteristic",
    "ClusterAxis",
    "Grade",
    "NumberAxis",
    "Scaling",
    "ScoreBands",
    "Selection",
    "TextAxis",
    "Verdict",
]
__getattr__ = exports(__name__)
