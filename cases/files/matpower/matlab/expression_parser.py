"""Parse an expression."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from cases.files.matpower.matlab.scanner import Scanner, SourceError, unquoted
from cases.files.matpower.matlab.syntax import Brackets, Colon, Expression, Literal, Operation, Reference, Row
from cases.files.matpower.matlab.values import Opaque, matrix

#: The binary operators, from the loosest to the tightest. Tighter still are the signs, and then powers.
_LEVELS = (
    ("||",),
    ("&&",),
    ("|",),
    ("&",),
    ("<", "<=", ">", ">=", "==", "~=", "!="),
    (":",),
    ("+", "-"),
    ("*", "/", ".*", "./"),
)
_LEVEL_OF = {operator: level for level, operators in enumerate(_LEVELS) for operator in operators}
_SIGNS = ("+", "-", "~", "!")
_CLOSING = {"(": ")", "[": "]", "{": "}"}


class ExpressionParser:
    def __init__(self, scanner: Scanner) -> None:
        self._scanner = scanner
        self._in_brackets = False  # there, a space can start the next item
        self.subject = "the"

    def expression(self, loosest: int = 0) -> Expression:
        left = self._signed(in_exponent=False)
        while (level := _LEVEL_OF.get(self._scanner.token.text, -1)) >= loosest and not self._starts_item():
            operator = self._scanner.take().text
            operands = [left, self.expression(level + 1)]
            if operator == ":" and self._scanner.accept(":"):
                operands.append(self.expression(level + 1))
            left = Operation(operator, tuple(operands))
        return left

    def _starts_item(self) -> bool:
        """[1 -2] has two items, and [1 - 2] one."""
        token = self._scanner.token
        return self._is_set_apart() and token.text in ("+", "-") and not self._scanner.peek().after_space

    def _is_set_apart(self) -> bool:
        return self._in_brackets and self._scanner.token.after_space

    def _signed(self, in_exponent: bool) -> Expression:
        if self._scanner.token.text in _SIGNS:
            return Operation(self._scanner.take().text, (self._signed(in_exponent),))
        return self._operand() if in_exponent else self._power()

    def _power(self) -> Expression:
        value = self._operand()
        while True:
            if self._scanner.accept("'", ".'"):
                value = Operation("'", (value,))
            elif self._scanner.token.text in ("^", ".^"):
                value = Operation(self._scanner.take().text, (value, self._signed(in_exponent=True)))
            else:
                return value

    def _operand(self) -> Expression:
        scanner, token = self._scanner, self._scanner.token
        if token.kind == "number":
            text = scanner.take().text.lower().replace("d", "e")
            return Literal(Opaque() if text[-1] in "ij" else matrix(float(text)))
        if token.kind == "string":
            return Literal(unquoted(scanner.take().text))
        if token.kind == "name":
            return self.reference()
        if token.text == "[":
            plain = scanner.take_plain_table()
            return self._brackets() if plain is None else Literal(plain)
        if token.text == "{":
            return self._cell_array()
        scanner.expect("(")
        with self._inside(brackets=False):
            value = self.expression()
        scanner.expect(")")
        return value

    @contextmanager
    def _inside(self, brackets: bool) -> Iterator[None]:
        outer, self._in_brackets = self._in_brackets, brackets
        try:
            yield
        finally:
            self._in_brackets = outer

    def reference(self) -> Reference:
        scanner = self._scanner
        path = [scanner.take_name()]
        while scanner.accept("."):
            path.append(scanner.take_name())
        if scanner.token.text not in ("(", "{") or self._is_set_apart():
            return Reference(tuple(path))
        opening, arguments = scanner.take().text, list[Expression]()
        with self._inside(brackets=False):
            while not scanner.accept(_CLOSING[opening]):
                if arguments:
                    scanner.expect(",")
                arguments.append(Colon() if scanner.accept(":") else self.expression())
        return Reference(tuple(path), tuple(arguments), braces=opening == "{")

    def _brackets(self) -> Brackets:
        scanner, opened, rows = self._scanner, self._scanner.take(), []
        closing = _CLOSING[opened.text]
        with self._inside(brackets=True):
            while not scanner.accept(closing):
                if scanner.token.kind == "end":
                    scanner.fail(f"{self.subject} table is unterminated; is the file truncated?", opened.start)
                if not scanner.accept(";", "\n"):
                    rows.append(self._row((";", "\n", closing, "")))
        return Brackets(tuple(rows), opened.text == "{", self.subject)

    def _row(self, endings: tuple[str, ...]) -> Row:
        scanner, position, items = self._scanner, self._scanner.token.start, []
        while scanner.token.text not in endings:
            items.append(self.expression())
            if not (scanner.accept(",") or scanner.token.after_space or scanner.token.text in endings):
                scanner.unexpected()
        return Row(position, tuple(items))

    def _cell_array(self) -> Expression:
        """No model needs one, so one that cannot be parsed is passed over."""
        scanner, opened = self._scanner, self._scanner.token
        if (names := scanner.take_plain_names()) is not None:
            return Literal(np.array(names, dtype=object)[:, None])
        try:
            return self._brackets()
        except SourceError:
            scanner.token = opened
        depth = 0
        while scanner.token.kind != "end":
            depth += {"{": 1, "}": -1}.get(scanner.take().text, 0)
            if not depth:
                return Literal(Opaque())
        scanner.unexpected()
