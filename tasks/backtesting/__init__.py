"""Replaying the monthly flow over history, apart from the live registry."""
