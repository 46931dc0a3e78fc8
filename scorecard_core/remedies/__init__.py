"""What could be changed in a card after a fairness warning, and at what cost."""
