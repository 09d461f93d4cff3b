"""Evolution by product formulas."""
