"""Stage 1: from what the user typed to a list of cells. Every mistake is refused here, before anything runs."""
