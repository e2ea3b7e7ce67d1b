"""The lines that `outages` prints: what was studied, the tallies, and the worst few of each kind."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from operator import attrgetter

import numpy as np

from analysis.text.escape import printable
from analysis.text.words import counted, first_lines, listed, named
from bench.terminal.answer_lines import amount
from bench.terminal.flow_lines import unchecked_lines, worst_broken
from bench.terminal.summary import model_lines
from cases import Network
from cases.outages.ratings import EMERGENCY, NORMAL, emergency_ratings
from cases.outages.singles import merged_connections
from cases.source.emergency import has_emergency_voltages, has_rating
from solvers.answer.broken import Broken
from solvers.variants.outage_rows import BLACKOUT, DIVERGED, INFEASIBLE, ISLANDS, NOT_STUDIED, SOLVED, UNSOLVED, Row
from solvers.variants.outage_violations import gravest
from solvers.variants.outages import Finding, OutageScreen

_WORST = 5
_SAME_COST = 1e-5  # relative: two solves of one problem may differ by a tenth of this


def overview(screen: OutageScreen, rows: Sequence[Row], tried_all: bool) -> dict[str, str]:
    network, rules, studied = screen.network, screen.rules, [row for row in rows if row.flow != NOT_STUDIED]
    lines = {
        "case": f"{printable(network.name)}: {network.describe_size()}",
        **model_lines(network),
        **(
            {"intact flow": _intact_flow(screen)}
            if rules.as_given
            else {"intact cost": f"{screen.intact.objective:.4f} $/h"}
        ),
        "rating": _rating(network, rules.rating) + _beyond_the_rating(screen),
        **unchecked_lines(screen.rated),
        "not screened": _not_screened(network) if rules.file is None else "",
        "outages": _outage_tally(rows),
        "not done": _not_done(screen, rows),
        "list": "\n".join(first_lines([printable(f"{row.outage}: {row.note}") for row in studied if row.note], _WORST)),
        "same dispatch": _unchanged_tally(studied, screen) if studied else "no outage was studied",
        "new dispatch": "" if rules.as_given or not studied else _redispatch_tally(studied, tried_all),
    }
    return {name: text for name, text in lines.items() if text}


def worst_rows(screen: OutageScreen, findings: Sequence[Finding]) -> dict[str, list[Row]]:
    """The outages with each kind of trouble, the worst first. A limit that was broken before must be clearly worse."""
    rows = [finding.row for finding in findings]
    by_loading, by_voltage, by_output = gravest(screen, findings, _WORST)
    least_cost = _SAME_COST * abs(screen.intact.objective or 0)

    def above(least: float, column: str) -> list[Row]:
        return sorted((row for row in rows if getattr(row, column) > least), key=attrgetter(column), reverse=True)

    return {
        "worst loading": by_loading,
        "worst voltage": by_voltage,
        "worst output": by_output,
        "no power flow": [row for row in rows if row.flow in (DIVERGED, BLACKOUT)],
        "infeasible": [row for row in rows if row.remainder == INFEASIBLE],
        "unsolved": [row for row in rows if row.remainder == UNSOLVED],
        "dearest": above(least_cost, "extra_cost"),
        "load lost": above(0, "lost_mw"),
    }


def worst_lines(worst: dict[str, list[Row]]) -> dict[str, str]:
    describers: dict[str, Callable[[Row], str]] = {
        "worst loading": loading,
        "worst voltage": voltages,
        "worst output": real_output,
        "dearest": extra_cost,
        "load lost": lost_load,
    }
    return {
        kind: "\n".join(f"{title(row)}: {describers[kind](row)}" for row in rows[:_WORST])
        if kind in describers
        else _all_of(rows)
        for kind, rows in worst.items()
        if rows
    }


def _intact_flow(screen: OutageScreen) -> str:
    if not (violations := screen.intact_check.violations()):
        return "at the file's set points, and it breaks no limit"
    broken = counted(len(violations), "normal limit")
    head = f"at the file's set points, and it already breaks {broken}, ranked below only where clearly worse:"
    return f"{head}\n{worst_broken(screen.network, violations, '`opfbench flow`')}"


def _beyond_the_rating(screen: OutageScreen) -> str:
    """An emergency limit may be tighter than the normal one, or be the only one."""
    limits = screen.limits
    if not (slots := np.flatnonzero((limits.baseline > 0) & (limits.intact_excess == 0))).size:
        return ""
    elements = limits.columns(Broken(slots, limits.baseline[slots]))["element"].tolist()
    return f"\nbeyond it with no outage, and ranked below only where clearly worse: {listed(elements, _WORST)}"


def _not_screened(network: Network) -> str:
    lines = []
    if dc_lines := int((network.generators.row < 0).sum()) // 2:
        lines.append(f"the loss of {counted(dc_lines, 'DC line')}")
    if merged := [f"{start} to {end}" for start, end in merged_connections(network)]:
        lines.append(f"the loss of a line or switch between merged buses: {listed(merged)}")
    return "\n".join(lines)


def _rating(network: Network, rating: str | float) -> str:
    if rating in EMERGENCY:
        given, count = int(has_rating(network, str(rating)).sum()), len(network.branches)
        lines = [f"{rating}, which {given:,} of {count:,} branches have"]
        if given < count:
            fallback = "their normal limits" if rating == "B" else "B, or else their normal limits"
            lines[0] += f"; {'the others' if given else 'all'} keep {fallback}"
        lines += ["with the emergency voltage limits"] * has_emergency_voltages(network)
    else:
        lines = ["A, the normal limits" if rating == NORMAL else f"{rating:g} times the normal limits of the branches"]
        lines += ["the emergency voltage limits are not used; --rating B uses them"] * has_emergency_voltages(network)
    if unused := [each for each in emergency_ratings(network) if each != rating]:
        column = " (pandapower's max_loading_percent_nminus1 is B)" * _has_emergency_currents(network)
        lines.append(f"not used: the case's rating {listed(unused)}{column}; see --rating")
    return "\n".join(lines)


def _has_emergency_currents(network: Network) -> bool:
    return network.source is not None and network.source.currents_b is not None and not network.source.circuit_ids


def _outage_tally(rows: Sequence[Row]) -> str:
    tally = f"{len(rows):,}, of which {sum(row.result == ISLANDS for row in rows):,} split the network"
    losing = sum(row.lost_mw > 0 for row in rows)
    return f"{tally}; load is lost in {losing:,}" if losing else tally


def _not_done(screen: OutageScreen, rows: Sequence[Row]) -> str:
    short = [row for row in rows if row.not_done]
    skipped = sum(row.flow == NOT_STUDIED for row in short)
    tally = f"{counted(len(short) - skipped, 'outage')} studied only in part, and {skipped:,} not at all; see not_done"
    causes = [f"{row.outage}: {row.not_done}" for row in short]
    lines = [*screen.not_done, *([f"{tally} in --csv", *first_lines(causes, _WORST)] if short else [])]
    return "\n".join(map(printable, lines))


def _unchanged_tally(rows: Sequence[Row], screen: OutageScreen) -> str:
    def count(column: str) -> int:
        return sum(getattr(row, column) > 0 for row in rows)

    overloading = f"{count('overloads'):,} overload a branch"
    if count("vm_min") and all(math.isnan(row.worst_loading_percent) for row in rows):
        overloading = "no branch has a limit"
    collapses = sum(row.flow in (DIVERGED, BLACKOUT) for row in rows)
    lines = [f"{overloading}, {count('voltage_violations'):,} break a voltage limit, {collapses:,} have no power flow"]
    if strained := count("reactive_violations"):
        lines.append(
            f"in {strained:,}, a generator passes its reactive limit, so true voltages may be worse; see --q-limits"
        )
    if screen.rules.q_limits:
        lines.append("generators are held to their reactive limits")
    if strained := count("real_excess_mw"):
        lines.append(f"in {strained:,}, the slack or another generator passes its real limit")
    kinds = ("overloads", "voltage_violations", "reactive_violations", "real_excess_mw")
    if others := sum(row.violations > 0 and not any(getattr(row, kind) for kind in kinds) for row in rows):
        lines.append(f"{others:,} more break only a limit on an angle or on coupled outputs")
    if screen.limits.intact_excess.any():
        lines.append(f"{count('new_violations'):,} break a limit that holds with all branches in")
    return "\n".join(lines)


def _redispatch_tally(rows: Sequence[Row], tried_all: bool) -> str:
    results = Counter(row.remainder for row in rows)
    proved = f" ({sum(row.proved is True for row in rows):,} proved)" if results[INFEASIBLE] else ""
    tally = f"{results[SOLVED]:,} solved, {results[INFEASIBLE]:,} infeasible{proved}, {results[UNSOLVED]:,} unsolved"
    return tally if tried_all else f"{tally}\nnot every proof was tried; raise --proof-time for more"


def _is_of_a_list(row: Row) -> bool:
    return row.name == row.outage


def title(row: Row) -> str:
    if _is_of_a_list(row):
        return named("after", row.name or "?")
    ends = "" if math.isnan(row.row) else f" (bus {row.from_bus} to {row.to_bus})"
    return f"without {named(row.outage + ends, row.name)}"


def _all_of(rows: Sequence[Row]) -> str:
    own = [row for row in rows if not _is_of_a_list(row)]
    groups = {
        "after": [f'"{printable(row.name)}"' for row in rows if _is_of_a_list(row)],
        "without branch": [str(row.row) for row in own if row.branches],
        "without generator": [row.generators for row in own if row.generators],
    }
    return "\n".join(f"{words} {listed(names)}" for words, names in groups.items() if names)


def loading(row: Row) -> str:
    others = f", and {row.overloads - 1:.0f} more overloaded" if row.overloads > 1 else ""
    return f"{row.worst_loading_percent:.1f}% on branch {row.worst_branch:.0f}{others}"


def voltages(row: Row) -> str:
    outside = counted(int(row.voltage_violations), "bus", "buses")
    return f"{row.vm_min:.3f} to {row.vm_max:.3f} p.u., with {outside} out of limits"


def real_output(row: Row) -> str:
    return f"the slack or another generator is {amount(row.real_excess_mw)} MW beyond its real limit"


def extra_cost(row: Row) -> str:
    return f"{amount(abs(row.extra_cost))} $/h {'less' if row.extra_cost < 0 else 'more'}"


def lost_load(row: Row) -> str:
    return f"{amount(row.lost_mw)} MW at {counted(len(row.lost_buses.split()), 'bus', 'buses')}"
