"""Stage 2: time each cell in a process of its own, here or on a cluster. Nothing here trusts or grades a solver."""
