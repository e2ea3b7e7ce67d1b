"""One run for each commit: the folder that holds them, and the branch that shares them between machines."""
