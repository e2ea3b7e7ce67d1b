"""The rows of `dcline`. As in `runpp`, what arrives is what was sent, less `loss_percent` of it and `loss_mw`."""

from collections.abc import Iterator

import numpy as np

from cases.building.dc_lines import dc_line_row
from cases.errors import CaseError
from cases.files.pandapower.columns import Net, bus_numbers, flags, labels, numbers
from cases.files.pandapower.grid import Grid
from cases.files.pandapower.units import ranges, require_columns
from cases.records.frozen import Array

_REACTIVE = [(f"min_q_{end}_mvar", f"max_q_{end}_mvar") for end in ("from", "to")]


def working_lines(net: Net, grid: Grid) -> Array:
    start, end = (grid.supplies(bus_numbers(net, "dcline", column)) for column in ("from_bus", "to_bus"))
    return np.asarray(flags(net, "dcline", "in_service", True) & start & end)


def dc_line_rows(net: Net, grid: Grid) -> Iterator[Array]:
    """For those that work. A line runs one way, and backwards if `p_mw` is negative."""
    working = working_lines(net, grid)
    require_columns(net, "dcline", ["max_p_mw", *_REACTIVE[0], *_REACTIVE[1]], working)
    starts, ends = bus_numbers(net, "dcline", "from_bus"), bus_numbers(net, "dcline", "to_bus")
    reactive = np.hstack([ranges(net, "dcline", *columns, working) for columns in _REACTIVE])
    fixed, kept = numbers(net, "dcline", "loss_mw", 0), 1 - numbers(net, "dcline", "loss_percent", 0) / 100
    most, is_backwards = numbers(net, "dcline", "max_p_mw", np.inf), numbers(net, "dcline", "p_mw", 0) < 0
    for at in np.flatnonzero(working):
        if kept[at] <= 0 or most[at] < 0:
            raise CaseError(f"{labels(net, 'dcline')[at]}: loss_percent must be under 100, and max_p_mw not negative")
        sent = np.array([min(fixed[at] / kept[at], most[at]), most[at]])  # at the least, nothing arrives
        buses, limits = (starts[at], ends[at]), reactive[at].tolist()
        if is_backwards[at]:
            least_received, most_received = kept[at] * sent - fixed[at]
            yield dc_line_row(buses, (-most_received, -least_received), limits, fixed[at] / kept[at], 1 - 1 / kept[at])
        else:
            yield dc_line_row(buses, (sent[0], sent[1]), limits, fixed[at], 1 - kept[at])
