"""The network of a PGLearn dataset: the part `data` of its case.json. It is per unit, with indices from 1."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cases.costs import Costs
from cases.errors import CaseError
from cases.files.json.number_lists import indices_at, numbers_at, value_at
from cases.network import Network
from cases.records.case_tables import (
    LOAD_BUS,
    POLYNOMIAL,
    REFERENCE,
    Branch,
    Bus,
    CaseTables,
    Gen,
    positions,
    set_columns,
)
from cases.records.frozen import Array

NO_LIMIT = 1e6  #: per unit: the format has no word for a limit that does not exist
_WHOLE_TURN = 2 * np.pi
_SAME_ADMITTANCE = 1e-6  # relative


def read_pglearn(document: Any) -> tuple[CaseTables, Array]:
    """Also returns the bus of each load, from 0."""
    base, vmin = float(numbers_at(document, "data.base_mva")), numbers_at(document, "data.vmin", -1)
    count, pd = len(vmin), numbers_at(document, "data.pd", -1)
    load_bus = _owners(document, "bus_loads", count, len(pd))
    gen, gencost = _generators(document, count, base)
    bus = np.ones((count, Bus.VMIN + 1))
    columns = {
        Bus.BUS_I: np.arange(count) + 1,
        Bus.BUS_TYPE: np.where(np.arange(count) + 1 == numbers_at(document, "data.ref_bus"), REFERENCE, LOAD_BUS),
        Bus.PD: base * np.bincount(load_bus, pd, count),
        Bus.QD: base * np.bincount(load_bus, numbers_at(document, "data.qd", len(pd)), count),
        Bus.GS: base * numbers_at(document, "data.gs", count),
        Bus.BS: base * numbers_at(document, "data.bs", count),
        Bus.VMAX: numbers_at(document, "data.vmax", count),
        Bus.VMIN: vmin,
    }
    set_columns(bus, np.arange(count), columns)
    branch, shunts = _branches(document, count, base)
    return CaseTables(base, bus, gen, branch, gencost, branch_shunt=shunts, fixed_power_factors=False), load_bus


def _owners(document: Any, name: str, bus_count: int, count: int) -> Array:
    """The bus of each element, from a list for each bus."""
    lists = value_at(document, f"data.{name}")
    if not (isinstance(lists, list) and len(lists) == bus_count and all(isinstance(each, list) for each in lists)):
        raise CaseError(f"data.{name} must have a list for each of the {bus_count} buses")
    elements = indices_at({name: [element for each in lists for element in each]}, name, count, count, first=1)
    if len(np.unique(elements)) < count:
        raise CaseError(f"data.{name} must name each element once")
    return np.asarray(np.repeat(np.arange(bus_count), list(map(len, lists)))[np.argsort(elements)])


def _generators(document: Any, bus_count: int, base: float) -> tuple[Array, Array]:
    count = len(numbers_at(document, "data.c0", -1))
    names = {Gen.PMIN: "pgmin", Gen.PMAX: "pgmax", Gen.QMIN: "qgmin", Gen.QMAX: "qgmax"}
    columns = {column: base * numbers_at(document, f"data.{name}", count) for column, name in names.items()}
    gen = np.ones((count, Gen.PMIN + 1))
    set_columns(gen, np.arange(count), columns | {Gen.GEN_BUS: _owners(document, "bus_gens", bus_count, count) + 1})
    terms = [numbers_at(document, f"data.c{power}", count) / base**power for power in (2, 1, 0)]
    return gen, np.column_stack([np.tile([POLYNOMIAL, 0, 0, len(terms)], (count, 1)), *terms])


def _branches(document: Any, bus_count: int, base: float) -> tuple[Array, Array]:
    """The tap and the shunts follow from the series admittance and the four of the two-port."""
    count = len(numbers_at(document, "data.g", -1))

    def column(name: str) -> Array:
        return numbers_at(document, f"data.{name}", count)

    y, yff, yft, ytf, ytt = (column(f"g{ends}") + 1j * column(f"b{ends}") for ends in ("", "ff", "ft", "tf", "tt"))
    with np.errstate(all="ignore"):
        tap, impedance = -y / ytf, 1 / y
        if (odd := ~(np.abs(yft * tap.conj() + y) <= _SAME_ADMITTANCE * np.abs(y))).any():
            raise CaseError(f"the admittances of branch {odd.argmax() + 1} are not those of a line or a transformer")
    branch = np.zeros((count, Branch.ANGMAX + 1))
    columns = {
        Branch.F_BUS: indices_at(document, "data.bus_fr", count, bus_count, first=1) + 1,
        Branch.T_BUS: indices_at(document, "data.bus_to", count, bus_count, first=1) + 1,
        Branch.BR_R: impedance.real,
        Branch.BR_X: impedance.imag,
        Branch.RATE_A: base * column("smax"),
        Branch.TAP: np.abs(tap),
        Branch.SHIFT: np.angle(tap, deg=True),
        Branch.BR_STATUS: np.ones(count),
        Branch.ANGMIN: np.degrees(column("dvamin")),
        Branch.ANGMAX: np.degrees(column("dvamax")),
    }
    set_columns(branch, np.arange(count), columns)
    return branch, np.column_stack([yff * np.abs(tap) ** 2 - y, ytt - y]).view(float)


def pglearn_data(network: Network, load_bus: Array) -> dict[str, Any]:
    """Plain JSON values. `left_out` names what they cannot say."""
    data = _of_buses(network, load_bus) | _of_generators(network) | _of_branches(network)
    data |= {"case": network.name, "base_mva": network.base_mva, "reserve_requirement": 0.0}
    return {name: value.tolist() if isinstance(value, np.ndarray) else value for name, value in data.items()}


def _at_each_bus(network: Network, buses: Array) -> list[list[int]]:
    lists: list[list[int]] = [[] for _ in range(len(network.buses))]
    for number, bus in enumerate(buses.tolist(), start=1):
        lists[bus].append(number)
    return lists


def _sparse(rows: Array, columns: Array, values: Array, shape: tuple[int, int]) -> dict[str, Any]:
    return {"I": (rows + 1).tolist(), "J": (columns + 1).tolist(), "V": values.tolist(), "M": shape[0], "N": shape[1]}


def _of_buses(network: Network, load_bus: Array) -> dict[str, Any]:
    buses, vnom = network.buses, np.ones(len(network.buses))
    if network.source is not None:
        vnom = np.nan_to_num(network.source.bus[positions(network.source.bus[:, Bus.BUS_I], buses.id), Bus.BASE_KV])
    return {
        "N": len(buses),
        "L": len(load_bus),
        "ref_bus": int(buses.is_reference.argmax()) + 1,
        "vnom": vnom,
        "vmin": buses.v_min,
        "vmax": buses.v_max.clip(max=NO_LIMIT),
        "gs": buses.shunt.real,
        "bs": buses.shunt.imag,
        "pd": buses.load.real[load_bus],
        "qd": buses.load.imag[load_bus],
        "bus_loads": _at_each_bus(network, load_bus),
    }


def _of_generators(network: Network) -> dict[str, Any]:
    generators, count = network.generators, len(network.generators)
    limits = {
        "pgmin": generators.p_min,
        "pgmax": generators.p_max,
        "qgmin": generators.q_min,
        "qgmax": generators.q_max,
    }
    return {
        "G": count,
        "Ag": _sparse(generators.bus, np.arange(count), np.ones(count), (len(network.buses), count)),
        "bus_gens": _at_each_bus(network, generators.bus),
        "gen_status": np.ones(count, dtype=bool),
        **{name: limit.clip(-NO_LIMIT, NO_LIMIT) for name, limit in limits.items()},
        **dict(zip(("c0", "c1", "c2"), _quadratic(generators.p_cost).T, strict=True)),
        "rmin": np.zeros(count),
        "rmax": np.zeros(count),
    }


def _quadratic(costs: Costs) -> Array:
    """A piecewise-linear cost becomes the line through its ends."""
    terms = np.pad(costs.polynomial, ((0, 0), (0, 2)))[:, :3]
    for generator in np.flatnonzero(costs.is_piecewise):
        output, cost = costs.breakpoints(int(generator))
        slope = (cost[-1] - cost[0]) / (output[-1] - output[0])
        terms[generator] = cost[0] - slope * output[0], slope, 0
    return terms


def _of_branches(network: Network) -> dict[str, Any]:
    branches, count, y = network.branches, len(network.branches), network.branches.admittance
    admittances = {
        "": y,
        "ff": (y + branches.shunt_from) / np.abs(branches.tap) ** 2,
        "ft": -y / branches.tap.conj(),
        "tf": -y / branches.tap,
        "tt": y + branches.shunt_to,
    }
    rows, ends = np.tile(np.arange(count), 2), np.append(branches.from_bus, branches.to_bus)
    return {
        "E": count,
        "A": _sparse(rows, ends, np.repeat([1.0, -1.0], count), (count, len(network.buses))),
        "bus_fr": branches.from_bus + 1,
        "bus_to": branches.to_bus + 1,
        "bus_arcs_fr": _at_each_bus(network, branches.from_bus),
        "bus_arcs_to": _at_each_bus(network, branches.to_bus),
        "branch_status": np.ones(count, dtype=bool),
        "smax": branches.rating.clip(max=NO_LIMIT),
        "dvamin": branches.angle_min.clip(min=-_WHOLE_TURN),
        "dvamax": branches.angle_max.clip(max=_WHOLE_TURN),
        **{f"g{ends}": values.real for ends, values in admittances.items()},
        **{f"b{ends}": values.imag for ends, values in admittances.items()},
    }


def left_out(network: Network) -> Iterator[str]:
    generators, branches = network.generators, network.branches
    found = {
        "piecewise-linear costs, which it has as the line through their ends": generators.p_cost.is_piecewise.any(),
        "terms of the costs above the second degree": generators.p_cost.polynomial[:, 3:].any(),
        "costs of reactive power": not generators.q_cost.is_free,
        "limits on currents": np.isfinite(np.minimum(branches.current_limit, branches.terminal_limit)).any(),
        "DC lines, whose ends it has as the last generators": (generators.row < 0).any(),
        "capability curves and the power factors of dispatchable loads": (network.couplings.generator > 0).any(),
        "the reference buses of all islands but one": network.buses.island.any(),
    }
    return (what for what, is_there in found.items() if is_there)
