"""The voltages and currents (22)-(25), as linear functions of the LP's complex unknowns."""

from dataclasses import dataclass

from scipy import sparse

from cases import Network
from solvers.methods.iliv.taylor import Affine, linear
from solvers.modelling.admittance import bus_admittance, series_currents, terminal_currents


@dataclass(frozen=True, eq=False)
class Circuit:
    """The unknowns are called its state. They begin with the buses' voltages, and in the paper there are no others."""

    voltage: Affine
    injected: Affine  #: the current from each bus into the network
    series: Affine  #: in each branch
    into_ends: list[Affine]  #: of each branch: at its from end, and at its to end

    @classmethod
    def of(cls, network: Network) -> "Circuit":
        return cls(
            linear(sparse.eye_array(len(network.buses), format="csr", dtype=complex)),
            linear(bus_admittance(network)),
            linear(series_currents(network).matrix(network)),
            [linear(end.matrix(network)) for end in terminal_currents(network)],
        )

    @property
    def size(self) -> int:
        """Of the state."""
        return int(self.voltage.matrix.shape[1]) // 2
