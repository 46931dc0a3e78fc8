"""Reading a lender's points table from a file."""
