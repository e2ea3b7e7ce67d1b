"""Set `switch-search` against the published results, and try it on cases that it was not tuned on.

python -m bench.measurements.switching [published] [unseen] [--part K N]

The published costs are those of Guo, Nagarajan and Bodur (INFORMSJoC/2023.0236), by Juniper or Knitro.
`best_known` also counts their other lists of open lines, solved again.
`--part K N` takes every N-th case from the K-th.
"""

import argparse
import csv
from importlib.resources import files

import cases
import solvers

_SECONDS, _LONG_SECONDS, _LARGE = 60, 300, 800  # the last in buses
_MARGIN = 1e-3  # relative
_UNSEEN = (
    "24_ieee_rts",
    "39_epri",
    "57_ieee",
    "60_c",
    "73_ieee_rts",
    "89_pegase",
    "179_goc",
    "200_activ",
    "500_goc",
    "793_goc",
)


def _searched(name: str) -> tuple[float, str]:
    """The checked cost, and a row of a table."""
    network = cases.load_case(name)
    found = solvers.solve(
        network, "switch-search", time_limit=_LONG_SECONDS if len(network.buses) > _LARGE else _SECONDS
    )
    if found.verdict != "feasible" or found.objective is None or found.closed_objective is None:
        raise RuntimeError(f"{found}")
    saving = 1 - found.objective / found.closed_objective
    row = f"| `{name.removeprefix('pglib_opf_case')}` | {found.objective:,.2f} | {saving:z.2%} | {len(found.opened)} |"
    return found.objective, f"{row} {found.trace[-1]['seconds']:.1f} | {found.time.wall:.0f} |"


def published(part: slice) -> None:
    rows = list(csv.DictReader(files("bench.measurements").joinpath("switching.csv").read_text().splitlines()))[part]
    print("| Case | Cost | Saving | Lines | Found at, s | Ended at, s | Against the best known | Published, s |")
    excesses = []
    for row in rows:
        cost, text = _searched(row["case"])
        excesses.append(cost / float(row["best_known"]) - 1)
        print(f"{text} {excesses[-1]:+z.3%} | {float(row['published_seconds']):,.0f} |", flush=True)
    within, better = sum(each <= _MARGIN for each in excesses), sum(each < -_MARGIN for each in excesses)
    print(f"Of {len(rows)}, {within} are within {_MARGIN:.1%} or better, and {better} better by more than that.")


def unseen(part: slice) -> None:
    print("| Case | Cost | Saving | Lines | Found at, s | Ended at, s |")
    for name in _UNSEEN[part]:
        print(_searched(f"pglib_opf_case{name}__api")[1], flush=True)


if __name__ == "__main__":
    parser, studies = argparse.ArgumentParser(), {"published": published, "unseen": unseen}
    parser.add_argument("studies", nargs="*")
    parser.add_argument("--part", type=int, nargs=2, default=(1, 1))
    options = parser.parse_args()
    for study in options.studies or studies:
        studies[study](slice(options.part[0] - 1, None, options.part[1]))
