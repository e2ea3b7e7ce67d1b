"""Choose lines to open: three methods, and what they share."""
