"""Read PowerModels JSON, PSS/E RAW and the other formats that powerio knows."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import powerio

from cases.build import positions
from cases.errors import CaseError
from cases.files.exchange_guards import guard_powermodels, guard_raw, plain_numbers
from cases.files.text import read_bytes, read_json, read_text
from cases.frozen import Array
from cases.tables import Branch, Bus, CaseTables

_STAR_VOLTAGE = (0.5, 1.5)  # limits for the star point of a three-winding transformer, which has none of its own


def read_exchange(path: Path) -> CaseTables:
    try:
        module = powerio.parse(_contents(path), name=path.name.lower())
        network = module.value
        if not isinstance(network, powerio.BalancedNetwork):
            raise CaseError(f"the file holds a {type(network).__name__}, not one balanced network")
        case, warnings = network.to_ppc(), _warnings(module)
    except powerio.PowerIOError as error:
        raise CaseError(f"not a readable case file: {error}") from None
    bus = case["bus"]
    _set_totals(bus, network.loads, {Bus.PD: "p", Bus.QD: "q"})
    _set_totals(bus, network.shunts, {Bus.GS: "g", Bus.BS: "b"})
    shunts = [[b["g_fr"], b["b_fr"] - b["b"] / 2, b["g_to"], b["b_to"] - b["b"] / 2] for b in network.branches]
    stars, windings = _stars(network.transformers_3w, bus, case["baseMVA"])
    return CaseTables(
        case["baseMVA"],
        np.vstack([bus, *stars]),
        case["gen"],
        np.vstack([case["branch"][:, : Branch.ANGMAX + 1], *windings]),
        case.get("gencost"),
        branch_shunt=np.reshape(shunts + [[0.0] * 4] * len(windings), (-1, 4)),
        warnings=warnings,
    )


def _contents(path: Path) -> bytes:
    suffix = path.suffix.lower()
    if suffix == ".json":
        case = read_json(path)
        if isinstance(case, dict) and isinstance(case.get("bus"), dict):
            guard_powermodels(case)
            case = plain_numbers(case)
        return json.dumps(case).encode()
    if suffix == ".raw":
        text = read_text(path)
        guard_raw(text)
        return text.encode()
    return read_bytes(path)


def _set_totals(bus: Array, elements: list[Any], columns: dict[Bus, str]) -> None:
    """Sum the elements that are in service. powerio's own totals include the others."""
    elements = [element for element in elements if element["in_service"]]
    at = positions(bus[:, Bus.BUS_I], np.array([element["bus"] for element in elements]))
    for column, key in columns.items():
        bus[:, column] = np.bincount(at, [element[key] for element in elements], len(bus))


def _stars(transformers: list[Any], bus: Array, base_mva: float) -> tuple[list[Array], list[Array]]:
    """A new bus and three branches for each three-winding transformer. Its impedances are on the system base."""
    buses, branches = [], []
    for star, transformer in enumerate(transformers, start=int(bus[:, Bus.BUS_I].max(initial=0)) + 1):
        on, g, b = transformer["in_service"], transformer["mag_g"] * base_mva, transformer["mag_b"] * base_mva
        buses.append(np.array([star, 1 if on else 4, 0, 0, g, b, 1, 1, 0, 0, 1, *_STAR_VOLTAGE[::-1]]))
        z12, z23, z31 = (complex(pair["r"], pair["x"]) for pair in transformer["z"])
        closed = transformer["extras"].get("winding_in_service", [True] * 3)
        for winding, opposite, used in zip(transformer["windings"], (z23, z31, z12), closed, strict=True):
            z = (z12 + z23 + z31) / 2 - opposite
            ends, rating = [winding["bus"], star], [winding["rate_a"], 0, 0]
            branches.append(
                np.array([*ends, z.real, z.imag, 0, *rating, winding["tap"], winding["shift"], on and used, 0, 0])
            )
    return buses, branches


def _warnings(module: Any) -> tuple[str, ...]:
    network = module.value
    lost = " ".join(note.message for note in powerio.emit(module, "matpower").diagnostics)
    found = {
        "DC lines are not modelled and are left out": network.n_hvdc,
        "storage is not modelled and is left out": network.n_storage,
        "switches are not modelled and are taken as open": network.n_switches,
        "static var compensators are not modelled and are left out": network.n_static_var_compensators,
        "current ratings (c_rating_a) are not modelled": any(branch["c_rating_a"] for branch in network.branches),
        "voltage-dependent loads are taken as constant power": "voltage dependent load" in lost,
        "switched shunts are fixed at their initial values": "switched shunt" in lost,
        "transformer controls are fixed at their initial values": any(branch["control"] for branch in network.branches),
    }
    return (*(note.message for note in module.diagnostics), *(message for message, present in found.items() if present))
