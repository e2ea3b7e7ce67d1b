"""Ways to run a solver that is not ours: a function in a file, or a program."""
