"""`opfbench outages`: each branch out in turn, and the worst few."""

import argparse
import math
import sys
from collections import Counter
from collections.abc import Callable
from operator import attrgetter

from analysis.text.escape import printable
from analysis.text.words import counted, listed, named
from bench.arguments.chosen_case import read_case
from bench.output.destinations import check_outputs
from bench.output.inputs import inputs_of
from bench.output.tables import only_the_first, write_table
from bench.terminal.answer_lines import amount
from bench.terminal.console import heartbeat
from bench.terminal.progress import Progress
from bench.terminal.summary import model_lines, show
from cases import Network
from solvers.answer.columns import columns_of
from solvers.variants.outages import INFEASIBLE, ISLANDS, PROOF_TIME, SOLVED, UNSOLVED, Outage, OutageScreen

_WORST = 5
_SAME_COST = 1e-5  # relative: two solves of one problem may differ by a tenth of this


def main(options: argparse.Namespace) -> int:
    network = read_case(options)
    check_outputs([options.csv], inputs_of(options))
    study, rows = OutageScreen(network), list[Outage]()
    if study.intact.verdict != "feasible":
        print(
            f"opfbench: {network.name} is not solved with all its branches in ({study.intact.status}: "
            f"{study.intact.message}). `opfbench solve` says why.",
            file=sys.stderr,
        )
        return 1
    progress = Progress(len(network.branches), "outage")
    try:
        for outage in study:
            rows.append(outage)
            progress.advance(outage.result if outage.result in (INFEASIBLE, UNSOLVED) else None)
        with heartbeat("proofs") as tell:
            tried_all = study.prove(rows, PROOF_TIME if options.proof_time is None else options.proof_time, tell)
    except BaseException:
        if rows:
            cause = only_the_first(len(rows), len(network.branches), "outages")
            _write(options.csv, rows, cause or "every outage, but not every proof of infeasibility")
        raise
    _write(options.csv, rows)
    assert study.intact.objective is not None
    show(_summary(network, study.intact.objective, rows, tried_all))
    return 0


def _write(file: str | None, rows: list[Outage], unfinished: str = "") -> None:
    if file:
        write_table(file, columns_of(Outage, rows), unfinished)


def _summary(network: Network, cost: float, rows: list[Outage], tried_all: bool) -> dict[str, str]:
    whole = [row for row in rows if row.result != ISLANDS]
    lines = {
        "case": f"{printable(network.name)}: {network.describe_size()}",
        **model_lines(network),
        "intact cost": f"{cost:.4f} $/h",
        "outages": f"{len(rows):,}, of which {len(rows) - len(whole):,} split the network",
        "same dispatch": _unchanged_tally(whole),
        "new dispatch": _redispatch_tally(whole, tried_all),
        "worst loading": _worst([row for row in whole if row.overloads > 0], "worst_loading_percent", _loading),
        "worst voltage": _worst([row for row in whole if row.voltage_violations > 0], "voltage_excess", _voltages),
        "no power flow": _branches([row for row in whole if math.isnan(row.vm_min)]),
        "infeasible": _branches([row for row in whole if row.result == INFEASIBLE]),
        "unsolved": _branches([row for row in whole if row.result == UNSOLVED]),
        "dearest": _worst([row for row in whole if row.extra_cost > _SAME_COST * abs(cost)], "extra_cost", _extra_cost),
        "load lost": _worst([row for row in rows if row.shortfall_mw > 0], "shortfall_mw", _cut_off),
    }
    return {name: text for name, text in lines.items() if text}


def _unchanged_tally(rows: list[Outage]) -> str:
    overloading = f"{sum(row.overloads > 0 for row in rows):,} overload a branch"
    if rows and all(math.isnan(row.worst_loading_percent) for row in rows) and any(row.vm_min > 0 for row in rows):
        overloading = "no branch has a limit"
    voltages = sum(row.voltage_violations > 0 for row in rows)
    collapses = sum(math.isnan(row.vm_min) for row in rows)
    tally = f"{overloading}, {voltages:,} break a voltage limit, {collapses:,} have no power flow"
    if strained := sum(row.reactive_violations > 0 for row in rows):
        tally += f"\nin {strained:,}, a generator passes its reactive limit, so true voltages may be worse"
    return tally


def _redispatch_tally(rows: list[Outage], tried_all: bool) -> str:
    results = Counter(row.result for row in rows)
    proved = f" ({sum(row.proved is True for row in rows):,} proved)" if results[INFEASIBLE] else ""
    tally = f"{results[SOLVED]:,} solved, {results[INFEASIBLE]:,} infeasible{proved}, {results[UNSOLVED]:,} unsolved"
    return tally if tried_all else f"{tally}\nnot every proof was tried; raise --proof-time for more"


def _worst(rows: list[Outage], column: str, describe: Callable[[Outage], str]) -> str:
    rows = sorted(rows, key=attrgetter(column), reverse=True)
    return "\n".join(
        f"without {named(f'branch {row.row} (bus {row.from_bus} to {row.to_bus})', row.name)}: {describe(row)}"
        for row in rows[:_WORST]
    )


def _branches(rows: list[Outage]) -> str:
    return f"without branch {listed([str(row.row) for row in rows])}" if rows else ""


def _loading(row: Outage) -> str:
    others = f", and {row.overloads - 1:.0f} more overloaded" if row.overloads > 1 else ""
    return f"{row.worst_loading_percent:.1f}% on branch {row.worst_branch:.0f}{others}"


def _voltages(row: Outage) -> str:
    outside = counted(int(row.voltage_violations), "bus", "buses")
    return f"{row.vm_min:.3f} to {row.vm_max:.3f} p.u., with {outside} out of limits"


def _extra_cost(row: Outage) -> str:
    return f"{amount(row.extra_cost)} $/h more"


def _cut_off(row: Outage) -> str:
    return f"{amount(row.shortfall_mw)} MW at {counted(int(row.cut_off_buses), 'bus', 'buses')}"
