"""Bringing in the card that the lender has: matching it to the data, checking it, and registering it."""
