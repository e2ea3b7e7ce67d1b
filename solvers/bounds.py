"""A certified lower bound on a network's cost."""

from cases import Bound, Network

__all__ = ["lower_bound"]


def lower_bound(network: Network, method: str = "sdp", time_limit: float | None = None) -> Bound:
    """By the relaxation `soc` or `sdp`, within so many seconds (default: 60). Infinity proves the case infeasible."""
    from solvers.methods.convex.solver import TIME_LIMIT, find_bound  # Clarabel is loaded only when it is needed

    return find_bound(network, method, time_limit or TIME_LIMIT)
