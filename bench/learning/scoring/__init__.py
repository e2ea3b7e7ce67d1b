"""Score learned models: run them on a dataset's inputs, check what they predict, and repair it."""
