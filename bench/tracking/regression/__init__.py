"""A commit against the working tree: copying it out, and timing the two side by side."""
