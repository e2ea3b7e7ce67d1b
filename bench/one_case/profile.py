"""`opfbench solve --profile`: a solve for each step, of which only a tally stays in memory."""

import argparse
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from analysis.text.escape import printable
from analysis.text.words import counted, listed
from bench.arguments.chosen_case import read_unscaled, with_scaled_loads
from bench.one_case.binding import BindingTally
from bench.output.destinations import check_outputs
from bench.output.inputs import inputs_of
from bench.output.tables import STEPS, TABLES, Tables, table_files
from bench.terminal.progress import Progress
from bench.terminal.summary import model_lines, show
from cases import InputError, Network, Profile
from cases.checking.branch_loading import loading_percent
from cases.edit import demands
from cases.files.replacing import write_file
from solvers import Diagnosis, Solution, get_solver
from solvers.answer.checked import Answer, checked
from solvers.answer.columns import Columns, all_columns, columns_of
from solvers.answer.shedding import least_shedding
from solvers.methods.block_ipm.points import NAME as BLOCK_IPM
from solvers.solution import RELAXATION
from solvers.variants.any_solver import VariantSolver
from solvers.variants.other_optima import OtherOptima

_LISTED = 5
_FOR_ONE_SOLVE = ("json", "matpower", "certify", "repair")
_RESULTS = ("feasible", "approximate")


class Step(NamedTuple):
    """NaN is an empty cell."""

    step: str
    status: str
    verdict: str
    cost: float
    load_mw: float
    losses_mw: float = math.nan
    lmp_min: float = math.nan
    lmp_max: float = math.nan
    vm_min: float = math.nan
    vm_max: float = math.nan
    worst_loading_percent: float = math.nan
    shed_mw: float = math.nan  #: the load that would have to go, where the step is infeasible
    message: str = ""
    opened: str = ""  #: the rows, by a switching solver
    saving: float = math.nan  #: $/h, against all lines closed
    demand_mw: float = math.nan  #: `load_mw` is net of fixed generation, and lacks the loads that have a cost


def solve_steps(options: argparse.Namespace, solver: str, settings: dict[str, Any]) -> int:
    _refuse_others(options, solver)
    network = read_unscaled(options)
    profile = Profile(network, options.profile)
    network = profile.network
    check_outputs([options.html, *table_files(options.tables, TABLES)], inputs_of(options))
    tally, kept, binding = _Tally(), list[Step](), BindingTally()
    progress = Progress(len(profile), "step")
    optima = OtherOptima(settings) if solver == BLOCK_IPM and options.start is None else None
    with Tables(options.tables, len(profile), "steps") as tables:
        for label, loaded, solution in _solved(options, profile, solver, settings, optima):
            step = step_of(label, loaded, solution)
            if options.tables or options.html:
                answer = _answer(options, loaded, solution)
                step = with_figures(step, answer)
                batch = step_rows(step, all_columns(answer))
                tables.add(batch)
                if options.html:
                    kept.append(step)
                    binding.add(batch["limits"])
            tally.add(step)
            progress.advance(None if step.verdict in _RESULTS else _outcome(step))
    lines = heading(with_scaled_loads(network, options.scale_loads), profile, solver) | tally.lines()
    if optima and optima.with_several:
        lines["local optima"] = f"several were found in {counted(optima.with_several, 'step')}, and the cheapest kept"
    total = tally.total_lines(options.hours)
    show(lines | total if options.hours else lines)
    if options.html:
        from bench.one_case.page import page_of_profile  # Jinja2 is slow to load

        limits = binding.columns(tally.solved, options.hours)
        write_file(options.html, page_of_profile(network, columns_of(Step, kept), limits, lines | total))
    return 1 if tally.failures else 0


def _solved(
    options: argparse.Namespace, profile: Profile, solver: str, settings: dict[str, Any], optima: OtherOptima | None
) -> Iterator[tuple[str, Network, Solution]]:
    """A restart is from the last step that was solved."""
    variants = last = None
    for label, unscaled in profile:
        loaded = with_scaled_loads(unscaled, options.scale_loads)
        variants = variants or VariantSolver(loaded, solver, settings, options.start)
        solution = variants.confirmed(loaded, variants.solve(loaded, last))
        solution = optima.cheapest(loaded, solution) if optima else solution
        last = solution if solution.verdict == "feasible" else last
        yield label, loaded, solution


def _refuse_others(options: argparse.Namespace, solver: str) -> None:
    if given := [name for name in _FOR_ONE_SOLVE if getattr(options, name)]:
        raise InputError(f"--{given[0]} is for one solve; a profile's results are written by --tables and --html")
    if get_solver(solver).kind == RELAXATION:
        raise InputError(f"{solver} gives only a bound, and a profile needs a dispatch")


def step_of(label: str, network: Network, solution: Solution) -> Step:
    cost = solution.objective if solution.verdict in _RESULTS and solution.objective is not None else math.nan
    load_mw = float(network.buses.load.real.sum()) * network.base_mva
    step = Step(label, solution.status, solution.verdict, cost, load_mw, message=solution.message)
    closed = math.nan if solution.closed_objective is None else solution.closed_objective
    return step._replace(opened=" ".join(map(str, solution.opened)), saving=closed - cost)


