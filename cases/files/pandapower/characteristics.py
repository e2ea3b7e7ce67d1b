"""Transformers whose impedance depends on the tap by a curve in `net.characteristic`, as before pandapower 3."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cases.errors import CaseError

_SUFFIX = "_characteristic"  # after the name of a column, such as vk_percent
_TABLES = ("trafo", "trafo3w")
_FLAG = "tap_dependent_impedance"


@dataclass(frozen=True)
class Curve:
    """What one of pandapower's characteristic objects holds, as plain data."""

    kind: str  #: the name of its class
    attributes: Mapping[str, Any] = field(default_factory=dict)

    def at(self, position: float) -> float:
        from scipy.interpolate import PchipInterpolator, interp1d

        x, y = (np.array(self.attributes.get(name, ()), dtype=float) for name in ("x_vals", "y_vals"))
        options, method = self.attributes.get("kwargs") or {}, self.attributes.get("interpolator_kind", "interp1d")
        if self.kind == "Characteristic":
            return float(np.interp(position, x, y))
        if self.kind != "SplineCharacteristic" or method not in ("interp1d", "Pchip"):
            raise ValueError(f"a {self.kind} is not read")
        if method == "Pchip":
            return float(PchipInterpolator(x, y, extrapolate=options.get("extrapolate"))(position))
        kind, beyond = self._option("kind", "quadratic"), self._option("fill_value", "extrapolate")
        beyond = tuple(beyond) if isinstance(beyond, list) else beyond
        return float(interp1d(x, y, kind=kind, bounds_error=False, fill_value=beyond)(position))

    def _option(self, name: str, default: Any) -> Any:
        """Early versions kept each as an attribute of its own."""
        return (self.attributes.get("kwargs") or {}).get(name, self.attributes.get(name, default))


def set_impedances_at_taps(net: Any, curves: Mapping[int, Curve]) -> None:
    """Give each such transformer the values at its tap, which is fixed. As in pandapower, a newer table comes first."""
    from cases.files.pandapower.columns import flags, numbers

    for table in _TABLES:
        if _FLAG not in net[table]:
            continue
        rows, taps = net[table], numbers(net, table, "tap_pos", np.nan)
        depends = flags(net, table, _FLAG, False) & flags(net, table, "in_service", True)
        depends &= ~flags(net, table, "tap_dependency_table", False)
        for column in (name.removesuffix(_SUFFIX) for name in rows.filter(regex=f"^vkr?_.*{_SUFFIX}$")):
            values, indices = numbers(net, table, column, np.nan), numbers(net, table, column + _SUFFIX, np.nan)
            for at in np.flatnonzero(depends & ~np.isnan(indices)):
                values[at] = _value(curves, int(indices[at]), taps[at], f"{table} {rows.index[at]}: {column}")
            rows[column] = values
        rows[_FLAG] = False


def _value(curves: Mapping[int, Curve], index: int, tap: float, what: str) -> float:
    cure = f"mend it, or set {_FLAG} to False"
    if index not in curves:
        raise CaseError(f"{what} depends on characteristic {index}, which is not in the file; {cure}")
    try:
        value = curves[index].at(tap)
    except (ValueError, TypeError, NotImplementedError) as error:
        raise CaseError(f"{what} depends on characteristic {index}, but {error}; {cure}") from None
    if not np.isfinite(value):
        raise CaseError(f"{what} depends on characteristic {index}, which has no value at tap_pos {tap:g}; {cure}")
    return value
