"""A public import path of `FORMAT_VERSION`, `read_solution`, `to_document` and `write_solution`."""

from solvers.formats.solution_json import FORMAT_VERSION, read_solution, to_document, write_solution

__all__ = ["FORMAT_VERSION", "read_solution", "to_document", "write_solution"]
