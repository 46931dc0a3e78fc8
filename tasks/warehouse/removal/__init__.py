"""Taking rows out of the warehouse: erased loans, old decisions, and replaced deliveries that nothing needs."""
