"""The expressions and statements that the parser makes."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Literal:
    value: Any


@dataclass(frozen=True)
class Colon:
    """A subscript that takes all."""


@dataclass(frozen=True)
class Reference:
    """As in `mpc.bus(k, 3)`. It is a call if no variable has that name."""

    path: tuple[str, ...]
    arguments: tuple["Expression", ...] | None = None
    braces: bool = False  #: in place of the parentheses


@dataclass(frozen=True)
class Operation:
    operator: str
    operands: tuple["Expression", ...]


@dataclass(frozen=True)
class Row:
    position: int
    items: tuple["Expression", ...]


@dataclass(frozen=True)
class Brackets:
    rows: tuple[Row, ...]
    braces: bool
    subject: str  #: what is being assigned, for messages


Expression = Literal | Colon | Reference | Operation | Brackets


@dataclass(frozen=True)
class Statement:
    position: int


Block = tuple[Statement, ...]


@dataclass(frozen=True)
class Assignment(Statement):
    target: Reference
    value: Expression


@dataclass(frozen=True)
class Unpacking(Statement):
    """As in `[rows, ~] = size(bus)`."""

    names: tuple[str, ...]
    call: Reference


@dataclass(frozen=True)
class Command(Statement):
    """A statement that assigns nothing, such as `break` or `disp(x)`."""

    call: Reference


@dataclass(frozen=True)
class Choice(Statement):
    condition: Expression
    body: Block
    otherwise: Block


@dataclass(frozen=True)
class ForLoop(Statement):
    name: str
    values: Expression
    body: Block


@dataclass(frozen=True)
class WhileLoop(Statement):
    condition: Expression
    body: Block


@dataclass(frozen=True)
class Unreadable(Statement):
    """It is an error only if it is reached."""

    message: str
