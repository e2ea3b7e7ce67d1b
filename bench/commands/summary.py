"""The lines that `solve` and `verify` print about an answer."""

import argparse

from analysis.escape import printable
from cases import Check, Network, load_case
from cases.references import undercut_reference

_NAMED = 3  # places per kind of limit


def check_lines(result: Check) -> dict[str, str]:
    by_kind: dict[str, list[str]] = {}
    for limit in result.binding():
        by_kind.setdefault(limit.kind, []).append(limit.where)
    binding = [
        f"{kind}: {', '.join(places[:_NAMED])}" + f" and {len(places) - _NAMED} more" * (len(places) > _NAMED)
        for kind, places in by_kind.items()
    ]
    return {
        "cost": f"{result.objective:.4f} $/h",
        "losses": f"{result.losses_mw:.3f} MW",
        "worst violation": f"{result.max_violation:.2e} p.u., {result.worst}",
        "binding limits": "\n".join(binding) or "none",
    }


def read_case(options: argparse.Namespace) -> Network:
    return load_case(options.case, options.costs, dc_lines=options.dc_lines is None)


def model_lines(network: Network) -> dict[str, str]:
    """For beside the verdict, which holds only for what is modelled."""
    lines = {"not modelled": network.warnings, "note": network.notes}
    return {name: "\n".join(map(printable, sentences)) for name, sentences in lines.items() if sentences}


def flag_lines(network: Network, objective: float) -> dict[str, str]:
    """What deserves a look in a feasible answer."""
    published = undercut_reference(network, objective)
    if published is None:
        return {}
    under = 1 - objective / published.objective
    text = f"{abs(under):.3%} below the published {published.objective:g} $/h ({published.source})"
    return {"look at this": f"{text}:\na better optimum, or an answer that leans on the tolerance"}


def show(lines: dict[str, str]) -> None:
    width = max(map(len, lines)) + 2
    for name, text in lines.items():
        print(name.ljust(width) + text.replace("\n", "\n" + " " * width), flush=True)
