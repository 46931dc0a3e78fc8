"""The arrays that the models work on."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Codes = NDArray[np.intp]


def gram(left: Floats, weight: Floats, right: Floats | None = None) -> Floats:
    """left' diag(weight) right."""
    product: Floats = (left * weight[:, None]).T @ (left if right is None else right)
    return product
