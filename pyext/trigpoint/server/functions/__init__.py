"""The SQL functions that answer at once, with no adjustment behind them."""
