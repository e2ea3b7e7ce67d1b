"""Parse a file's statements, one at a time."""

from collections.abc import Iterator

from cases.files.matpower.matlab.expression_parser import ExpressionParser
from cases.files.matpower.matlab.scanner import Scanner, SourceError, unquoted
from cases.files.matpower.matlab.syntax import (
    Assignment,
    Block,
    Choice,
    Command,
    ForLoop,
    Literal,
    Operation,
    Reference,
    Statement,
    Unpacking,
    Unreadable,
    WhileLoop,
)
from cases.files.matpower.matlab.values import Opaque, unknown

_SEPARATORS = (";", ",", "\n")
_ENDS = ("end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch", "endfunction")
_OPENINGS = ("if", "for", "parfor", "while", "switch", "try")
_UPDATES = ("+=", "-=", "*=", "/=")  # Octave's
_WITH_WORDS = ("clear", "clearvars", "close", "format")  # commands whose arguments are bare words


class StatementParser:
    def __init__(self, scanner: Scanner) -> None:
        self._scanner, self._expressions = scanner, ExpressionParser(scanner)

    def outputs(self) -> list[str]:
        """Take the first line, if it declares a function, and give the names that it returns."""
        scanner, names, outputs = self._scanner, list[str](), list[str]()
        self._skip_separators()
        if scanner.accept("function"):
            while scanner.token.text not in ("\n", ";", ""):
                token = scanner.take()
                if token.kind == "name":
                    names.append(token.text)
                elif token.text == "=":
                    outputs = names.copy()
        return outputs

    def statements(self) -> Iterator[Statement]:
        """Up to the next function."""
        while self._skip_separators() not in ("", "function"):
            if not self._scanner.accept(*_ENDS):
                yield self._whole_statement()

    def _skip_separators(self) -> str:
        while self._scanner.accept(*_SEPARATORS):
            pass
        return self._scanner.token.text

    def _whole_statement(self) -> Statement:
        statement = self._statement()
        if self._scanner.token.text not in (*_SEPARATORS, *_ENDS, ""):
            self._scanner.unexpected()
        return statement

    def _statement(self) -> Statement:
        scanner, position = self._scanner, self._scanner.token.start
        if scanner.accept("if"):
            return self._choice(position)
        if scanner.accept("for"):
            return self._for_loop(position)
        if scanner.accept("while"):
            return WhileLoop(position, self._expressions.expression(), self._body())
        if scanner.accept("["):
            return self._unpacking(position)
        if scanner.token.text in _OPENINGS:
            scanner.fail(str(unknown(scanner.token.text)))
        return self._assignment_or_command(position)

    def _choice(self, position: int) -> Choice:
        scanner = self._scanner
        condition, body = self._expressions.expression(), self._block()
        if scanner.token.text == "elseif":
            return Choice(position, condition, body, (self._choice(scanner.take().start),))
        scanner.accept("else")
        return Choice(position, condition, body, self._body())

    def _for_loop(self, position: int) -> ForLoop:
        scanner = self._scanner
        has_parentheses, name = scanner.accept("("), scanner.take_name()
        scanner.expect("=")
        values = self._expressions.expression()
        if has_parentheses:
            scanner.expect(")")
        return ForLoop(position, name, values, self._body())

    def _body(self) -> Block:
        block = self._block()
        if not self._scanner.accept(*_ENDS):
            self._scanner.unexpected()
        return block

    def _block(self) -> Block:
        scanner, statements = self._scanner, []
        while self._skip_separators() not in ("", "else", "elseif", *_ENDS):
            first = scanner.token
            try:
                statements.append(self._whole_statement())
            except SourceError as error:
                scanner.token = first
                self._skip_statement()
                statements.append(Unreadable(first.start, str(error)))
        return tuple(statements)

    def _skip_statement(self) -> None:
        """With all of its body, if it has one."""
        scanner, blocks, brackets = self._scanner, 0, 0
        while blocks or brackets or scanner.token.text not in (*_SEPARATORS, *_ENDS):
            if scanner.token.kind == "end":
                scanner.unexpected()
            text = scanner.take().text
            brackets += (text in ("(", "[", "{")) - (text in (")", "]", "}"))
            if not brackets:
                blocks += (text in _OPENINGS) - (text in _ENDS)

    def _unpacking(self, position: int) -> Unpacking:
        scanner, names = self._scanner, []
        while not scanner.accept("]"):
            names.append("~" if scanner.accept("~") else scanner.take_name())
            scanner.accept(",")
        scanner.expect("=")
        return Unpacking(position, tuple(names), self._expressions.reference())

    def _assignment_or_command(self, position: int) -> Statement:
        scanner, expressions = self._scanner, self._expressions
        target = expressions.reference()
        expressions.subject = f"the {target.path[-1]}"
        if scanner.accept("="):
            return Assignment(position, target, expressions.expression())
        if scanner.token.text == "." and len(target.path) > 1:  # a field is made an array of structs
            self._skip_statement()
            return Assignment(position, Reference(target.path), Literal(Opaque()))
        if scanner.token.text in _UPDATES:
            operator = scanner.take().text[0]
            return Assignment(position, target, Operation(operator, (target, expressions.expression())))
        if target in [Reference((name,)) for name in _WITH_WORDS]:
            return Command(position, Reference(target.path, self._words()))
        return Command(position, target)

    def _words(self) -> tuple[Literal, ...]:
        """As in `clear -except mpc tmp*`."""
        scanner, words = self._scanner, list[str]()
        while scanner.token.text not in (*_SEPARATORS, ""):
            token = scanner.take()
            text = unquoted(token.text) if token.kind == "string" else token.text
            words.append(text if token.after_space or not words else words.pop() + text)
        return tuple(map(Literal, words))
