"""The lines that `solve` and `verify` print about an answer."""

from cases import Check, Network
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
