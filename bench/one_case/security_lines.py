"""The lines that `solve` prints about a study's outages."""

from collections import Counter

import numpy as np

from analysis.text.escape import printable
from analysis.text.words import counted, first_lines, listed
from bench.terminal.answer_lines import amount
from cases import Study
from cases.outages.remainder import after
from solvers import Solution, diagnose, solve
from solvers.answer.columns import shedding_columns
from solvers.answer.conflicts import Conflicts
from solvers.answer.outage_answers import BINDING, GIVEN_UP, INFEASIBLE, SECURE, OutageAnswers
from solvers.answer.study_answer import StudyAnswer

THE_REST = "the rest"
_LISTED, _LIMITS_NAMED = 8, 2
_DIAGNOSED, _PROOF_SECONDS = 3, 3.0  # of the outages that are set aside: each takes seconds


def security_lines(answer: StudyAnswer) -> dict[str, str]:
    """Of an answer whose every state has passed the check."""
    outages = answer.outages
    if outages is None or not outages.is_checked:
        return {}
    table = outages.columns
    counts, lines = Counter(table["result"].tolist()), {}
    survived = f"the dispatch survives {counts[SECURE] + counts[BINDING]:,} of {counted(counts.total(), 'outage')}"
    others = [f"{counts[key]} {word}" for key, word in ((INFEASIBLE, "set aside"), (GIVEN_UP, GIVEN_UP)) if counts[key]]
    lines["security"] = "; ".join([survived, *others])
    if (cuts := (table["lost_mw"] > 0) & np.isin(table["result"], (SECURE, BINDING))).any():
        most = amount(table["lost_mw"][cuts].max())
        lines["security"] += f"\nload is cut off in {cuts.sum()} of those that it survives, up to {most} MW"
        lines["security"] += " at the case's own load" if answer.study.periods.labels else ""
    if not counts[SECURE] + counts[BINDING]:
        return lines
    if (plain := solve(answer.study, "block-ipm")).verdict == "feasible" and plain.objective is not None:
        extra = answer.check.objective - plain.objective
        lines["security costs"] = f"{extra:z,.2f} {plain.unit}, over {plain.objective:,.2f} without any outage"
    order = [at for at in np.argsort(-table["price"], kind="stable").tolist() if table["result"][at] == BINDING]
    if order:
        lines["binding outages"] = "\n".join(first_lines([_binding_line(outages, at) for at in order], _LISTED))
    return lines


def _binding_line(outages: OutageAnswers, at: int) -> str:
    """The limits that an outage most often breaks come first."""
    table, step = outages.columns, int(outages.binds[:, at].argmax())
    state = outages.study.states_of(at)[step]
    reached = outages.state(state).check.binding()
    reached.sort(
        key=lambda each: (each.kind.endswith(" output"), each.kind.endswith(" voltage"), "maximum" in each.kind)
    )
    limits = "; ".join(map(str, reached[:_LIMITS_NAMED])) or "no other limit"
    more = f"; and {len(reached) - _LIMITS_NAMED} more" if len(reached) > _LIMITS_NAMED else ""
    rise = f"{amount(round(table['redispatch_mw'][at], 1))} MW"
    if spent := outages.units_at_their_reach(state):
        rise += f", with {counted(spent, 'generator')} at the limit of redispatch"
    return printable(f"{table['outage'][at]}: outputs rise by {rise}; it reaches {limits}{more}")


def set_aside_lines(study: Study, with_causes: bool) -> dict[str, str]:
    aside = np.flatnonzero(study.security.is_set_aside).tolist()
    if not aside:
        return {}
    told = aside[: _DIAGNOSED * with_causes]
    lines = [f"no dispatch was found that survives {'these' if len(aside) > 1 else 'this'}, so the answer need not"]
    lines += [f"{study.security.names[at]}: {_cause(study, at)}" for at in told]
    if rest := [study.security.names[at] for at in aside[len(told) :]]:
        lines.append(listed(rest))
    return {"set aside": "\n".join(map(printable, lines))}


def _cause(study: Study, outage: int) -> str:
    """From what is left, as a case of its own. With stores that would leave out their help."""
    if after(study.network, study.security.outage(outage)).network is None:
        return "nothing can generate after it"
    states = (state for state in study.states_of(outage) if not solve(study.state(state), "block-ipm").converged)
    if (state := next(states, None)) is None:
        return "what is left has a solution, but none was found within reach of an intact dispatch; not proved"
    found = diagnose(network := study.state(state), Solution("infeasible"), _PROOF_SECONDS).diagnosis
    assert found is not None
    parts = [f"{each.kind} at {each.element}" for each in (found.violations or ())[:1]]
    if found.shedding:
        parts.append(f"{amount(shedding_columns(network, found)['shed_mw'].sum())} MW of load would have to go")
    when = study.describe_state(state % len(study.periods)) + (", with idle stores" if len(study.stores) else "")
    return "; ".join([*parts, ("proved infeasible" if found.proved else "not proved") + when])


def conflict_lines(conflicts: Conflicts, rest: Solution) -> dict[str, str]:
    names, lines = conflicts.rest.security.names, []
    for first, *others in conflicts.groups:
        together = f"together with {listed([names[at] for at in others])}" if others else "even alone"
        lines.append(printable(f"{names[first]}, {together}"))
    heading = "No dispatch was found that survives these outages; that is not proved."
    if rest.verdict == "feasible":
        given_up = f"without the first of each, {counted(len(lines), 'outage')} in all, a dispatch costs"
        outcome = f"NOT SECURE: {given_up} {rest.objective:,.2f} {rest.unit}. The tables are of it"
    else:
        outcome = "no dispatch was found without the first of each either"
    return {"conflicts": "\n".join([heading, *first_lines(lines, _LISTED)]), THE_REST: outcome}
