"""The eight problems of FERC OPF Paper 9, from the IEEE cases in the pypower package."""

from dataclasses import replace
from importlib import import_module

import numpy as np

from cases.building.network import build_network
from cases.network import Branches, Network
from cases.records.case_tables import CaseTables

__all__ = ["CURRENT_LIMITS", "paper_network"]

SIZES = (14, 30, 57, 118)

#: Per unit, the same for every line. The paper does not print them:
#: `python -m bench.measurements.calibrate` fits them to its Table 1.
CURRENT_LIMITS = {
    "ieee14-tight": 0.2264,
    "ieee14-loose": 0.6266,
    "ieee30-tight": 0.3092,
    "ieee30-loose": 0.3161,
    "ieee57-tight": 1.2268,
    "ieee57-loose": 1.4090,
    "ieee118-tight": 0.8891,
    "ieee118-loose": 2.7578,
}


def ieee_tables(size: int) -> CaseTables:
    case = getattr(import_module(f"pypower.case{size}"), f"case{size}")()
    return CaseTables(
        float(case["baseMVA"]), *(case[name].astype(float) for name in ("bus", "gen", "branch", "gencost"))
    )


def paper_network(name: str, current_limit: float | None = None) -> Network:
    """One of the paper's problems: parallel lines merged, no MVA ratings, and one limit on all series currents."""
    network = build_network(name, ieee_tables(int(name.removeprefix("ieee").partition("-")[0])))
    branches = merge_parallel(network.branches)
    limit = CURRENT_LIMITS[name] if current_limit is None else current_limit
    branches = replace(branches, rating=np.full(len(branches), np.inf), current_limit=np.full(len(branches), limit))
    return replace(network, branches=branches)


def merge_parallel(branches: Branches) -> Branches:
    """One branch for each ordered pair of buses, which draws the same terminal currents as those it replaces.

    Transformers in parallel with unequal ratios (the 57-bus case has a pair) get the ratio that keeps the
    transfer admittance, and the circulating current becomes a shunt at the from end.
    """
    pairs = np.column_stack([branches.from_bus, branches.to_bus])
    _, first, group = np.unique(pairs, axis=0, return_index=True, return_inverse=True)

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(group, values.real) + 1j * np.bincount(group, values.imag)

    y, ratio = branches.admittance, np.abs(branches.tap)
    series = total(y)
    merged_ratio = (series / total(y / ratio)).real
    merged = replace(
        branches[first],
        admittance=series,
        tap=merged_ratio.astype(complex),
        shunt_from=total((y + branches.shunt_from) / ratio**2) * merged_ratio**2 - series,
        shunt_to=total(branches.shunt_to),
    )
    return merged[np.argsort(first)]
