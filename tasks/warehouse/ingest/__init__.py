"""A delivery's way in: found, staged, compared, checked, and loaded or put in quarantine."""
