"""Spreadsheets: costs and profiles."""
