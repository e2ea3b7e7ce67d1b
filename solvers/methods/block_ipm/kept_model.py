"""One model that serves a network and its variants, changed no more than each of them needs."""

from collections.abc import Set
from typing import Any

from cases import Network
from cases.graph.removal import OPEN_BRANCH, with_branches_open
from solvers.methods.block_ipm.layout import Model, Pattern
from solvers.methods.block_ipm.loaded import kernels
from solvers.methods.block_ipm.model import build_model, rebuild_with_loads
from solvers.methods.block_ipm.phases import MAX_ITERATIONS, Phases
from solvers.modelling.outputs import Outputs
from solvers.modelling.starts import Start
from solvers.solution import Solution


class KeptModel:
    """It keeps the ordering of the first network that it takes, and the memory of the last.

    What it gives for a variant never depends on those that it took in between.
    """

    model: Model
    outputs: Outputs

    def __init__(self) -> None:
        self._pattern: Pattern | None = None
        self._network: Network | None = None  # what the model was built from, but for its loads and open branches
        self._open: Set[int] = frozenset()
        self._when_closed: dict[str, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(KeptModel()) | {"_pattern": self._pattern}

    def take(self, variant: Network) -> None:
        last, self._network = self._network, None  # its memory is about to be used again
        if last is None or not _has_same_outputs(variant, last):
            self.outputs = Outputs(variant, pool_reactive=False)
        elif not self._open and _differs_only_in_loads(variant, last):
            rebuild_with_loads(self.model, variant.buses.load)
            self._network = variant
            return
        self.model = build_model(variant, self.outputs, self._pattern, None if last is None else self.model)
        self._network, self._open, self._when_closed = variant, frozenset(), {}
        self._pattern = self._pattern or self.model.matrix.pattern

    def set_open(self, places: Set[int]) -> None:
        """Open these branches of the network last taken, and close its others. Every branch keeps its place."""
        for name, when_open in OPEN_BRANCH.items():
            column = getattr(self.model.case, name)
            if name not in self._when_closed:
                self._when_closed[name] = column.copy()
            for place in places ^ self._open:
                column[place] = when_open if place in places else self._when_closed[name][place]
        self._open = places
        self.model.restore_numbers()
        kernels().build(self.model)

    def solve(self, start: Start | None, max_iterations: int = MAX_ITERATIONS) -> Solution:
        """With all that block-ipm tries before it gives up. The answer is not judged."""
        assert self._network is not None
        network = self._network
        if self._open:
            network = with_branches_open(network, network.branches.row[list(self._open)].tolist())
        return Phases(network, self.outputs, self.model, max_iterations).solve(start)


def _has_same_outputs(one: Network, other: Network) -> bool:
    """Changed copies share what they do not change. The steps of a piecewise cost can depend on the loads."""
    generators = one.generators
    return (
        generators is other.generators
        and one.buses.id is other.buses.id
        and one.couplings is other.couplings
        and not (generators.p_cost.points.size or generators.q_cost.points.size)
    )


def _differs_only_in_loads(one: Network, other: Network) -> bool:
    """Of two networks with the same outputs."""
    return (
        one.branches is other.branches
        and one.base_mva == other.base_mva
        and one.buses.load.shape == other.buses.load.shape
        and all(column is vars(other.buses)[name] for name, column in vars(one.buses).items() if name != "load")
    )
