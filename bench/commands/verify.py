"""`opfbench verify`: check anyone's answer or bound, or a whole campaign."""

import argparse
import math
import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from analysis.text.escape import printable
from analysis.text.words import listed
from bench.arguments.chosen_case import read_case
from bench.judge.audit.findings import Audit
from bench.judge.audit.savings import false_savings, false_totals
from bench.judge.audit.solution_file import cost_lines, study_lines
from bench.store.contents import CELLS, RESULTS
from bench.store.manifest import MANIFEST
from bench.terminal.answer_lines import broken_lines, point_lines
from bench.terminal.plan_lines import plan_lines
from bench.terminal.summary import bound_lines, flag_lines, model_lines, show
from cases import FEASIBILITY_TOLERANCE, Bound, InputError, Network, Study, proved_bound
from cases.bounds.document import is_bound, parse_bound, same_bound
from cases.catalogue import names_study
from cases.files.read import read_tables
from cases.files.text import read_json
from cases.records.case_tables import Branch
from cases.studies.library import load_problem
from solvers import Solution, align, read_solution
from solvers.answer.checked import Answer, checked
from solvers.answer.columns import broken_limits
from solvers.formats.solution_json import NegativeMagnitude
from solvers.judging.savings import with_savings
from solvers.judging.verdict import false_plan, misstates_cost
from solvers.solution import SWITCHING

_BEYOND_CHECKING = (
    "No folder can prove its timings, which solver gave which answer, or what a solver said of itself and of how it "
    "ended.\nNor is the plan proved, or a report's pictures checked. For those, run the campaign again."
)


def main(options: argparse.Namespace) -> int:
    if options.solution is not None:
        return _verify_study(options) if names_study(options.case) else _verify_solution(options)
    if options.costs or options.dc_lines is False or options.outage or options.scale_loads is not None:
        raise InputError("a campaign or a dataset is checked as it was stored; the options go with CASE and SOLUTION")
    if _is_dataset(path := Path(options.case)):
        from bench.learning.verification import verify_dataset

        return verify_dataset(path, options.tolerance)
    if any(path.glob("input.h5*")):
        raise InputError(f"{path} is one split of a dataset; give the folder above it")
    if not os.path.isdir(options.case):
        raise InputError(f"{options.case} is no campaign's folder and no dataset; give one, or CASE and SOLUTION")
    if options.tolerance:
        raise InputError("a campaign is checked as it was stored; the options go with CASE and SOLUTION")
    return _verify_campaign(path)


def _is_dataset(path: Path) -> bool:
    """A campaign's folder stays one, whatever else lies in it."""
    if any((path / name).exists() for name in (MANIFEST, RESULTS, CELLS)):
        return False
    from bench.learning.datasets.opfdata import holds_opfdata  # h5py is slow to load
    from bench.learning.datasets.pglearn import is_pglearn

    return is_pglearn(path) or holds_opfdata(path)


def _verify_campaign(folder: Path) -> int:
    from bench.judge.audit.campaign import audit  # it draws the report again, and seaborn is slow to import

    found = audit(folder)
    for heading, remarks in (
        ("false", found.false),
        ("not checked", found.unchecked),
        ("doubtful", found.doubtful),
        ("declared", found.declared),
        ("not modelled", found.not_modelled),
    ):
        for subject, sentence in sorted(remarks):
            print(printable(f"{heading}: {subject}: {sentence}"))
    print(_tally(found))
    if found.missing:
        print(
            printable(
                f"The campaign is unfinished: it lacks {len(found.missing)} of its cells, {listed(found.missing)}."
            )
        )
    print(_BEYOND_CHECKING)
    return 1 if found.false else 2 if found.unchecked else 0


def _tally(found: Audit) -> str:
    false = found.cells_among(found.false)
    unchecked = found.cells_among(found.unchecked) - false
    true = found.cells - false - unchecked
    sentences = [f"Cells: {len(true)} true as stored, {len(false)} false, {len(unchecked)} not checked."]
    if doubtful := found.cells_among(found.doubtful) & true:
        sentences.append(f"Doubtful among the true: {len(doubtful)}.")
    if files := {subject for subject, _ in found.false} - found.cells:
        sentences.append(f"False: {listed(sorted(files))}.")
    return " ".join(sentences)


def _verify_study(options: argparse.Namespace) -> int:
    if options.outage or options.scale_loads is not None:
        raise InputError(f"--outage and --scale-loads change only a plain case, and {options.case} is a study")
    study = load_problem(options.case, options.costs, dc_lines=options.dc_lines is None)
    assert isinstance(study, Study)
    lines = study_lines(study, Path(options.solution), options.tolerance or FEASIBILITY_TOLERANCE)
    show(lines)
    return int(not lines["check"].startswith("feasible") or any(name.startswith("wrong ") for name in lines))


