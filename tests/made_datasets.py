"""Datasets for the tests."""

import numpy as np
import pytest

from bench.cli import main

h5py = pytest.importorskip("h5py")


def make(folder, *arguments):
    assert main(["dataset", *map(str, arguments), "--out", str(folder)]) == 0
    return folder


def arrays(folder, split, file):
    with h5py.File(folder / split / f"{file}.h5") as opened:
        return {name: values[:] for name, values in opened.items()}


def as_opfdata(network, solution):
    """With the columns of Appendix A of its paper."""
    buses, plants, lines = network.buses, network.generators, network.branches
    loads, shunts, impedance = np.flatnonzero(buses.load), np.flatnonzero(buses.shunt), 1 / lines.admittance
    ratings, angles = (
        [np.nan_to_num(lines.rating, posinf=0)] * 3,
        [lines.angle_min.clip(-7), lines.angle_max.clip(max=7)],
    )
    series, charging = [impedance.real, impedance.imag], [lines.shunt_from.imag, lines.shunt_to.imag]

    def table(*columns):
        return np.column_stack(np.broadcast_arrays(*columns))

    def link(receivers):
        return {"senders": list(range(len(receivers))), "receivers": receivers.tolist()}

    def edges(chosen, *columns):
        ends = {"senders": lines.from_bus[chosen].tolist(), "receivers": lines.to_bus[chosen].tolist()}
        return ends | {"features": table(*columns)[chosen].tolist()}

    costs = plants.p_cost.polynomial.T[::-1]
    nodes = {
        "bus": table(1, 1 + 2 * buses.is_reference, buses.v_min, buses.v_max),
        "generator": table(100, 0, plants.p_min, plants.p_max, 0, plants.q_min, plants.q_max, 1, *costs),
        "load": table(buses.load.real, buses.load.imag)[loads],
        "shunt": table(buses.shunt.imag, buses.shunt.real)[shunts],
    }
    links = {
        "ac_line": edges(lines.tap == 1, *angles, *charging, *series, *ratings),
        "transformer": edges(
            lines.tap != 1, *angles, *series, *ratings, abs(lines.tap), np.angle(lines.tap), *charging
        ),
        "generator_link": link(plants.bus),
        "load_link": link(loads),
        "shunt_link": link(shunts),
    }
    point = {
        "bus": table(np.angle(solution.voltage), abs(solution.voltage)),
        "generator": table(solution.pg, solution.qg),
    }
    return {
        "grid": {
            "nodes": {name: rows.tolist() for name, rows in nodes.items()},
            "edges": links,
            "context": [[[network.base_mva]]],
        },
        "solution": {"nodes": {name: rows.tolist() for name, rows in point.items()}},
        "metadata": {"objective": solution.objective},
    }
