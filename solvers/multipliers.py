"""What each constraint is worth at an optimum, beside the price of real power."""

from dataclasses import dataclass

from cases.records.frozen import Array

__all__ = ["Multipliers"]


@dataclass(frozen=True, eq=False)
class Multipliers:
    """In the network's order and MATPOWER's units. Each `mu` is the saving from a unit more room, so never negative.

    It is zero for a limit that does not exist. Of two equal limits, only the one that holds the cost up has a price.
    NaN stands for one that a solution file did not give.
    """

    q_price: Array  #: by bus, $/MVArh
    mu_vmin: Array  #: $/h per p.u.
    mu_vmax: Array
    mu_pmin: Array  #: by generator, $/MWh
    mu_pmax: Array
    mu_qmin: Array  #: $/MVArh
    mu_qmax: Array
    mu_sf: Array  #: by branch, $/MVAh: the rating at the from end
    mu_st: Array
    mu_angmin: Array  #: $/h per degree
    mu_angmax: Array
    mu_current: Array  #: $/MVAh, for a current in MVA at 1 p.u. of voltage: the limit on the series current
    mu_current_from: Array  #: the same for the terminal limit at each end
    mu_current_to: Array
    coupling: Array  #: by coupling, $/MWh: positive where its upper side holds the cost up, and negative for its lower


#: The fields that have an entry for each element of a table of the network.
FIELDS_BY_TABLE = {
    "buses": ("q_price", "mu_vmin", "mu_vmax"),
    "generators": ("mu_pmin", "mu_pmax", "mu_qmin", "mu_qmax"),
    "branches": ("mu_sf", "mu_st", "mu_angmin", "mu_angmax", "mu_current", "mu_current_from", "mu_current_to"),
    "couplings": ("coupling",),
}
