"""Taking rows out of the warehouse: erased loans, and replaced deliveries that nothing needs."""
