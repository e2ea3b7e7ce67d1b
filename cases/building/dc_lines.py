"""DC lines as MATPOWER models them: a generator at each end, and a loss that is linear in the power sent."""

import numpy as np

from cases.couplings import terminal_rows
from cases.records.case_tables import NO_COST, PIECEWISE, CaseTables, Cost, DcLine, Gen
from cases.records.frozen import Array


def lines_in_service(tables: CaseTables) -> Array:
    return np.flatnonzero(tables.dcline[:, DcLine.BR_STATUS] > 0) if tables.dcline is not None else np.zeros(0, int)


def terminals(tables: CaseTables) -> tuple[Array, Array, list[list[float]]]:
    """The ends of the DC lines as generators: their rows, a gen table, and their rows of a gencost table."""
    rows, gen, costs = list[Array](), [], []
    for index in lines_in_service(tables):
        assert tables.dcline is not None
        line = tables.dcline[index]
        least, most = (_sent(line, line[limit]) for limit in (DcLine.PMIN, DcLine.PMAX))
        rows += terminal_rows(index + 1)
        gen.append(_gen_row(line[DcLine.F_BUS], -most, -least, line[DcLine.QMINF], line[DcLine.QMAXF]))
        gen.append(
            _gen_row(
                line[DcLine.T_BUS], received(line, least), received(line, most), *line[[DcLine.QMINT, DcLine.QMAXT]]
            )
        )
        costs += [NO_COST if tables.dclinecost is None else mirrored(tables.dclinecost[index]), NO_COST]
    return np.array(rows, dtype=int), np.reshape(gen, (-1, Gen.PMIN + 1)), costs


def received(line: Array, sent: float) -> float:
    return float((1 - line[DcLine.LOSS1]) * sent - line[DcLine.LOSS0])


def _sent(line: Array, limit: float) -> float:
    """A negative limit is on the power at the to end, which then sends."""
    return float(limit if limit >= 0 else (limit + line[DcLine.LOSS0]) / (1 - line[DcLine.LOSS1]))


def dc_line_row(
    buses: tuple[float, float], sent: tuple[float, float], reactive: list[float], loss0: float, loss1: float
) -> Array:
    """A row of the dcline table. `sent` limits the power into the from end; `reactive` is QMINF to QMAXT."""
    line = np.array([*buses, 1, 0, 0, 0, 0, 1, 1, 0, 0, *reactive, loss0, loss1], dtype=float)
    line[[DcLine.PMIN, DcLine.PMAX]] = [limit if limit >= 0 else received(line, limit) for limit in sent]
    return line


def mirrored(cost: Array) -> list[float]:
    """A gencost row for c(-p): what a DC line takes from its bus is the negative of an output."""
    head, count = cost[: Cost.COST].tolist(), int(cost[Cost.NCOST])
    if cost[Cost.MODEL] == PIECEWISE:
        return [*head, *(cost[Cost.COST :][: 2 * count].reshape(-1, 2)[::-1] * (-1, 1)).ravel()]
    return [*head, *(cost[Cost.COST :][:count] * (-1.0) ** np.arange(count)[::-1])]


def _gen_row(bus: float, p_min: float, p_max: float, q_min: float, q_max: float) -> list[float]:
    return [bus, 0, 0, q_max, q_min, 1, 0, 1, p_max, p_min]
