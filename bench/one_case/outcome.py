"""What `solve` says at its end, of a case and of a study alike."""

import sys

from solvers import Solution

NAME_WIDTH = len("worst violation  ")  #: so that lines printed later line up

_ACCEPTED = ("feasible", "approximate", "certified", "uncertified")
_ONLY_CONVERGED = "the solver gives no reason; only an answer whose status is converged counts"


def exit_status(solution: Solution) -> int:
    """The reason for a 1 goes to the standard error."""
    if solution.converged and solution.verdict in _ACCEPTED:
        return 0
    outcome = solution.verdict if solution.converged else solution.status
    print(f"opfbench: {outcome}: {solution.message or _ONLY_CONVERGED}", file=sys.stderr)
    return 1


def repair_lines(solution: Solution, base_mva: float) -> dict[str, str]:
    if (repaired := solution.repaired) is None:
        return {}
    if repaired["distance"] is None:
        search = f"the search for a feasible point ends {repaired['max_violation']:.2e} p.u. from one"
        return {"repaired": f"no: {search}, so the cost above may belong to no real dispatch"}
    moved = f"after moving the outputs by {repaired['distance'] * base_mva:.3g} MW, in {repaired['cpu']:.3f} s"
    cost = f"{repaired['objective']:.4f} {solution.unit}"
    return {"repaired": f"{cost}, feasible to {repaired['max_violation']:.0e} p.u., {moved}"}
