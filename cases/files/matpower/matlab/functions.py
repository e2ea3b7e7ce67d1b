"""The functions that a case file may call. Each takes the budget, and then values."""

from collections.abc import Callable
from functools import partial
from inspect import signature
from typing import Any

import numpy as np

from cases.files.matpower.matlab.indexing import find
from cases.files.matpower.matlab.operators import by_element, require_real
from cases.files.matpower.matlab.values import (
    Budget,
    Opaque,
    cannot,
    is_cells,
    is_mask,
    logical,
    matrix,
    numbers,
    scalar,
    table,
    unknown,
)
from cases.records.case_tables import Gen, positions
from cases.records.frozen import Array

_OF_REALS: dict[str, Callable[[Array], Array]] = {
    "sqrt": np.sqrt, "log": np.log, "log10": np.log10, "exp": np.exp, "sin": np.sin, "cos": np.cos, "tan": np.tan,
    "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan, "abs": np.abs, "sign": np.sign, "double": np.positive,
    "floor": np.floor, "ceil": np.ceil, "fix": np.trunc, "round": lambda x: np.trunc(x) + np.trunc(2 * np.modf(x)[0]),
    "isnan": np.isnan, "isinf": np.isinf, "isfinite": np.isfinite, "logical": logical,
}  # fmt: skip
_FILLINGS = {
    "zeros": 0.0, "ones": 1.0, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "pi": np.pi,
    "eps": np.finfo(float).eps, "true": True, "false": False,
}  # fmt: skip


def call(name: str, arguments: list[Any], budget: Budget) -> Any:
    if name not in FUNCTIONS:
        raise unknown(name)
    try:
        _SIGNATURES[name].bind(budget, *arguments)
    except TypeError:
        raise cannot(f"`{name}` is not taken with {len(arguments)} arguments") from None
    if name not in _OF_SHAPES:
        budget.spend(sum(argument.size for argument in arguments if isinstance(argument, np.ndarray)))
    return FUNCTIONS[name](budget, *arguments)


def _of_reals(name: str, _: Budget, value: Any) -> Array:
    return require_real(name, np.asarray(_OF_REALS[name](numbers(value))), value)


def _filled(name: str, budget: Budget, *counts: Any) -> Array:
    if name == "eps" and counts:
        raise cannot("`eps` is taken only with no arguments")
    return _repmat(budget, matrix(_FILLINGS[name]), *counts) if counts else matrix(_FILLINGS[name])


def _repmat(budget: Budget, value: Any, *given: Any) -> Array:
    counts = [float(count) for argument in given for count in numbers(argument).ravel()[:3]]
    if len(counts) not in (1, 2) or not all(count.is_integer() for count in counts):
        raise cannot("a size is taken only as whole numbers, in 2 dimensions")
    down, across = max(counts[0], 0), max(counts[-1], 0)
    budget.spend(max(down * len(table(value)), down, 1) * max(across * value.shape[1], across, 1))
    return np.tile(value, (int(down), int(across)))


def _shape(value: Any) -> tuple[int, ...]:
    if isinstance(value, str):
        return (1, len(value)) if value else (0, 0)
    return table(value).shape


def _size(_: Budget, value: Any, dimension: Any = None) -> Array:
    return np.array([_shape(value)], dtype=float) if dimension is None else matrix(_shape(value)[_axis(dimension)])


def _axis(dimension: Any) -> int:
    if scalar(dimension) not in (1, 2):
        raise cannot("a dimension is 1 or 2")
    return int(scalar(dimension)) - 1


def _reduced(function: Callable[..., Any], _: Budget, value: Any, dimension: Any = None) -> Array:
    """Down the columns, unless there is one row. The empty matrix counts as a column."""
    values = numbers(value)
    if values.shape == (0, 0):
        if dimension is not None:
            raise cannot("MATLAB and Octave differ on the empty matrix here")
        values = values.reshape(0, 1)
    axis = int(len(values) == 1) if dimension is None else _axis(dimension)
    return np.asarray(function(values, axis=axis, keepdims=True))


def _any(values: Array, **how: Any) -> Any:
    return np.any(logical(values), **how)


