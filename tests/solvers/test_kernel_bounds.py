"""block-ipm's kernels stay inside their arrays. They are compiled once more for this, with every index checked."""

import os
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pytest
from helpers import INPUTS, ROOT, load

from bench.measurements.odd_networks import FAMILIES, odd_network
from cases import InputError, load_case
from solvers import Resolver, outages, solve
from solvers.compiled.loading import Kernels
from solvers.methods.adaptive import solver as adaptive
from solvers.methods.block_ipm import loaded
from solvers.methods.block_ipm.layout import Matrix


@pytest.fixture(scope="module")
def checked():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(Path(__file__).parents[1]), prepend=os.pathsep)
        return Kernels("checked_kernels", lambda: None)


@pytest.mark.parametrize(("name", "length"), [("read_row", 3), ("write_column", 4), ("write_four", 2)])
def test_a_planted_access_outside_an_array_is_caught(checked, name, length):
    def use(index):
        getattr(checked, name)(
            Matrix(node_count=3, bound_count=0, edge_count=0, block_count=0, unknown_count=11, negative_count=index)
        )

    use(0)
    use(length - 1)
    for index in (-1, length):
        with pytest.raises(IndexError, match=name):
            use(index)


class Watched:
    """Stands for the kernels, and notes every fault, for a solve would turn one into a status."""

    def __init__(self, kernels):
        self.kernels, self.called, self.faults = kernels, set(), []

    def __getattr__(self, name):
        def call(record):
            self.called.add(name)
            try:
                getattr(self.kernels, name)(record)
            except IndexError:
                self.faults.append(name)
                raise

        return call


def networks():
    yield from (odd_network(family, seed) for family in FAMILIES for seed in range(4))
    for path in sorted(INPUTS.glob("*.m")):
        with suppress(InputError):
            yield load_case(path)


@pytest.mark.filterwarnings("ignore::cases.CaseWarning")
def test_every_kernel_stays_inside_its_arrays(checked, monkeypatch):
    watched = Watched(checked)
    monkeypatch.setattr(loaded, "_kernels_or_failure", lambda: watched)
    monkeypatch.setattr("solvers.methods.power_flow.solver.kernels", lambda: watched)
    for network in networks():
        resolver = Resolver(network)
        resolver.solve(replace(network, buses=replace(network.buses, load=1.3 * network.buses.load)))
    monkeypatch.setattr(adaptive, "_FEW_DIRECTIONS", 0)  # so that it takes its steps on blocks
    for name in ("ieee14-tight", "pglib_opf_case5_pjm", "dc_line.m"):
        solve(load(name), "iliv-adaptive")
        solve(load(name), "switch-search", max_solves=10)
        outages(load(name), q_limits=True, generators=True, proof_time=0)
    assert watched.faults == []
    listed = (ROOT / "solvers/methods/block_ipm/kernels/entry_points.py").read_text()
    only_called_by_kernels = {"factorise", "solve"}
    assert (
        watched.called - {"solve_flow"}
        == set(re.findall(r"^    \w+\.(\w+),", listed, re.MULTILINE)) - only_called_by_kernels
    )
