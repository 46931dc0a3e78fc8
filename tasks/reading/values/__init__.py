"""From cells to typed columns: numbers, dates and categories as people write them."""
