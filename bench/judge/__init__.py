"""Stage 3: check each answer, in a process that the solver never entered, and check stored ones again."""
