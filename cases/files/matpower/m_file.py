"""Read a MATPOWER .m file: apply each statement, or refuse it by its line."""

from typing import Any

import numpy as np

from cases.errors import CaseError
from cases.files.matpower.matlab.interpreter import Interpreter
from cases.files.matpower.matlab.scanner import Scanner
from cases.files.matpower.matlab.statement_parser import StatementParser
from cases.files.matpower.matlab.values import Refusal


def read_m(text: str) -> dict[str, Any]:
    """The fields of the case struct that the file defines."""
    variables, outputs = run_m(text)
    return find_case(variables, outputs) | _misspelt(variables, outputs)


def run_m(text: str) -> tuple[dict[str, Any], list[str]]:
    """The variables that the file leaves, and the names of those that it returns."""
    scanner, interpreter = Scanner(text), Interpreter()
    parser = StatementParser(scanner)
    outputs = parser.outputs()
    try:
        with np.errstate(all="ignore"):
            interpreter.run(parser.statements())
    except Refusal as refusal:
        scanner.fail(str(refusal), refusal.position or interpreter.position)
    except RecursionError:
        scanner.fail("this statement is nested too deeply")
    return interpreter.variables, outputs


def _misspelt(variables: dict[str, Any], outputs: list[str]) -> dict[str, Any]:
    """The fields of a struct such as `mcp` beside `mpc`. With their full names, they are named as unknown."""
    own = outputs[0] if len(outputs) == 1 else "mpc"
    return {
        f"{name}.{field}": value
        for name, struct in variables.items()
        if own in variables and name != own and sorted(name.lower()) == sorted(own.lower()) and isinstance(struct, dict)
        for field, value in struct.items()
    }


def find_case(variables: dict[str, Any], outputs: list[str]) -> dict[str, Any]:
    """The struct that is returned, or the only one with a bus table, or the loose variables of format version 1."""
    structs = {name: value for name, value in variables.items() if isinstance(value, dict) and "bus" in value}
    if len(outputs) == 1 and outputs[0] in structs:
        return structs[outputs[0]]
    if len(structs) > 1:
        raise CaseError(f"the file holds several cases ({', '.join(structs)}); keep one")
    if structs:
        return next(iter(structs.values()))
    if "bus" in variables:
        return {"version": "1"} | {name: variables[name] for name in outputs or variables if name in variables}
    raise CaseError("there is no bus table; this is not a MATPOWER case")
