"""A public import path of `write_matpower`."""

from cases.files.matpower.write import write_matpower

__all__ = ["write_matpower"]
