"""Statistics as small pure functions. Each says what it gives when there are too few samples."""
