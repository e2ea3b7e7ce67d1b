"""Solve many variants of one network: other loads, or equipment out of service."""
