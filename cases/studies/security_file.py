"""Read the table [security] of a study's file."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from cases.couplings import terminal_masks
from cases.errors import InputError
from cases.files import toml
from cases.files.outage_lists.read import read_outage_list
from cases.graph.outage import Outage
from cases.network import Network
from cases.outages.ratings import EMERGENCY, NORMAL, at_rating, emergency_ratings
from cases.outages.remainder import after, own_slacks
from cases.outages.singles import branch_outages, generator_outages
from cases.records.frozen import Array
from cases.source.emergency import has_rating
from cases.studies.rows import row_place
from cases.studies.security import Security

_ALL = "all"
_SURELY_PERCENT = 50  # as a multiple, no line has such an emergency rating
_SINGLES: dict[str, Callable[[Network], list[Outage]]] = {"branches": branch_outages, "generators": generator_outages}


def read_security(network: Network, values: dict[str, Any], folder: Path) -> tuple[Security, list[str]]:
    """With notes on what was chosen."""
    is_optional, notes = _outages(network, values, folder)
    outages, rating = list(is_optional), values.get("rating", "B" if "B" in emergency_ratings(network) else NORMAL)
    if rating in EMERGENCY and not has_rating(network, rating).any():
        raise InputError(f"security.rating: the case has no rating {rating}; give a multiple, such as 1.2")
    if "rating" not in values:
        notes.append(f"after an outage, the case's rating {rating} holds")
    redispatch, holds = _redispatch(network, values.get("redispatch", 0.0)), values.get("voltages") == "held"
    security = Security.of(outages, np.array([*is_optional.values()]), at_rating(network, rating), redispatch, holds)
    fatal = [index for index, outage in enumerate(outages) if after(network, outage).network is None]
    for index in fatal:
        if not security.is_optional[index]:
            raise InputError(f"[security]: nothing can generate after the loss of {outages[index].name}")
    return security.without(fatal), notes


def _outages(network: Network, values: dict[str, Any], folder: Path) -> tuple[dict[Outage, bool], list[str]]:
    """Each with whether it is optional, and the notes of a list."""
    if not values.keys() & {*_SINGLES, "file"}:
        raise InputError("[security] needs branches, generators or a file")
    found, notes = dict[Outage, bool](), list[str]()
    for table in filter(values.__contains__, _SINGLES):
        if values[table] == _ALL:
            found |= dict.fromkeys(_SINGLES[table](network), True)
        else:
            found |= dict.fromkeys(_of_rows(network, table, values[table]), False)
    if "file" in values:
        listed, notes = _of_file(network, folder / values["file"])
        found |= {outage: True for outage in listed if outage not in found}
    if not found:
        raise InputError("[security] names nothing that is in service")
    return found, notes


def _of_rows(network: Network, table: str, rows: list[int]) -> list[Outage]:
    """A winding takes its whole transformer out."""
    single_of = {row: outage for outage in _SINGLES[table](network) for row in getattr(outage, table)}
    for row in rows:
        row_place(network, f"security.{table}", table, row)
        if row not in single_of:
            raise InputError(f"security.{table}: row {row} is no equipment that can fail, but a load or an equivalent")
    return [single_of[row] for row in rows]


def _of_file(network: Network, path: Path) -> tuple[list[Outage], list[str]]:
    """To survive a part of an outage says nothing of the whole, so a list that is not wholly understood is refused."""
    listed = read_outage_list(network, path)
    faults = [*listed.not_done, *(f"{each.name}: {fault}" for each in listed.outages for fault in each.not_done)]
    if faults:
        raise InputError(f"{path}: {len(faults)} of its entries cannot be done, so mend or remove them: {faults[0]}")
    outages = [Outage(each.name, each.branches, each.generators) for each in listed.outages]
    empty = [each.name for each in outages if not (each.branches or each.generators)]
    notes = (
        [f"{len(empty)} outages of {path.name} take out nothing that is in service, first {empty[0]}"] if empty else []
    )
    return outages, notes


def _redispatch(network: Network, share: float) -> Array:
    """Generators at the case's reference buses make up the rest. The far end of a DC line follows the near one."""
    generators = network.generators
    reach = share * (generators.p_max - generators.p_min) if share else np.zeros(len(generators))
    is_slack = (network.buses.is_reference | own_slacks(network))[generators.bus] & (generators.row > 0)
    return np.where(is_slack | terminal_masks(generators.row)[1], np.inf, reach)


def _all_or_rows(key: str, value: Any) -> str | list[int]:
    if isinstance(value, str):
        return str(toml.one_of(_ALL)(key, value))
    return [toml.whole(key, row) for row in toml.as_list(key, value)]


def _rating(key: str, value: Any) -> Any:
    return toml.one_of(NORMAL, *EMERGENCY)(key, value) if isinstance(value, str) else _multiple(key, value)


def _multiple(key: str, value: Any) -> float:
    if toml.positive(key, value) >= _SURELY_PERCENT:
        raise InputError(f"{key} is a multiple of the normal rating; for {value:g}%, write {value / 100:g}")
    return float(value)


def _share(key: str, value: Any) -> float:
    if toml.not_negative(key, value) > 1:
        raise InputError(f"{key} is a share of each generator's range, up to 1; for {value:g}%, write {value / 100:g}")
    return float(value)


KEYS: dict[str, toml.Reader] = {
    **dict.fromkeys(_SINGLES, _all_or_rows),
    "file": toml.path_text,
    "rating": _rating,
    "redispatch": _share,
    "voltages": toml.one_of("free", "held"),
}
