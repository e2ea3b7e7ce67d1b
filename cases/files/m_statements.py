"""Read a MATPOWER .m file: apply each assignment, or refuse it by its line."""

from typing import Any

import numpy as np

from cases.errors import CaseError
from cases.files.m_expressions import Expressions
from cases.files.m_scanner import Scanner
from cases.tables import Branch, Bus, Cost, Gen

#: What MATPOWER's idx_ functions return, in their order. Columns count from 1.
_INDEXES: dict[str, list[tuple[str, int]]] = {
    "idx_bus": [("PQ", 1), ("PV", 2), ("REF", 3), ("NONE", 4), *((c.name, c + 1) for c in Bus)],
    "idx_gen": [(Gen(c).name, c + 1) for c in (*range(10), *range(21, 25), *range(10, 21))],
    "idx_brch": [(Branch(c).name, c + 1) for c in (*range(11), *range(13, 19), 11, 12, 19, 20)],
    "idx_cost": [("PW_LINEAR", 1), ("POLYNOMIAL", 2), *((c.name, c + 1) for c in Cost)],
}
_SEPARATORS = (";", ",", "\n")
_BLOCKS = ("if", "for", "while", "switch", "try", "parfor")


def read_m(text: str) -> dict[str, Any]:
    """The fields of the case struct that the file defines."""
    reader = _Reader(Scanner(text))
    try:
        with np.errstate(all="ignore"):
            reader.statements()
    except RecursionError:
        reader.scanner.fail("this statement is nested too deeply")
    return find_case(reader.variables, reader.outputs)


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


class _Reader:
    def __init__(self, scanner: Scanner) -> None:
        self.scanner = scanner
        self.variables: dict[str, Any] = {}
        self.outputs: list[str] = []
        self._expressions = Expressions(scanner, self.variables)
        self._open_ifs = 0

    def statements(self) -> None:
        scanner = self.scanner
        while scanner.accept(*_SEPARATORS):
            pass
        if scanner.accept("function"):
            self._header()
        while scanner.token.kind != "end" and scanner.token.text not in ("return", "function"):
            if not scanner.accept(*_SEPARATORS):
                self._statement()
                if scanner.token.text not in (*_SEPARATORS, ""):
                    scanner.unexpected()

    def _header(self) -> None:
        names = []
        while self.scanner.token.text not in ("\n", ";", ""):
            token = self.scanner.take()
            if token.kind == "name":
                names.append(token.text)
            elif token.text == "=":
                self.outputs = names.copy()

    def _statement(self) -> None:
        scanner = self.scanner
        if scanner.accept("end", "endif", "endfunction"):
            self._open_ifs = max(self._open_ifs - 1, 0)
        elif scanner.accept("define_constants"):
            for constants in _INDEXES.values():
                self._define(constants)
        elif scanner.accept("if"):
            if not self._expressions.scalar(self._expressions.value()):
                self._skip_block()
            self._open_ifs += 1
        elif self._open_ifs and scanner.accept("else"):
            self._skip_block()
        elif scanner.accept("["):
            self._column_names()
        else:
            self._assignment()

    def _skip_block(self) -> None:
        """Pass over a branch that is not taken, up to its `end` or through its `else`."""
        scanner, depth, brackets = self.scanner, 0, 0
        while depth or brackets or scanner.peek().text not in ("end", "endif"):
            scanner.take()
            text = scanner.token.text
            if scanner.token.kind == "end" or (text == "elseif" and not depth):
                scanner.unexpected()
            if text == "else" and not depth:
                scanner.take()
                return
            brackets += (text in ("(", "[", "{")) - (text in (")", "]", "}"))
            if not brackets:
                depth += (text in _BLOCKS) - (text in ("end", "endif", "endfor", "endwhile"))

    def _define(self, constants: list[tuple[str, int]]) -> None:
        self.variables.update({name: np.array([[float(value)]]) for name, value in constants})

    def _column_names(self) -> None:
        scanner, names = self.scanner, []
        while not scanner.accept("]"):
            names.append("~" if scanner.accept("~") else scanner.take_name())
            scanner.accept(",")
        scanner.expect("=")
        if scanner.token.text not in _INDEXES:
            scanner.unexpected()
        self._define([(name, value) for name, (_, value) in zip(names, _INDEXES[scanner.take().text], strict=False)])
        if scanner.accept("("):
            scanner.expect(")")

    def _assignment(self) -> None:
        scanner, expressions, start = self.scanner, self._expressions, self.scanner.token.start
        owner, name = self.variables, scanner.take_name()
        while scanner.accept("."):
            owner, name = owner.setdefault(name, {}), scanner.take_name()
            if not isinstance(owner, dict):
                scanner.fail("this statement sets a field of something that is not a struct", start)
        expressions.subject = f"the {name}"
        if scanner.accept("="):
            owner[name] = self._copy(expressions.value())
            return
        if scanner.token.text != "(" or not isinstance(owner.get(name), np.ndarray):
            scanner.fail(f"cannot apply this statement ({name!r} is unknown, and case files are not executed)", start)
        table = owner[name].copy()
        expressions.spend(table.size / 1000)
        rows, columns = expressions.subscripts(table)
        scanner.expect("=")
        value, shape = expressions.numbers(expressions.value()), (rows.size, columns.size)
        if value.size != 1 and np.squeeze(value).shape != tuple(n for n in shape if n != 1):
            scanner.fail("cannot apply this statement (its two sides differ in size)", start)
        table[rows, columns] = value if value.size == 1 else value.reshape(shape)
        owner[name] = table

    def _copy(self, value: Any) -> Any:
        """MATLAB assigns structs by value. Arrays can be shared, because none is changed in place."""
        if not isinstance(value, dict):
            return value
        self._expressions.spend(100 * len(value))
        return {name: self._copy(field) for name, field in value.items()}
