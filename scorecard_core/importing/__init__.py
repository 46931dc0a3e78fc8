"""A lender's own points table as a card. Nothing here opens a file."""
