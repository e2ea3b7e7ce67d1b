"""Datasets for learned models, and their scores."""

from bench.learning.public import Samples, read_samples, sample_network

__all__ = ["Samples", "read_samples", "sample_network"]
