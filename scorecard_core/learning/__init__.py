"""A card that learns from the newest loans, under time-decay weights, and is judged on loans that it has not seen."""
