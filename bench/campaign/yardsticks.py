"""What --reference and --bounds work out for a network: in a sandbox, and outside all timings."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TextIO

import numpy as np

from analysis.text.escape import printable
from bench.plan.problems import Problem
from bench.run.yardsticks import REFERENCE_SOLVER
from bench.sandbox.client import Sandbox
from bench.store.journal import Journal
from bench.store.reading import stored_network
from cases import Bound, InputError, Network, Study, proved_bound
from cases.bounds.certificate import from_json
from solvers import Solution
from solvers.formats.packing import from_bytes
from solvers.judging.verdict import judge

NO_BOUND = "no bound of a study can be certified"


class _NotFound(Exception):
    """The campaign goes on without this yardstick."""


def add_yardsticks(journal: Journal, sandbox: Sandbox, new: list[Problem], wanted: set[str], console: TextIO) -> None:
    """For the new problems and those of the folder's cells, as far as the folder lacks them."""
    for fingerprint, name, has_cost, load in _networks(journal, new):
        known = journal.contents.yardsticks.get(fingerprint, {})
        for what, is_due, add in (
            (
                "reference cost",
                "reference" in wanted and not has_cost and "reference_answer" not in known,
                _add_reference,
            ),
            ("lower bound", "bounds" in wanted and "bound" not in known, _add_bound),
        ):
            if is_due:
                print(printable(f"working out the {what} of {name}"), file=console, flush=True)
                try:
                    add(journal, sandbox, load())
                except _NotFound as cause:
                    print(printable(f"warning: {name} has no {what}: {cause}"), file=console)


def _networks(journal: Journal, new: list[Problem]) -> Iterator[tuple[str, str, bool, Callable[[], Network | Study]]]:
    """Each hash once, with its name, whether a cost is published, and a way to get the network."""
    problems = {problem.fingerprint: problem for problem in new}
    for fingerprint, problem in problems.items():
        yield fingerprint, problem.name, problem.reference is not None, partial(getattr, problem, "network")
    infos = {record.extra_info.get("case_hash"): record.extra_info for record in journal.contents.records.values()}
    for stored, info in infos.items():
        if stored and stored not in problems:
            yield stored, info["case"], info.get("reference_objective") is not None, partial(_stored, journal, info)


def _stored(journal: Journal, info: dict[str, Any]) -> Network | Study:
    try:
        return stored_network(journal.folder, {key: value for key, value in info.items() if value is not None})
    except InputError as error:
        raise _NotFound(str(error)) from None


def _call(journal: Journal, sandbox: Sandbox, function: str, network: Network | Study, warm_up: list[str]) -> Any:
    memory = journal.contents.requests[-1].settings.get("memory")
    outcome = sandbox.call(f"bench.run.yardsticks:{function}", {"network": network}, warm_up, memory=memory)
    if outcome.failure:
        raise _NotFound(outcome.message)
    return outcome.value


def _add_reference(journal: Journal, sandbox: Sandbox, network: Network | Study) -> None:
    status, message, point = _call(journal, sandbox, "reference_point", network, [REFERENCE_SOLVER])
    solution = judge(network, Solution(status, **from_bytes(network, point), message=message))
    if solution.verdict != "feasible":
        raise _NotFound(solution.message)
    journal.add_reference(network, solution, f"{REFERENCE_SOLVER}, in this campaign")


def _add_bound(journal: Journal, sandbox: Sandbox, network: Network | Study) -> None:
    if isinstance(network, Study):
        raise _NotFound(NO_BOUND)
    note, document = _call(journal, sandbox, "bound_certificate", network, [])
    certificate = from_json(network, document)
    if (proved := proved_bound(network, certificate)) == -np.inf:
        raise _NotFound("the multipliers prove nothing")
    journal.add_bound(network, Bound("sdp", proved, certificate, note))
