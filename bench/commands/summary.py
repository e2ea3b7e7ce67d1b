"""The lines that `solve` and `verify` print about an answer."""

from cases import Check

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


def show(lines: dict[str, str]) -> None:
    width = max(map(len, lines)) + 2
    for name, text in lines.items():
        print(name.ljust(width) + text.replace("\n", "\n" + " " * width), flush=True)