def _extreme(pairwise: np.ufunc, budget: Budget, value: Any, other: Any = None, dimension: Any = None) -> Array:
    """`max` or `min`, which pass over NaN. The extreme of masks is a mask."""
    if other is not None and dimension is None:
        found = by_element(pairwise.__name__[1:], pairwise, numbers(value), numbers(other), budget)
        return found.astype(np.result_type(value, other))
    if other is not None and table(other).size:
        raise cannot("with a dimension, the second argument must be []")
    if not table(value).size:
        raise cannot("an empty matrix has no largest or smallest value")
    return _reduced(pairwise.reduce, budget, value, dimension).astype(value.dtype)


def _mod(budget: Budget, value: Any, divisor: Any) -> Array:
    if is_mask(value) or is_mask(divisor):
        raise cannot("`mod` is not taken on a mask")
    value, divisor = numbers(value), numbers(divisor)
    if (divisor != np.round(divisor)).any() or not np.isfinite(divisor).all():
        raise cannot("`mod` is taken only with a whole divisor")
    return by_element("mod", lambda x, y: np.where(y == 0, x, np.mod(x, y)), value, divisor, budget)


def _find(_: Budget, value: Any, most: Any = None) -> Array:
    places = find(numbers(value))
    if most is None:
        return places
    if scalar(most) < 1 or not scalar(most).is_integer():
        raise cannot("`find` needs a whole count from 1")
    count = int(min(scalar(most), value.size))
    return places[:, :count] if len(value) == 1 else places[:count]


def _isload(_: Budget, gen: Any) -> Array:
    """MATPOWER's own."""
    if numbers(gen).shape[1] <= Gen.PMIN:
        raise cannot("`isload` needs a gen table")
    return np.asarray((gen[:, [Gen.PMIN]] < 0) & (gen[:, [Gen.PMAX]] == 0))


def _strcmp(_: Budget, one: Any, other: Any) -> Array:
    """Of two strings, or of a string with each cell of a list."""
    cells, text = (one, other) if is_cells(one) else (other, one)
    if not is_cells(cells):
        return matrix(_string(one) == _string(other))
    if any(isinstance(item, Opaque) for item in cells.flat):
        raise cannot("not every name in the list is known")
    return np.reshape([isinstance(item, str) and item == _string(text) for item in cells.flat], cells.shape)


def places_found(name: str, arguments: list[Any], found: Array) -> Array:
    """The second result of `max`, `min` or `ismember`, whose first is `found`."""
    values = numbers(arguments[0])
    if name == "ismember":
        members = numbers(arguments[1]).ravel(order="F")
        if len(np.unique(members)) < len(members):
            raise cannot("MATLAB and Octave differ on the place of a value that is listed twice")
        return positions(members, values.ravel()).reshape(values.shape) + 1.0
    if len(arguments) == 2:
        raise cannot(f"`{name}` of two tables has only one result")
    axis = int(len(values) == 1) if len(arguments) == 1 else _axis(arguments[2])
    return np.asarray(np.argmax(values == found, axis=axis, keepdims=True) + 1.0)


def _num2str(_: Budget, value: Any) -> str | Opaque:
    """It serves only to make names."""
    return f"{scalar(value):.0f}" if scalar(value).is_integer() else Opaque()


#: These read only the size of what they are given, and so take no longer for a large table.
_OF_SHAPES: dict[str, Callable[..., Any]] = {
    "size": _size,
    "numel": lambda _, value: matrix(float(np.prod(_shape(value)))),
    "length": lambda _, value: matrix(max(_shape(value)) if min(_shape(value)) else 0),
    "isempty": lambda _, value: matrix(0 in _shape(value)),
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: partial(_of_reals, name) for name in _OF_REALS},
    **{name: partial(_filled, name) for name in _FILLINGS},
    **_OF_SHAPES,
    "repmat": _repmat,
    "sum": partial(_reduced, np.sum),
    "any": partial(_reduced, _any),
    "all": partial(_reduced, np.all),
    "max": partial(_extreme, np.fmax),
    "min": partial(_extreme, np.fmin),
    "mod": _mod,
    "find": _find,
    "ismember": lambda _, value, members: np.isin(numbers(value), numbers(members)),
    "isfield": lambda _, value, name: matrix(isinstance(value, dict) and _string(name) in value),
    "strcmp": _strcmp,
    "struct": lambda _: {},
    "cell": lambda budget, *counts: _repmat(budget, np.full((1, 1), "", dtype=object), *counts),
    "isload": _isload,
    "num2str": _num2str,
}
_SIGNATURES = {name: signature(function) for name, function in FUNCTIONS.items()}


def _string(value: Any) -> str:
    if not isinstance(value, str):
        raise cannot("a string is needed")
    return value
