"""Apply statements to variables."""

import re
from collections.abc import Iterable
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from cases.files.matpower.matlab import functions, indexing
from cases.files.matpower.matlab.evaluator import Evaluator
from cases.files.matpower.matlab.scanner import SourceError
from cases.files.matpower.matlab.syntax import (
    Assignment,
    Choice,
    Command,
    Expression,
    ForLoop,
    Literal,
    Reference,
    Statement,
    Unpacking,
    Unreadable,
    WhileLoop,
)
from cases.files.matpower.matlab.values import (
    STEP_CELLS,
    Budget,
    Opaque,
    Refusal,
    cannot,
    cell,
    copied,
    holds,
    is_cells,
    is_mask,
    matrix,
    table,
    unknown,
)
from cases.records.case_tables import Branch, Bus, Cost, Gen

#: The columns of a change table, and the codes in them.
_OF_CHANGES = {
    "LABEL": 1, "PROB": 2, "TABLE": 3, "TBUS": 1, "TGEN": 2, "TBRCH": 3, "TAREABUS": 4, "TAREAGEN": 5, "TAREABRCH": 6,
    "ROW": 4, "COL": 5, "CHGTYPE": 6, "REP": 1, "REL": 2, "ADD": 3, "NEWVAL": 7, "TLOAD": 7, "TAREALOAD": 8,
    "LOAD_ALL_PQ": 1, "LOAD_FIX_PQ": 2, "LOAD_DIS_PQ": 3, "LOAD_ALL_P": 4, "LOAD_FIX_P": 5, "LOAD_DIS_P": 6,
    "TGENCOST": 9, "TAREAGENCOST": 10, "MODCOST_F": -1, "MODCOST_X": -2,
}  # fmt: skip
#: What MATPOWER's idx_ functions return, in their order. Columns count from 1.
_INDEXES: dict[str, list[tuple[str, int]]] = {
    "idx_bus": [("PQ", 1), ("PV", 2), ("REF", 3), ("NONE", 4), *((c.name, c + 1) for c in Bus)],
    "idx_gen": [(Gen(c).name, c + 1) for c in (*range(10), *range(21, 25), *range(10, 21))],
    "idx_brch": [(Branch(c).name, c + 1) for c in (*range(11), *range(13, 19), 11, 12, 19, 20)],
    "idx_cost": [("PW_LINEAR", 1), ("POLYNOMIAL", 2), *((c.name, c + 1) for c in Cost)],
    "idx_ct": [(f"CT_{name}", value) for name, value in _OF_CHANGES.items()],
}
_WITH_PLACES = ("max", "min", "ismember")
_JUMPS = ("break", "continue", "return")
_ONLY_SHOW = ("clc", "close", "format", "disp", "fprintf")  # so they have no effect on the case


