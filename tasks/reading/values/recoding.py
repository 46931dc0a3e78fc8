"""A source's codes in the project's terms, before the column is typed."""

from collections.abc import Mapping
from typing import Any

import pyarrow as pa

from scorecard_core.card.values import category_of
from tasks.reading.cells import TEXT, as_text


def recoded(array: pa.Array, codes: Mapping[Any, Any]) -> pa.Array:
    """Codes match as categories do: in any letter case, unless two differ only so, and 1 as 1.0."""
    encoded = as_text(array).dictionary_encode()
    folded = {str(old).casefold(): new for old, new in codes.items()}
    spellings = encoded.dictionary.to_pylist()
    found = [category_of(each) or "" for each in spellings]
    if not any(each.casefold() in folded for each in found):
        return array
    values = [
        category_of(codes.get(code, folded[code.casefold()])) if code.casefold() in folded else spelling
        for spelling, code in zip(spellings, found, strict=True)
    ]
    return pa.array(values, TEXT).take(encoded.indices)
