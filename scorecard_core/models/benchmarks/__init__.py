"""Models that are not points cards, to measure the card against."""
