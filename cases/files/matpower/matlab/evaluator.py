"""Work out the value of an expression."""

from typing import Any

import numpy as np

from cases.files.matpower.matlab import functions, indexing, operators
from cases.files.matpower.matlab.indexing import Subscripts
from cases.files.matpower.matlab.syntax import Brackets, Colon, Expression, Literal, Operation, Reference
from cases.files.matpower.matlab.values import (
    STEP_CELLS,
    Budget,
    Exhausted,
    Opaque,
    Refusal,
    cannot,
    cell,
    copied,
    holds,
    is_cells,
    matrix,
    table,
    unknown,
)
from cases.records.frozen import Array


class Evaluator:
    def __init__(self, variables: dict[str, Any], budget: Budget) -> None:
        self._variables, self._budget = variables, budget
        self._ends: list[int] = []  # what `end` means in each subscript that is open

    def value(self, expression: Expression) -> Any:
        """It may share its memory with a variable or a literal."""
        if isinstance(expression, Literal):
            self._budget.spend(1)
            return expression.value
        self._budget.spend(STEP_CELLS)
        match expression:
            case Reference():
                return self._reference(expression)
            case Operation():
                return self._operation(expression)
            case Brackets(braces=True):
                return self._cell_array(expression)
            case Brackets():
                return self._brackets(expression)
        raise cannot("a colon stands alone only as a subscript")

    def subscripts(self, target: Array, arguments: tuple[Expression, ...]) -> Subscripts:
        found: Subscripts = []
        for argument, extent in zip(arguments, indexing.extents(target, len(arguments)), strict=True):
            self._ends.append(extent)
            try:
                subscript = None if isinstance(argument, Colon) else table(self.value(argument))
            finally:
                self._ends.pop()
            self._budget.spend(extent if subscript is None else subscript.size)
            found.append(subscript)
        return found

    def _reference(self, reference: Reference) -> Any:
        name, *fields = reference.path
        if name not in self._variables:
            return self._call(reference)
        value = self._variables[name]
        for field in fields:
            if not isinstance(value, dict) or field not in value:
                raise Refusal(f"this statement uses {'.'.join(reference.path)}, which is not set")
            value = value[field]
        if reference.arguments is None:
            return value
        part = indexing.selected(value, self.subscripts(table(value), reference.arguments), self._budget)
        if reference.braces and not (is_cells(part) and part.size == 1):
            raise cannot("braces must select one cell of a cell array")
        return part[0, 0] if reference.braces else part

    def _call(self, reference: Reference) -> Any:
        name = ".".join(reference.path)
        if name == "end" and self._ends and reference.arguments is None:
            return matrix(self._ends[-1])
        if name not in functions.FUNCTIONS or reference.braces:
            raise unknown(name)
        return functions.call(name, [self.value(argument) for argument in reference.arguments or ()], self._budget)

    def _operation(self, operation: Operation) -> Any:
        operator, operands = operation.operator, operation.operands
        if operator in ("&&", "||"):
            outcomes = (holds(self.value(operand)) for operand in operands)  # the second only if it is needed
            return matrix(all(outcomes) if operator == "&&" else any(outcomes))
        values = [self.value(operand) for operand in operands]
        if operator == ":":
            return operators.range_of(values, self._budget)
        if len(values) == 1:
            self._budget.spend(getattr(values[0], "size", 0))
            return operators.unary(operator, values[0])
        return operators.binary(operator, values[0], values[1], self._budget)

    def _brackets(self, brackets: Brackets) -> Any:
        rows = []
        for row in brackets.rows:
            try:
                items = [self._item(item, brackets.braces) for item in row.items]
                rows.append(operators.side_by_side(items, self._budget))
            except Refusal as refusal:
                refusal.position = refusal.position or row.position
                raise
        if not rows:
            return np.zeros((0, 0), dtype=object if brackets.braces else float)
        return operators.one_above_another(rows, [row.position for row in brackets.rows], brackets.subject)

    def _item(self, item: Expression, in_braces: bool) -> Any:
        value = self.value(item)
        return cell(copied(value, self._budget)) if in_braces else value

    def _cell_array(self, brackets: Brackets) -> Any:
        """No model needs one, so one that cannot be worked out is no fault until it is used."""
        try:
            return self._brackets(brackets)
        except Exhausted:
            raise
        except Refusal:
            return Opaque()
