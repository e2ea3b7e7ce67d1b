"""An approximation and a relaxation that ignore the network: `--solver merit_order.py:approximation`."""

import numpy as np

import cases
import solvers


def merit_order(network):
    """One price for the whole network, and the dispatch that it calls for. Lines are ignored."""
    generators = network.generators
    outputs = np.linspace(generators.p_min, generators.p_max, 200, axis=1)
    costs, low, high = generators.p_cost(outputs), -1e7, 1e7
    for _ in range(60):
        price = (low + high) / 2
        pg = outputs[np.arange(len(outputs)), np.argmin(costs - price * outputs, axis=1)]
        low, high = (price, high) if pg.sum() < network.buses.load.real.sum() else (low, price)
    return price, pg


def dispatch(network):
    return solvers.Solution("converged", pg=merit_order(network)[1])


def bound(network):
    prices = np.full(len(network.buses), merit_order(network)[0])
    return solvers.Solution("converged", certificate=cases.Certificate(balance=prices))


approximation = solvers.Solver(dispatch, kind="approximation")
relaxation = solvers.Solver(bound, kind="relaxation")
