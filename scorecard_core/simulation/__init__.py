"""A simulated lender, for the demo, tests and benchmarks. No real borrower stands behind any row."""

from scorecard_core.simulation.lender import known_at, simulate_loans

__all__ = ["known_at", "simulate_loans"]