def _verify_solution(options: argparse.Namespace) -> int:
    network, tolerance = read_case(options), options.tolerance or FEASIBILITY_TOLERANCE
    try:
        bound, has_point = _claimed_bound(network, Path(options.solution))
    except InputError as error:
        raise InputError(f"{options.solution}: {error}") from None
    if bound and not has_point:
        lines = {"case": network.name, **_proof_lines(network, bound), **model_lines(network)}
        show(lines)
        return int("wrong bound" in lines)
    try:
        stored = read_solution(options.solution)
    except NegativeMagnitude as error:
        return _wrong(network, str(error))
    point = _bare(align(network, stored))
    if fault := false_plan(network, point):
        return _wrong(network, fault)
    answer = checked(network, point)
    violations, cost = answer.check.violations(tolerance), answer.check.objective
    verdict = "not feasible" if violations else "feasible"
    lines = {"case": network.name, "check": f"{verdict} at a tolerance of {tolerance:g} p.u.", **model_lines(network)}
    if missing := _missing_value(answer):
        show(lines | {"violations": f"the solution has no number for {missing}"})
        return 1
    lines |= plan_lines(answer, point) | point_lines(replace(answer, has_cost=answer.is_feasible or not violations))
    if violations:
        lines["violations"] = "\n".join(broken_lines(broken_limits(network, violations)))
        lines |= _outage_lines(network, Path(options.solution))
    elif point.kind != SWITCHING:
        lines |= flag_lines(network, cost)
    if (network.generators.row < 0).any() and stored.labels and (stored.labels.generator_rows > 0).all():
        lines["DC lines"] = "the solution has none, so they are taken as idle; --no-dc-lines checks it without them"
    lines |= cost_lines(stored, cost)
    if not violations:
        lines |= _claim_lines(network, stored, replace(point, verdict="feasible", objective=cost))
    if bound:
        lines |= _proof_lines(network, bound, None if violations or point.opened else cost)
    show(lines)
    return int(bool(violations) or any(name.startswith("wrong ") for name in lines))


def _wrong(network: Network, fault: str) -> int:
    show({"case": network.name, "check": f"wrong: {printable(fault)}", **model_lines(network)})
    return 1


def _claim_lines(network: Network, stored: Solution, point: Solution) -> dict[str, str]:
    """What the file says beside its feasible point. It need state no bound and no saving."""
    cost, lines = point.objective or 0.0, {}
    for bound in () if point.opened else (stored.lower_bound, stored.certified_bound):
        if bound is not None and bound > cost and misstates_cost(bound, cost):
            lines["wrong bound"] = f"the file claims {bound:.10g} $/h, which is above the cost of its own point"
    if stored.savings or stored.closed_objective is not None:
        true = with_savings(network, replace(point, kind=SWITCHING))
        faults = list(false_savings(stored.savings, true)) if stored.savings else []
        if stored.closed_objective is not None:
            faults += false_totals(stored.closed_objective, true)
        lines |= {"wrong saving": "\n".join(faults)} if faults else {"saving": "as the file states"}
    return lines


def _bare(solution: Solution) -> Solution:
    """The point and its plan alone, for neither its prices nor what its solver said can be checked."""
    point = Solution("converged", solution.voltage, solution.pg, solution.qg)
    if solution.kind != SWITCHING:
        return point
    return replace(point, kind=SWITCHING, opened=solution.opened, options=solution.options)


def _outage_lines(network: Network, path: Path) -> dict[str, str]:
    """A solved MATPOWER case cannot say that it means to open lines."""
    branch = read_tables(path).branch if path.suffix.lower() in (".m", ".mat") else np.zeros((0, 0))
    if branch.shape[1] <= Branch.BR_STATUS:
        return {}
    rows = np.intersect1d(np.flatnonzero(branch[:, Branch.BR_STATUS] == 0) + 1, network.branches.row)
    cure = " ".join(f"--outage {row}" for row in rows)
    return (
        {"look at this": f"the solution has branches out that the case has in; allow for that by {cure}"}
        if cure
        else {}
    )


def _missing_value(answer: Answer) -> str | None:
    if (missing := np.isnan(answer.voltage)).any():
        return f"the voltage of {answer.network.describe_bus(int(missing.argmax()))}"
    if (missing := np.isnan(answer.pg + answer.qg)).any():
        return f"the output of {answer.network.describe_generator(int(missing.argmax()))}"
    return None


def _claimed_bound(network: Network, path: Path) -> tuple[Bound | None, bool]:
    """The bound of a bound file, or of a solution that carries a certificate; and whether the file has a point."""
    document = None if path.suffix.lower() in (".m", ".mat") or not path.is_file() else read_json(path)
    if isinstance(document, dict) and "states" in document:
        raise InputError("it is the answer to a study, so name the study's TOML file in place of the case")
    if is_bound(document):
        return parse_bound(network, document), False
    if not isinstance(document, dict) or document.get("certificate") is None:
        return None, True
    named = {"format_version": 1, "case_hash": network.fingerprint(), "method": "", "lower_bound": None}
    return parse_bound(network, named | document), bool(document["buses"])


def _proof_lines(network: Network, bound: Bound, cost: float | None = None) -> dict[str, str]:
    proved, claimed = proved_bound(network, bound.certificate), bound.lower_bound
    lines = bound_lines(network, proved, cost)
    if not same_bound(claimed, proved):
        claim = "that the case is infeasible" if claimed == math.inf else f"{claimed:.10g} $/h"
        lines["wrong bound"] = f"the file claims {claim}, which is not what its certificate proves"
    return lines
