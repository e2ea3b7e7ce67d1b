"""The limits on branches. `max_loading_percent` is a share of the rated current, as in the results of `runpp`."""

from math import sqrt

import numpy as np

from cases.files.pandapower.columns import Net, numbers
from cases.records.frozen import Array

WINDINGS = ("hv", "mv", "lv")
NORMAL = "max_loading_percent"
AFTER_AN_OUTAGE = ("max_loading_percent_nminus1", "max_loading_nminus1_percent")  # pandapower uses both spellings
_NEVER_FIRST = 2.0  # a star point has no limit. Twice what its winding may carry stands for that.


def current_limits(net: Net, rows: dict[str, tuple[int, int]], base_kv: Array, ratio: Array, *columns: str) -> Array:
    """At the two ends of each of the converter's branches, as MVA at 1 p.u., or 0 for none.

    `rows` are where each table's branches begin and end, and `base_kv` has a column for each end.
    The limit is in the first of the `columns` that has one.
    """
    limits = np.zeros_like(base_kv)
    for table, rated in (("line", _of_lines), ("trafo", _of_trafos), ("trafo3w", _of_windings)):
        if table in rows:
            at = slice(*rows[table])
            percent = np.zeros(len(net[table]))
            for column in columns:
                percent = np.where(percent == 0, numbers(net, table, column, 0), percent)
            share = np.resize(percent / 100, at.stop - at.start)
            limits[at] = share[:, None] * rated(net) * base_kv[at]
    if "trafo3w" in rows:
        hv, *others = np.split(np.arange(*rows["trafo3w"]), len(WINDINGS))
        limits[hv, 1] = _NEVER_FIRST * limits[hv, 0] * ratio[hv]
        for side in others:
            limits[side, 0] = _NEVER_FIRST * limits[side, 1] / ratio[side]
    return np.where(np.isfinite(limits).all(axis=1, keepdims=True), limits, 0.0)


def _derating(net: Net, table: str) -> Array:
    return np.asarray(numbers(net, table, "df", 1) * numbers(net, table, "parallel", 1))


def _of_lines(net: Net) -> Array:
    """Each of these gives the rated current, as MVA for a kV."""
    return np.asarray(sqrt(3) * numbers(net, "line", "max_i_ka", 0) * _derating(net, "line"))[:, None]


def _of_trafos(net: Net) -> Array:
    power = numbers(net, "trafo", "sn_mva") * _derating(net, "trafo")
    return np.column_stack([power / numbers(net, "trafo", f"vn_{side}_kv") for side in ("hv", "lv")])


def _of_windings(net: Net) -> Array:
    rated = [numbers(net, "trafo3w", f"sn_{side}_mva") / numbers(net, "trafo3w", f"vn_{side}_kv") for side in WINDINGS]
    return np.concatenate(rated)[:, None]
