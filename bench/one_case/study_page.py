"""`solve STUDY --html`: hand a day to the report's parts."""

import numpy as np
import pandas as pd

from analysis.report.answer.day_figures import Course
from analysis.report.answer.day_page import day_page
from analysis.text.words import counted, named
from bench.one_case.day import Day
from bench.one_case.page import page_of_answer, verdict_of
from bench.one_case.study_lines import store_totals
from solvers import Solution
from solvers.answer.columns import Columns
from solvers.answer.study_answer import StudyAnswer

_BANDS = 6  # of generators in the figure of the dispatch: more colours could not be told apart
_IDLE = 1e-5  # per unit
_IN_A_TABLE = ("dearest limits", "binding limits")


def page_of_study(day: Day, solution: Solution, lines: dict[str, str]) -> str:
    answer, study = day.answer, day.answer.study
    if not study.periods.labels and answer.has_cost:
        return page_of_answer(answer.state(0), solution, lines)
    tables = {name: day.table(name) for name in ("violations", "shedding")}
    if answer.has_cost:
        totals = {"stores": store_totals(answer), "generators": _generator_totals(answer)}
        tables |= totals | {"limits": day.limits(), "steps": day.table("steps")}
    verdict = verdict_of(solution, lines["check"])
    lines = {name: text for name, text in lines.items() if name not in _IN_A_TABLE}
    frames = {name: pd.DataFrame(columns) for name, columns in tables.items()}
    return day_page(study.name, verdict, lines, frames, _course(answer, frames["steps"]) if answer.has_cost else None)


def _course(answer: StudyAnswer, steps: pd.DataFrame) -> Course:
    study, base, storage = answer.study, answer.study.network.base_mva, answer.point.storage.real
    pg = answer.point.pg * (study.network.generators.row > 0)
    given = {name: pg[:, places].clip(min=0).sum(axis=1) for name, places in _bands(answer).items()}
    given["stores discharging"] = storage.clip(min=0).sum(axis=1)
    drawn = {"stores charging": storage.clip(max=0).sum(axis=1), "units that draw power": pg.clip(max=0).sum(axis=1)}
    given, drawn = (
        {name: each * base for name, each in own.items() if abs(each).max() > _IDLE} for own in (given, drawn)
    )
    variable = pg[:, answer.is_variable].clip(min=0).sum(axis=1) * base if answer.is_variable.any() else None
    stores = (study.stores.initial.sum() * base, study.stores.energy_max.sum() * base) if len(study.stores) else None
    return Course(steps, given, drawn, variable, stores)


def _bands(answer: StudyAnswer) -> dict[str, list[int]]:
    """The generators that run, the cheapest first. Many are grouped, with those of the profile as one group."""
    network, totals = answer.study.network, _generator_totals(answer)
    price, names = totals["mean_cost"], network.names.generators
    runs = (answer.point.pg.max(axis=0) > _IDLE) & (network.generators.row > 0)
    order = np.array([at for at in np.argsort(price, kind="stable") if runs[at]], dtype=int)
    if len(order) <= _BANDS:
        return {named(f"generator {network.generators.row[at]}", names[at]): [at] for at in order.tolist()}
    variable, others = order[answer.is_variable[order]], order[~answer.is_variable[order]]
    bands = {f"{counted(len(variable), 'unit')} of the profile": variable.tolist()} if variable.size else {}
    for group in np.array_split(others, _BANDS - len(bands)):
        if group.size:
            span = " to ".join(dict.fromkeys(f"{each:z.0f}" for each in price[group[[0, -1]]]))
            bands.setdefault(f"units at {span} $/MWh", []).extend(group.tolist())
    return bands


def _generator_totals(answer: StudyAnswer) -> Columns:
    study, pg, network = answer.study, answer.point.pg, answer.study.network
    hours, cost = study.periods.hours, np.zeros(pg.shape[1])
    for step in range(len(study.periods)):
        generators = study.periods.network_at(network, step).generators
        cost += (generators.p_cost(pg[step]) + generators.q_cost(answer.point.qg[step])) * hours
    energy = pg.sum(axis=0) * network.base_mva * hours
    return {
        "row": network.generators.row,
        "name": np.array(network.names.generators, dtype=object),
        "bus": network.buses.id[network.generators.bus],
        "energy_mwh": energy,
        "curtailed_mwh": answer.curtailed.sum(axis=0) * network.base_mva * hours,
        "cost": cost,
        "mean_cost": np.divide(cost, energy, out=np.full(len(cost), np.nan), where=pg.max(axis=0) > _IDLE),
    }
