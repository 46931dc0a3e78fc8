"""A card that learns from the newest loans: old months fade, and it is judged on loans that it has not seen."""
