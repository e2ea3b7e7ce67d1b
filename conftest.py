"""Gives `pytest bench` its options and fixtures."""

pytest_plugins = ["bench.plugin"]
