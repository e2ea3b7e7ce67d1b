"""The stores that a case's own file describes."""

import math
from dataclasses import replace

import numpy as np

from cases.edit import with_outage
from cases.errors import InputError
from cases.graph.ties import places_of_buses
from cases.network import Network
from cases.records.case_tables import Bus, Store
from cases.records.frozen import Array

_AS_ROUNDED = 1e-9  # the share of its rating by which a full store may seem overfull
_IN_PANDAPOWER = {
    Store.ENERGY: "the energy that soc_percent gives",
    Store.ENERGY_RATING: "max_e_mwh",
    Store.LEAST_ENERGY: "min_e_mwh",
    Store.CHARGE_RATING: "max_p_mw",
    Store.DISCHARGE_RATING: "the negative of min_p_mw",
}


def case_hours(network: Network) -> float:
    """The length of a step that the case gives its storage, or 1."""
    storage = network.source and network.source.storage
    if not storage or storage.hours is None:
        return 1.0
    if not 0 < storage.hours < math.inf:
        raise InputError(f"{network.name}: time_elapsed must be a positive number of hours; or give periods.hours")
    return storage.hours


def take_stores(network: Network, hours: float, keeps_energy: bool) -> tuple[Network, list[dict[str, float]]]:
    """The network without what stood for them in the plain case, and a row of `Stores` for each one in service."""
    if network.source is None or (storage := network.source.storage) is None:
        return network, []
    stores, left_out, words = [], list(storage.not_modelled), _IN_PANDAPOWER if storage.generators else {}
    for values, label in zip(storage.table, storage.labels, strict=True):
        if values[Store.STATUS] == 0:
            continue
        _require_sound(values, network.source.bus[:, Bus.BUS_I], f"{network.name}: {label}", words)
        if (place := int(places_of_buses(network, values[[Store.STORAGE_BUS]])[0])) < 0:
            left_out.append(f"a store at a bus that is out of service is left out ({label})")
            continue
        if values[[Store.P_LOSS, Store.Q_LOSS]].any():
            left_out.append(f"a store's standby losses, p_loss and q_loss, are left out ({label})")
        stores.append({"bus": place, **_store(values, network.base_mva, hours, keeps_energy)})
    warnings, notes = (
        [each for each in sentences if each not in storage.of_the_plain_case]
        for sentences in (network.warnings, network.notes)
    )
    network = replace(network, warnings=(*warnings, *left_out), notes=(*notes, *storage.notes))
    return with_outage(network, generators=storage.generators) if storage.generators else network, stores


def _require_sound(values: Array, buses: Array, where: str, words: dict[Store, str]) -> None:
    least, most = values[Store.LEAST_ENERGY], values[Store.ENERGY_RATING]
    slack, rating = _AS_ROUNDED * most, values[Store.THERMAL_RATING]
    shares, amounts = (Store.CHARGE_EFFICIENCY, Store.DISCHARGE_EFFICIENCY), (Store.ENERGY_RATING, Store.R)
    for column, is_sound, rule in (
        (Store.STORAGE_BUS, values[Store.STORAGE_BUS] in buses, "a bus of the case"),
        (Store.STATUS, values[Store.STATUS] == 1, "0 or 1"),
        *((each, 0 <= values[each] < math.inf, "a finite number of at least 0") for each in amounts),
        (Store.LEAST_ENERGY, 0 <= least <= most, f"from 0 to {most:g} MWh"),
        (Store.ENERGY, least - slack <= values[Store.ENERGY] <= most + slack, f"from {least:g} to {most:g} MWh"),
        *((each, values[each] >= 0, "at least 0") for each in (Store.CHARGE_RATING, Store.DISCHARGE_RATING)),
        *((each, 0 < values[each] <= 1, "a share above 0 and up to 1") for each in shares),
        (Store.THERMAL_RATING, rating > 0, "positive"),
        (Store.QMAX, values[Store.QMAX] >= -rating, "within thermal_rating"),
        (Store.QMIN, values[Store.QMIN] <= min(values[Store.QMAX], rating), "at most qmax and thermal_rating"),
    ):
        if not is_sound:
            found = "missing, or no number" if math.isnan(values[column]) else f"{values[column]:zg}"
            raise InputError(f"{where}: {words.get(column, column.name.lower())} is {found}; it must be {rule}")


def _store(values: Array, base_mva: float, hours: float, keeps_energy: bool) -> dict[str, float]:
    """The file counts reactive power as drawn. A power without a limit gets the one that the energy implies."""
    power = values / base_mva
    least, most, rating = power[[Store.LEAST_ENERGY, Store.ENERGY_RATING, Store.THERMAL_RATING]]
    initial, limits = np.clip(power[Store.ENERGY], least, most), power[[Store.CHARGE_RATING, Store.DISCHARGE_RATING]]
    charge_max, discharge_max = np.where(limits < np.inf, limits, most / hours / values[Store.CHARGE_EFFICIENCY])
    return {
        "charge_max": charge_max,
        "discharge_max": discharge_max,
        "energy_min": least,
        "energy_max": most,
        "initial": initial,
        "final": initial if keeps_energy else least,
        "charge_efficiency": values[Store.CHARGE_EFFICIENCY],
        "discharge_efficiency": values[Store.DISCHARGE_EFFICIENCY],
        "q_min": max(-power[Store.QMAX], -rating) + 0.0,
        "q_max": min(-power[Store.QMIN], rating) + 0.0,
        "rating": rating,
        "resistance": values[Store.R],
    }
