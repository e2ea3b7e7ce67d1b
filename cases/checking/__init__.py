"""What follows from the AC check: loadings, units, rounding, and switching plans."""