class Interpreter:
    def __init__(self) -> None:
        self.variables: dict[str, Any] = {}
        self.position = 0  #: of the statement at hand
        self._budget = Budget()
        self._evaluator = Evaluator(self.variables, self._budget)
        self._loops = 0

    def run(self, statements: Iterable[Statement]) -> str | None:
        """Returns the jump that has cut them short, if any."""
        for statement in statements:
            self.position = statement.position
            self._budget.spend(STEP_CELLS)
            if jump := self._apply(statement):
                return jump
        return None

    def _apply(self, statement: Statement) -> str | None:
        match statement:
            case Assignment():
                self._assign(statement.target, statement.value)
            case Unpacking():
                self._unpack(statement.names, statement.call)
            case Command():
                return self._command(statement.call)
            case Choice():
                return self.run(statement.body if self._holds(statement.condition) else statement.otherwise)
            case ForLoop():
                return self._repeat(self._columns(statement), statement.body)
            case WhileLoop():
                return self._repeat(iter(lambda: self._holds(statement.condition), False), statement.body)
            case Unreadable():
                raise SourceError(statement.message)
        return None

    def _holds(self, condition: Expression) -> bool:
        value = self._evaluator.value(condition)
        self._budget.spend(table(value).size)
        return holds(value)

    def _columns(self, loop: ForLoop) -> Iterable[None]:
        """Sets the loop's variable to each in turn."""
        values = table(copied(self._evaluator.value(loop.values), self._budget))
        self.variables[loop.name] = values[:, :0]
        for column in range(values.shape[1] if values.size else 0):
            self.variables[loop.name] = values[:, [column]]
            yield

    def _repeat(self, turns: Iterable[Any], body: tuple[Statement, ...]) -> str | None:
        jump = None
        self._loops += 1
        for _ in turns:
            self._budget.spend(STEP_CELLS)
            if (jump := self.run(body)) in ("break", "return"):
                break
        self._loops -= 1
        return jump if jump == "return" else None

    def _command(self, call: Reference) -> str | None:
        name = call.path[0]
        if name in _JUMPS:
            return name
        if name == "define_constants":
            for constants in _INDEXES.values():
                self.variables.update({constant: matrix(value) for constant, value in constants})
        elif name in _ONLY_SHOW and name not in self.variables:
            for argument in call.arguments or ():
                self._evaluator.value(argument)
        elif name in ("clear", "clearvars") and name not in self.variables:
            self._clear([self._evaluator.value(argument) for argument in call.arguments or ()])
        else:
            self._evaluator.value(call)
        return None

    def _clear(self, words: list[Any]) -> None:
        """The variables that the words name, or all of them, but for those after `-except`."""
        if not all(isinstance(word, str) and re.fullmatch(r"[\w*]+|-except|-all", word) for word in words):
            raise cannot("`clear` is taken only with names, `all` and `-except`")
        split = words.index("-except") if "-except" in words else len(words)
        gone, kept = words[:split], words[split + 1 :]
        if gone in ([], ["all"], ["-all"], ["variables"]):
            gone = ["*"]
        self._budget.spend(len(self.variables) * (len(words) + 1))
        for name in list(self.variables):
            if any(fnmatchcase(name, word) for word in gone) and not any(fnmatchcase(name, word) for word in kept):
                del self.variables[name]

    def _unpack(self, names: tuple[str, ...], call: Reference) -> None:
        function = ".".join(call.path)
        if function in _INDEXES:
            values = [matrix(value) for _, value in _INDEXES[function]]
        elif function == "size" and len(names) == 2:
            values = list(map(matrix, table(self._evaluator.value(call)).ravel().tolist()))
        elif function in _WITH_PLACES and function not in self.variables:
            arguments = [self._evaluator.value(argument) for argument in call.arguments or ()]
            found = functions.call(function, arguments, self._budget)
            values = [found, functions.places_found(function, arguments, found)]
        elif function in functions.FUNCTIONS:
            raise cannot(f"`{function}` is taken only with one result, and no brackets round it")
        else:
            raise unknown(function)
        if len(values) < len(names):
            raise cannot(f"`{function}` gives only {len(values)} values here")
        self.variables.update(zip(names, values, strict=False))

    def _assign(self, target: Reference, expression: Expression) -> None:
        value = self._evaluator.value(expression)
        is_literal = isinstance(expression, Literal)
        if self._loops or not is_literal:  # a table that stands in the file is not computed, and is used only once
            value = copied(value, self._budget)
        owner, name = self._owner(target.path), target.path[-1]
        if target.arguments is None:
            owner[name] = value
        elif not isinstance(old := owner.get(name, np.zeros((0, 0), dtype=bool if is_mask(value) else float)), Opaque):
            subscripts = self._evaluator.subscripts(table(old), target.arguments)
            if is_literal and isinstance(value, np.ndarray) and not value.size and not target.braces:
                owner[name] = indexing.without(old, subscripts, self._budget)
            else:
                is_content = target.braces or (is_cells(old) and not is_cells(value))
                owner[name] = indexing.assigned(
                    old, subscripts, cell(value) if is_content else table(value), self._budget
                )

    def _owner(self, path: tuple[str, ...]) -> dict[str, Any]:
        """The struct that holds the last name, which is made if there is none."""
        owner = self.variables
        for name in path[:-1]:
            if isinstance(owner.get(name), np.ndarray) and not owner[name].size:
                del owner[name]
            owner = owner.setdefault(name, {})
            if not isinstance(owner, dict):
                raise Refusal("this statement sets a field of something that is not a struct")
        return owner
