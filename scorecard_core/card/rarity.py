"""When a value is too rare to be named. What few loans hold, an employer or a village, can point at a borrower."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

FEWEST_LOANS = 10
"""A value held by fewer loans is named nowhere outside the warehouse. On a card it falls into the Unseen bin."""


def loans_by_category(
    codes: "NDArray[np.integer]", categories: Sequence[str | None], weight: "NDArray[np.float64] | None" = None
) -> dict[str | None, float]:
    """The loans of each category that occurs, from the result of ``as_categories``. Gaps count under ``None``."""
    import numpy as np

    loans: dict[str | None, float] = {}
    tally = np.roll(np.bincount(np.add(codes, 1, dtype=np.intp), weight, minlength=len(categories)), -1)
    for category, count in zip(categories, tally.tolist(), strict=True):
        if count:
            loans[category] = loans.get(category, 0) + count
    return loans
