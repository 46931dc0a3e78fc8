"""Mishaps that must not change lending, and ordinary months that must not raise an alarm."""
