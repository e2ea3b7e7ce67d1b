"""Datasets for learned models: make them in PGLearn's layout, and read and check anyone's."""
