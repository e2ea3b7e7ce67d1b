"""Datasets for learned models, and their scores."""