def _outcome(step: Step) -> str:
    return step.verdict if step.status == "converged" else step.status


def _answer(options: argparse.Namespace, network: Network, solution: Solution) -> Answer:
    """Of the whole diagnosis, only the load to shed is quick enough for every step that needs it."""
    if solution.status == "infeasible" and not options.no_diagnosis:
        solution = replace(solution, diagnosis=Diagnosis(False, None, least_shedding(network)))
    return checked(network, solution)


def with_figures(step: Step, answer: Answer) -> Step:
    step = step._replace(demand_mw=float(demands(answer.network).power.real.sum()) * answer.network.base_mva)
    if step.verdict not in _RESULTS:
        shed_mw = answer.diagnosis.shed_mw if answer.diagnosis else None
        return step._replace(shed_mw=math.nan if shed_mw is None else shed_mw)
    lmp, vm = answer.prices("lmp", 1), np.abs(answer.voltage)
    return step._replace(
        losses_mw=answer.check.losses_mw,
        lmp_min=lmp.min(),
        lmp_max=lmp.max(),
        vm_min=vm.min(),
        vm_max=vm.max(),
        worst_loading_percent=np.fmax.reduce(loading_percent(answer.network, answer.check), initial=np.nan),
    )


def step_rows(step: Step, tables: dict[str, Columns]) -> dict[str, Columns]:
    """A step that failed has no rows that could pass for results."""
    batch = {STEPS: columns_of(Step, [step])}
    for name, columns in tables.items():
        has_rows = step.verdict in _RESULTS or name in ("violations", "shedding")
        count = len(next(iter(columns.values()))) if has_rows else 0
        rows = {column: values[:count] for column, values in columns.items()}
        batch[name] = {"step": np.full(count, step.step, dtype=object)} | rows
    return batch


def heading(network: Network, profile: Profile, solver: str) -> dict[str, str]:
    given = f"the loads of bus {listed(list(map(str, profile.buses)))} in MW" if profile.buses else ""
    others = f"the columns {listed(list(map(printable, profile.others)))}" if profile.others else ""
    factor = f"a factor for {'the other' if given or others else 'all'} loads" if profile.has_factor else ""
    return {
        "case": f"{printable(network.name)}: {network.describe_size()}",
        "solver": solver,
        **model_lines(network),
        "profile": f"{counted(len(profile), 'step')}, with {', and '.join(filter(None, (given, others, factor)))}",
    }


class _Tally:
    def __init__(self) -> None:
        self.failures = 0
        self._outcomes, self._first_failures, self._total = Counter[str](), list[Step](), 0.0
        self._savings, self._plans = 0.0, 0
        self._extremes: list[Step] = []  # the cheapest step so far, and the dearest

    def add(self, step: Step) -> None:
        self._outcomes[_outcome(step)] += 1
        if not math.isnan(step.saving):
            self._savings, self._plans = self._savings + step.saving, self._plans + 1
        if step.verdict in _RESULTS:
            self._total += step.cost
            by_cost = sorted([*self._extremes, step], key=attrgetter("cost"))
            self._extremes = [by_cost[0], by_cost[-1]]
        else:
            self.failures += 1
            self._first_failures = [*self._first_failures, step][:_LISTED]

    @property
    def solved(self) -> int:
        return self._outcomes.total() - self.failures

    def total_lines(self, hours: float | None) -> dict[str, str]:
        if not self.solved:
            return {}
        length = f"at {hours:g} h for each step" if hours else "if each step lasts an hour; --hours gives their length"
        text = f"{self._total * (hours or 1):,.2f} $, {length}"
        if self.failures:
            text += f"\nthis leaves out {counted(self.failures, 'step')} that failed"
        if approximate := self._outcomes["approximate"]:
            text += f"\nthis counts {counted(approximate, 'step')} with only an approximate dispatch"
        return {"total cost": text}

    def lines(self) -> dict[str, str]:
        lines = {"steps": ", ".join(f"{count:,} {outcome}" for outcome, count in self._outcomes.most_common())}
        if self._extremes:
            least, most = (f"{step.cost:.2f} $/h ({printable(step.step)})" for step in self._extremes)
            mean = f"{self._total / self.solved:.2f} $/h on average over {counted(self.solved, 'solved step')}"
            lines["cost"] = f"{least} to {most}\n{mean}"
        if self._outcomes["approximate"]:
            lines["look at this"] = (
                "approximate steps are not repaired: their costs may be too low, and they may have no AC solution"
            )
        if self._plans:
            lines["saving"] = (
                f"{self._savings / self._plans:z.2f} $/h on average by switching; --tables lists the lines"
            )
        if self.failures:
            first, labels = self._first_failures[0], [printable(step.step) for step in self._first_failures]
            more = f" and {self.failures - len(labels):,} more" if self.failures > len(labels) else ""
            lines["failed"] = ", ".join(labels) + more
            lines["the first"] = printable(f"{_outcome(first)}: {first.message}")
        return lines
