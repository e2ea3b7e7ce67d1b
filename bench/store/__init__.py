"""Stage 4: keep each cell, its answer and its network in the folder of the campaign."""
