"""Interactive grouping: a card as settings that fix its bins, the edits on those, and the fine classes behind them."""
