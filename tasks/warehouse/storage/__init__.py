"""What the warehouse holds: parts of rows, the ledger, scores, and the analysts' copy."""
