"""Columns that a project works out from others: expressions on one row, and a panel's history."""
