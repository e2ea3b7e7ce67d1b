"""Build a model from its case and a pattern."""

import math

from solvers.compiled.compiler import inline, kernel
from solvers.methods.block_ipm.kernels.derivatives import cost_terms
from solvers.methods.block_ipm.kernels.edges import as_complex, build_edges, build_nodes, size, sort_edges
from solvers.methods.block_ipm.kernels.limits import list_limits, unless_huge
from solvers.methods.block_ipm.layout import REAL, Case, Model
from solvers.modelling.limits import HUGE
from solvers.modelling.prices import OUTLIER
from solvers.modelling.starts import LARGEST_LOAD, LOSSES

LEAST_RANGE = 1e-4  #: per unit: a narrower range is divided by as if it were this
_MEDIAN_PRECISION = 1.1  # a factor: the median price only sets where the outliers begin


@kernel
def check_indices(case: Case) -> None:
    """No other kernel checks an index, and a network that a user put together may hold any."""
    sound = True
    for bus in range(case.bus_count):
        sound &= 0 <= case.island[bus] < case.bus_count
    for branch in range(case.branch_count):
        start, end = case.from_bus[branch], case.to_bus[branch]
        sound &= min(start, end) >= 0 and max(start, end) < case.bus_count and start != end
    for entry in range(case.entry_count):
        sound &= 0 <= case.entry_row[entry] < 2 * case.bus_count + case.coupling_count
    for k in range(case.real_count):
        sound &= 0 <= case.main_row[k] < case.bus_count
    case.has_sound_indices = sound


@kernel
def build(model: Model) -> None:
    build_nodes(model)
    model.fits_pattern = sort_edges(model)
    if model.fits_pattern:
        build_edges(model)
        reach = _power_scale(model)
        _survey_islands(model)
        _guess_outputs(model, reach)
        if model.price_scale == 0:
            model.price_scale = 1.0
            model.price_scale = _typical_price(model)
        list_limits(model, HUGE * reach)


@inline
def _power_scale(model: Model) -> float:
    """As `solvers.starts.power_scale`: more than any one generator is likely to be asked for."""
    case, load = model.case, 0.0
    for bus in range(case.bus_count):
        load += size(as_complex(case.load[bus]))
    for k in range(case.real_count):
        if case.upper[k] <= 0 and case.lower[k] > -LARGEST_LOAD:
            load -= case.lower[k]
    return max(2 * load, 1.0)


@inline
def _survey_islands(model: Model) -> None:
    case = model.case
    for bus in range(case.bus_count):
        island = model.islands[case.island[bus]]
        island.last_node = 0
        island.load = island.least_output = island.most_output = 0.0
    for bus in range(case.bus_count):
        island = model.islands[case.island[bus]]
        island.last_node = max(island.last_node, model.matrix.pattern.node[bus])
        island.load += case.load[bus, REAL]


@inline
def _finite_range(model: Model, k: int, reach: float) -> tuple[float, float]:
    """An output's limits, cut back to what could be reached."""
    lower, upper = model.lower[k], model.upper[k]
    return max(lower, min(upper, 0.0) - reach), min(upper, max(lower, 0.0) + reach)


@inline
def _guess_outputs(model: Model, reach: float) -> None:
    """Each island's generators meet its load at the same fraction of their ranges. All else is mid-range."""
    case = model.case
    for k in range(model.output_count):
        model.lower[k] = -unless_huge(model, -case.lower[k], HUGE * reach)
        model.upper[k] = unless_huge(model, case.upper[k], HUGE * reach)
        if k < case.real_count:
            island, (low, high) = model.islands[case.island[case.main_row[k]]], _finite_range(model, k, reach)
            island.least_output += low
            island.most_output += high
    for k in range(model.output_count):
        share, (low, high) = 0.5, _finite_range(model, k, reach)
        if k < case.real_count:
            island = model.islands[case.island[case.main_row[k]]]
            needed = island.load * (1 + LOSSES) - island.least_output
            share = min(max(needed / max(island.most_output - island.least_output, LEAST_RANGE), 0.0), 1.0)
        model.guess[k] = low + share * (high - low)


@inline
def _typical_price(model: Model) -> float:
    """As `typical_price`: the mean marginal cost at the guess, but deaf to a few enormous ones. 1 if all are 0."""
    prices, count, low, high = model.marginal, 0, math.inf, 0.0
    for k in range(model.output_count):
        price = abs(cost_terms(model, k, model.guess[k]).slope)
        if 0 < price < math.inf and model.upper[k] > model.lower[k]:
            prices[count], low, high = price, min(low, price), max(high, price)
            count += 1
    while high > _MEDIAN_PRECISION * low:
        middle, under = math.sqrt(low) * math.sqrt(high), 0
        for k in range(count):
            under += prices[k] <= middle
        if not low < middle < high:  # among the very smallest doubles
            break
        low, high = (low, middle) if 2 * under >= count else (middle, high)
    paid = 0.0
    for k in range(count):
        paid += min(prices[k], OUTLIER * high)
    return paid / count if count else 1.0
