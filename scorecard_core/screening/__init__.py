"""Columns that should not enter a card: the outcome in disguise, identifiers, free text and dates."""

from typing import TYPE_CHECKING

from scorecard_core.lazy import exports

if TYPE_CHECKING:
    from scorecard_core.column_names import name_words
    from scorecard_core.screening.leaks import Suspect, find_leaks
    from scorecard_core.screening.roles import unusable_columns

__all__ = ["Suspect", "find_leaks", "name_words", "unusable_columns"]
__getattr__ = exports(__name__)
