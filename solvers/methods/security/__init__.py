"""Solve a study with outages by modelling only those that bind."""
