"""Work out the arithmetic that case files contain. Nothing is executed: what is not listed here is refused."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cases.files.m_scanner import Scanner
from cases.frozen import Array

MAX_CELLS = 60_000_000

_CONSTANTS = {"Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "pi": np.pi, "true": 1.0, "false": 0.0}
_FUNCTIONS: dict[str, Callable[[Array], Array]] = {
    "sqrt": np.sqrt, "abs": np.abs, "exp": np.exp, "log": np.log, "sin": np.sin, "cos": np.cos, "tan": np.tan,
    "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
}  # fmt: skip
_SHAPE_FUNCTIONS = ("size", "ones", "zeros", "repmat")
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}


class Opaque:
    """The value of a cell array: names and labels, which no model needs."""


class Expressions:
    """Values are 2-D float arrays, strings, Opaque, or dictionaries for structs."""

    def __init__(self, scanner: Scanner, variables: dict[str, Any]) -> None:
        self._scanner, self._variables = scanner, variables
        self._in_brackets = False  # there, a space can start the next cell
        self._last_index: int | None = None  # what `end` means
        self._cells = 0
        self.subject = "the"  # what is being assigned, for messages

    def value(self) -> Any:
        first = self._sum()
        if not self._scanner.accept(":"):
            return first
        start, step, stop = self.scalar(first), 1.0, self.scalar(self._sum())
        if self._scanner.accept(":"):
            step, stop = stop, self.scalar(self._sum())
        count = max(np.floor((stop - start) / step + 1e-10) + 1, 0) if step else 0
        self.spend(count)
        return (start + step * np.arange(int(count)))[None, :]

    def numbers(self, value: Any) -> Array:
        if not isinstance(value, np.ndarray):
            self._scanner.fail("cannot apply this statement (a number is needed)")
        return value

    def scalar(self, value: Any) -> float:
        if self.numbers(value).size != 1 or not np.isfinite(value).all():
            self._scanner.fail("cannot apply this statement (one finite number is needed)")
        return float(value.item())

    def spend(self, cells: float) -> None:
        """Bound the memory that a short file can ask for."""
        self._cells += int(min(cells, MAX_CELLS + 1))
        if self._cells > MAX_CELLS:
            self._scanner.fail(f"the statements compute more than the limit of {MAX_CELLS:,} values")

    def subscripts(self, table: Array) -> tuple[Array, Array]:
        """Read `(rows, columns)` as indexes from 0 into the table."""
        scanner, outer = self._scanner, (self._in_brackets, self._last_index)
        indexes = []
        for opening, size in zip("(,", table.shape, strict=True):
            scanner.expect(opening)
            self._in_brackets, self._last_index = False, size
            index = np.arange(1.0, size + 1) if scanner.accept(":") else self.numbers(self.value()).ravel(order="F")
            if ((index < 1) | (index > size) | (index != np.round(index))).any():
                scanner.fail(f"this statement has an index outside the table of {table.shape[0]} by {table.shape[1]}")
            indexes.append(index.astype(int) - 1)
        scanner.expect(")")
        self._in_brackets, self._last_index = outer
        self.spend(len(indexes[0]) * len(indexes[1]))
        return indexes[0][:, None], indexes[1][None, :]

    def _sum(self) -> Any:
        scanner, value = self._scanner, self._product()
        while scanner.token.text in ("+", "-"):
            if self._in_brackets and scanner.token.after_space and not scanner.peek().after_space:
                break  # [1 -2] is two cells
            value = self._apply(scanner.take().text, value, self._product())
        return value

    def _product(self) -> Any:
        value = self._signed(self._power)
        while self._scanner.token.text in ("*", "/", ".*", "./"):
            value = self._apply(self._scanner.take().text, value, self._signed(self._power))
        return value

    def _signed(self, operand: Callable[[], Any]) -> Any:
        if self._scanner.token.text in ("+", "-"):
            return self._apply(self._scanner.take().text, np.zeros((1, 1)), self._signed(operand))
        return operand()

    def _power(self) -> Any:
        value = self._operand()
        while True:
            if self._scanner.accept("'"):
                value = self.numbers(value).T
            elif self._scanner.token.text in ("^", ".^"):
                value = self._apply(self._scanner.take().text, value, self._signed(self._operand))
            else:
                return value

    def _apply(self, operator: str, left: Any, right: Any) -> Array:
        a, b = self.numbers(left).size == 1, self.numbers(right).size == 1
        by_element = {"*": a or b, "/": b, "^": a and b}.get(operator, a or b or left.shape == right.shape)
        if not by_element:
            self._scanner.fail(f"cannot apply this statement (`{operator}` on matrices of these sizes)")
        self.spend(max(left.size, right.size))
        return np.asarray(_OPERATORS[operator[-1]](left, right))

    def _operand(self) -> Any:
        scanner, token = self._scanner, self._scanner.token
        if token.kind == "number":
            return np.array([[float(scanner.take().text.lower().replace("d", "e"))]])
        if token.kind == "string":
            return scanner.take().text[1:-1]
        if token.kind == "name":
            return self._named()
        if token.text == "[":
            table = scanner.take_plain_table()
            return self._table() if table is None else table
        if token.text == "{":
            return self._cell_array()
        return self._parenthesised()

    def _parenthesised(self) -> Any:
        self._scanner.expect("(")
        outer, self._in_brackets = self._in_brackets, False
        value = self.value()
        self._scanner.expect(")")
        self._in_brackets = outer
        return value

    def _named(self) -> Any:
        scanner, start = self._scanner, self._scanner.token.start
        name = scanner.take().text
        if name not in self._variables:
            if name in _FUNCTIONS:
                return _FUNCTIONS[name](self.numbers(self._parenthesised()))
            if name in _SHAPE_FUNCTIONS:
                return self._shape_function(name, self._arguments())
            number = self._last_index if name == "end" else _CONSTANTS.get(name)
            if number is None:
                scanner.fail(
                    f"cannot apply this statement ({name!r} is unknown, and case files are not executed)", start
                )
            return np.array([[float(number)]])
        value = self._variables[name]
        while scanner.accept("."):
            field = scanner.take_name()
            if not isinstance(value, dict) or field not in value:
                scanner.fail(f"this statement uses {name}.{field}, which is not set", start)
            value = value[field]
        if scanner.token.text == "(" and not (self._in_brackets and scanner.token.after_space):
            value = self.numbers(value)[self.subscripts(value)]
        return value

    def _arguments(self) -> list[Array]:
        self._scanner.expect("(")
        outer, self._in_brackets = self._in_brackets, False
        arguments = [self.numbers(self.value())]
        while self._scanner.accept(","):
            arguments.append(self.numbers(self.value()))
        self._scanner.expect(")")
        self._in_brackets = outer
        return arguments

    def _shape_function(self, name: str, arguments: list[Array]) -> Array:
        table = arguments.pop(0) if name in ("size", "repmat") else np.full((1, 1), float(name == "ones"))
        counts = [float(count) for argument in arguments for count in argument.ravel()[:3]]
        if name == "size" and counts in ([], [1], [2]):
            return np.array([[table.shape[int(counts[0]) - 1]] if counts else table.shape], dtype=float)
        if name == "size" or len(counts) not in (1, 2) or not all(count.is_integer() for count in counts):
            self._scanner.fail(
                f"cannot apply this statement (`{name}` is taken only with whole numbers, in 2 dimensions)"
            )
        down, across = max(counts[0], 0), max(counts[-1], 0)
        self.spend(max(down, 1) * max(across, 1) * max(table.size, 1))
        return np.tile(table, (int(down), int(across)))

    def _table(self) -> Array:
        scanner, opened = self._scanner, self._scanner.take()
        outer, self._in_brackets = self._in_brackets, True
        rows: list[Array] = []
        while not scanner.accept("]"):
            if scanner.token.kind == "end":
                scanner.fail(f"{self.subject} table is unterminated; is the file truncated?", opened.start)
            if scanner.accept(";", "\n"):
                continue
            start, row = scanner.token.start, self._row()
            if not row.size:
                continue
            if rows and row.shape[1] != rows[0].shape[1] and scanner.token.kind != "end":
                sizes = f"has {row.shape[1]} values, but row 1 has {rows[0].shape[1]}"
                scanner.fail(f"{self.subject} table, row {len(rows) + 1} {sizes}", start)
            rows.append(row)
        self._in_brackets = outer
        return np.vstack(rows) if rows else np.zeros((0, 0))

    def _row(self) -> Array:
        scanner, cells = self._scanner, []
        while scanner.token.text not in (";", "\n", "]", ""):
            cells.append(self.numbers(self.value()))
            self.spend(cells[-1].size)
            if not (scanner.accept(",") or scanner.token.after_space or scanner.token.text in (";", "\n", "]", "")):
                scanner.unexpected()
        cells = [cell for cell in cells if cell.size] or cells[:1]  # MATLAB drops empty matrices here
        if len({len(cell) for cell in cells}) > 1:
            scanner.fail("cannot apply this statement (it joins matrices of different heights)")
        return np.hstack(cells)

    def _cell_array(self) -> Opaque:
        depth = 0
        while True:
            if self._scanner.token.kind == "end":
                self._scanner.unexpected()
            depth += {"{": 1, "}": -1}.get(self._scanner.take().text, 0)
            if not depth:
                return Opaque()
