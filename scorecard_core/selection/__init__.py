"""Lending in a loop: who applied, whether a card chose the loans, and what is known of those who got none."""
