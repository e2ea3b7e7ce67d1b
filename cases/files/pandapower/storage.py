"""pandapower's storage, as a study takes it. In a plain case it is a generator, or a fixed load."""

from collections.abc import Iterator

import numpy as np

from cases.errors import CaseError
from cases.files.pandapower.columns import Net, labels, listed, numbers
from cases.files.pandapower.grid import Grid
from cases.files.pandapower.units import Key, Unit, is_controllable, is_working
from cases.records.case_tables import Storage, Store, set_columns
from cases.records.frozen import Array

_OF_LOSSES = "efficiency|self.discharge"  # columns that SimBench adds


def endless_energy(units: list[Unit]) -> Iterator[str]:
    moving = [unit.element.label for unit in units if unit.element.table == "storage" and unit.real[0] < unit.real[1]]
    if moving:
        yield f"a storage's energy does not limit its power, as in pandapower ({listed(moving)})"


def storage_of(net: Net, grid: Grid, units: list[Unit], priced: set[Key]) -> Storage | None:
    """Those that are controllable become stores, without losses. The others keep their set points."""
    if not (working := is_working(net, grid, "storage")).any():
        return None
    stores = {row: unit for row, unit in enumerate(units, 1) if unit.key[0] == "storage" and not unit.is_priced_only}
    at = net.storage.index.get_indexer([unit.element.index for unit in stores.values()])
    names = np.array(labels(net, "storage"), dtype=object)
    with_costs = [unit.element.label for unit in stores.values() if unit.key in priced]
    has_losses = net.storage.filter(regex=_OF_LOSSES).notna().to_numpy().any(axis=1)
    is_unstated = net.storage.reindex(columns=["soc_percent"]).soc_percent.isna().to_numpy()
    return Storage(
        _table(net, list(stores.values()), at),
        tuple(names[at]),
        generators=tuple(stores),
        of_the_plain_case=tuple(endless_energy(units)),
        not_modelled=(
            *_about("the costs of a storage are left out", with_costs),
            *_about("a storage's efficiency and self-discharge are not used", list(names[at][has_losses[at]])),
        ),
        notes=(
            *_about("a storage with no soc_percent starts at its min_e_mwh", list(names[at][is_unstated[at]])),
            *_about(
                "a storage that is not controllable keeps its p_mw in every step, whatever its energy",
                list(names[working & ~is_controllable(net, "storage")]),
            ),
        ),
    )


def _table(net: Net, stores: list[Unit], at: Array) -> Array:
    least, most = _numbers(net, "min_e_mwh", 0)[at], _numbers(net, "max_e_mwh", np.nan)[at]
    share = _numbers(net, "soc_percent", -np.inf)[at] / 100
    real = np.reshape([unit.real for unit in stores], (-1, 2))
    reactive = np.reshape([unit.reactive for unit in stores], (-1, 2))
    table = np.zeros((len(stores), len(Store)))
    table[:, [Store.CHARGE_EFFICIENCY, Store.DISCHARGE_EFFICIENCY, Store.STATUS]] = 1
    table[:, Store.THERMAL_RATING] = np.inf
    with np.errstate(invalid="ignore"):
        energy = np.where(share == -np.inf, least, share * most)
    columns = {
        Store.STORAGE_BUS: np.array([unit.bus for unit in stores]),
        Store.ENERGY: energy,
        Store.LEAST_ENERGY: least,
        Store.ENERGY_RATING: most,
        Store.CHARGE_RATING: real[:, 1],
        Store.DISCHARGE_RATING: -real[:, 0],
        Store.QMIN: reactive[:, 0],
        Store.QMAX: reactive[:, 1],
    }
    set_columns(table, np.arange(len(stores)), columns)
    return table


def _numbers(net: Net, column: str, default: float) -> Array:
    """A fault in these is none of the plain case's."""
    try:
        return numbers(net, "storage", column, default)
    except CaseError:
        return np.full(len(net.storage), np.nan)


def _about(sentence: str, found: list[str]) -> list[str]:
    return [f"{sentence} ({listed(found)})"] if found else []
