"""Drills: break a monthly run, and check that nothing is lost. ``python -m benchmarks.drills`` runs them all."""
