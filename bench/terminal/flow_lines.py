"""The lines that `flow` prints."""

from collections import Counter

import numpy as np

from analysis.text.escape import printable
from analysis.text.words import counted, named
from bench.terminal.answer_lines import amount, broken_lines, point_lines
from bench.terminal.summary import model_lines
from cases import Network, Violation
from cases.source.equipment import first_rows, is_auxiliary
from solvers import Solution
from solvers.answer.checked import Answer
from solvers.answer.columns import broken_limits
from solvers.answer.flow import BALANCES
from solvers.methods.power_flow.as_given import slack_generators
from solvers.modelling.limits import least_thermal_limit

_OF_A_KIND = 3  # so that the many generators beyond their limits do not crowd out the few lines
_MISMATCHES, _NOTABLE = 5, 0.01  # the most that are shown, and the least share of the largest


def flow_lines(answer: Answer, solution: Solution) -> dict[str, str]:
    network = answer.network
    held = "held to their reactive limits" if solution.options["q_limits"] else "not held to their reactive limits"
    lines = {
        "case": f"{printable(network.name)}: {network.describe_size()}",
        "status": f"{'converged' if solution.converged else 'no solution'}, with generators {held}",
    }
    if not solution.converged:
        return lines | model_lines(network) | _failure_lines(answer, solution)
    mismatch = max(answer.check.by_kind[kind] for kind in BALANCES)
    violations = answer.check.violations()
    broken = f"{counted(len(violations), 'limit is', 'limits are')} broken" if violations else "no limit is broken"
    lines["check"] = f"every bus balances to {mismatch:.0e} p.u., and {broken}"
    lines |= unchecked_lines(network) | model_lines(network)
    lines |= {"slack": _slacks(answer), "voltages": _voltages(answer)}
    lines |= {name: text for name, text in point_lines(answer).items() if name in ("losses", "most loaded")}
    return lines | ({"broken limits": worst_broken(network, violations, "--tables")} if violations else {})


def unchecked_lines(network: Network) -> dict[str, str]:
    """What has no limit can break none. The inside of a transformer or of an equivalent needs none."""
    unrated = np.isinf(least_thermal_limit(network.branches))[first_rows(network) > 0]
    unbounded = (network.buses.v_min <= 0)[~is_auxiliary(network)]
    lines = [
        f"{int(lacks.sum()):,} of {len(lacks):,} {what}"
        for lacks, what in ((unrated, "branches have no rating"), (unbounded, "buses have no minimum voltage"))
        if lacks.any()
    ]
    return {"not checked": "\n".join(lines)} if lines else {}


def _slacks(answer: Answer) -> str:
    network, names = answer.network, answer.names.generators
    return "\n".join(
        f"{amount(answer.pg[at] * network.base_mva)} MW from {named(network.describe_generator(at), names[at])}"
        for at in slack_generators(network, answer.pg).tolist()
    )


def _voltages(answer: Answer) -> str:
    vm = np.abs(answer.voltage)
    low, high = int(vm.argmin()), int(vm.argmax())
    at_low, at_high = (named(answer.network.describe_bus(at), answer.names.buses[at]) for at in (low, high))
    return f"{vm[low]:.4f} ({at_low}) to {vm[high]:.4f} p.u. ({at_high})"


def worst_broken(network: Network, violations: list[Violation], lister: str) -> str:
    """The worst few of each kind."""
    seen, lines = Counter(violation.kind for violation in violations), []
    for kind in seen:
        own = [violation for violation in violations if violation.kind == kind]
        lines += broken_lines(broken_limits(network, own[:_OF_A_KIND]))
    if len(lines) < len(violations):
        tally = ", ".join(f"{count:,} {kind}" for kind, count in seen.items())
        lines.append(f"in all, {tally}; {lister} lists them")
    return "\n".join(lines)


def reach_of(solution: Solution) -> str:
    """Of a power flow that has no solution."""
    if (share := solution.details["load_share"]) is None:
        return "no smaller share of the load solves either, so look at the set points, taps and impedances"
    alike = ", with every real output scaled alike" if solution.details["outputs_scaled"] else ""
    return f"it still solves at {share:.1%} of the load{alike}"


def _failure_lines(answer: Answer, solution: Solution) -> dict[str, str]:
    unbalanced = [violation for violation in answer.check.violations(0) if violation.kind in BALANCES]
    worst = [each for each in unbalanced[:_MISMATCHES] if each.amount > _NOTABLE * unbalanced[0].amount]
    places = broken_lines(broken_limits(answer.network, worst))
    return {
        "load": reach_of(solution),
        "mismatch": "\n".join(["At the nearest point to a solution, the largest are:", *places]),
    }
