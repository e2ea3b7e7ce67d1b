"""Fill in a network's `res_*` tables. pandapower's power flow works them out, from a copy that is set to an answer."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandapower
import pandas as pd

from cases.errors import CaseError
from cases.files.pandapower.columns import Net, flags
from cases.files.pandapower.costs import CostTable
from cases.files.pandapower.dc_lines import working_lines
from cases.files.pandapower.decoding import DEVICES
from cases.files.pandapower.grid import Element, convert_grid
from cases.files.pandapower.units import Unit, units_of
from cases.files.pandapower.versions import current_net

_SAME_VOLTAGE = 1e-3  # per unit: the answer's own tolerance can move a voltage by a part of this
_SAME_POWER = 1e-3  # of the base and all that is generated
_AS_IN_THE_OPF = {"calculate_voltage_angles": True, "voltage_depend_loads": False, "numba": False, "max_iteration": 30}


def result_tables(
    contents: dict[str, Any], buses: pd.DataFrame, generators: pd.DataFrame, opened: Sequence[int]
) -> dict[str, pd.DataFrame]:
    """`buses` and `generators` are the tables of an answer, in which a bus's number is its index plus 1.

    `opened` are the rows of the branches that it opens.
    """
    net = current_net(contents)[0]
    grid = convert_grid(net)
    units, lines = units_of(net, grid, CostTable(net).priced()), net.dcline.index[working_lines(net, grid)]
    at_buses = buses.set_index(buses.bus - 1).reindex(net.bus.index)
    made = dict(zip(generators.row, generators.pg_mw + 1j * generators.qg_mvar, strict=True))
    drawn_by_lines = {index: (-made[1 - 2 * line], -made[-2 * line]) for line, index in enumerate(lines, start=1)}
    by_unit = {unit: unit.sign * made[row] for row, unit in enumerate(units, start=1) if unit.element.table != "xward"}

    angles = at_buses.va_deg + _angle_offsets(net, at_buses)
    _set_units(net, by_unit, at_buses.vm, angles)
    _set_dc_lines(net, drawn_by_lines, at_buses.vm)
    net.dcline["in_service"], switches = net.dcline.index.isin(lines), net.switch.index
    for row in opened:
        _open(net, grid.branches[row - 1])
    _run(net, at_buses.vm, angles, by_unit)
    net.res_switch = net.res_switch.reindex(switches)
    _share_as_in_the_answer(net, by_unit, drawn_by_lines)
    net.res_bus["lam_p"], net.res_bus["lam_q"] = at_buses.lmp, at_buses.q_price
    return {name: table for name, table in net.items() if name.startswith("res_") and name[len("res_") :] in contents}


def _open(net: Net, branch: Element) -> None:
    if branch.winding:
        pandapower.create_switch(net, net.trafo3w.at[branch.index, f"{branch.winding}_bus"], branch.index, "t3", False)
    else:
        net[branch.table].at[branch.index, "closed" if branch.table == "switch" else "in_service"] = False


def _angle_offsets(net: Net, at_buses: pd.DataFrame) -> pd.Series:
    """Each island is turned so that its first external grid has its `va_degree`."""
    grids = net.ext_grid[flags(net, "ext_grid", "in_service", True)]
    at_grids = at_buses.loc[grids.bus]
    turns = pd.Series(grids.va_degree.to_numpy(dtype=float) - at_grids.va_deg.to_numpy(), index=at_grids.island)
    return at_buses.island.map(turns.dropna().groupby(level=0).first()).fillna(0)


def _set(table: pd.DataFrame, index: int, **values: float) -> None:
    for column, value in values.items():
        if column in table:
            table[column] = table[column].astype(float)
        table.at[index, column] = value


def _set_units(net: Net, powers: Mapping[Unit, complex], vm: pd.Series, angles: pd.Series) -> None:
    for unit, power in powers.items():
        (table, index), bus = unit.key, unit.bus - 1
        if table == "ext_grid":
            _set(net.ext_grid, index, vm_pu=vm[bus], va_degree=angles[bus])
        elif table == "gen":
            _set(net.gen, index, p_mw=power.real, vm_pu=vm[bus], scaling=1)
        else:
            _set(net[table], index, p_mw=power.real, q_mvar=power.imag, scaling=1)


def _set_dc_lines(net: Net, drawn: Mapping[int, tuple[complex, complex]], vm: pd.Series) -> None:
    for index, (at_from, at_to) in drawn.items():
        line = net.dcline.loc[index]
        sent = -at_to.real if line.p_mw < 0 else at_from.real
        _set(net.dcline, index, p_mw=sent, vm_from_pu=vm[line.from_bus], vm_to_pu=vm[line.to_bus])


def _run(net: Net, vm: pd.Series, angles: pd.Series, powers: Mapping[Unit, complex]) -> None:
    """A start can be given only for the file's buses, and behind a phase shift that may suit none of those added."""
    net.user_pf_options = {}
    for table in DEVICES:
        if table in net:
            net[table] = net[table].iloc[:0]
    for start in ("dc", angles.fillna(0).tolist()):
        with suppress(pandapower.LoadflowNotConverged):
            pandapower.runpp(net, init_vm_pu=vm.fillna(1).tolist(), init_va_degree=start, **_AS_IN_THE_OPF)
            if _is_at(net, vm * np.exp(1j * np.radians(angles)), powers):
                return
    raise CaseError(
        "pandapower's power flow does not reach the solution, so its tables cannot be filled in. Something that is not "
        "modelled may matter here. `solvers.tables` gives the solution as it is"
    )


def _is_at(net: Net, voltage: pd.Series, powers: Mapping[Unit, complex]) -> bool:
    """Equal voltages are not enough: an open end that has fallen to zero shows only in the power that it draws."""
    apart = np.abs(net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree)) - voltage)
    slacks = {unit.key: power.real for unit, power in powers.items() if unit.element.table in ("ext_grid", "gen")}
    made = sum(net[f"res_{table}"].p_mw[index] for table, index in slacks)
    allowed = _SAME_POWER * (net.sn_mva + np.abs(list(slacks.values())).sum())
    return not apart.max() > _SAME_VOLTAGE and abs(made - sum(slacks.values())) <= allowed


def _share_as_in_the_answer(
    net: Net, powers: Mapping[Unit, complex], drawn: Mapping[int, tuple[complex, complex]]
) -> None:
    """A power flow finds only the total of the elements that hold one bus's voltage."""
    for unit, power in powers.items():
        table, index = unit.key
        _set(net[f"res_{table}"], index, p_mw=power.real, q_mvar=power.imag)
    for index, (at_from, at_to) in drawn.items():
        _set(net.res_dcline, index, q_from_mvar=at_from.imag, q_to_mvar=at_to.imag)
