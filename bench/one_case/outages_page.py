"""`outages --html`: the outages and the branches that matter most, and then all of them."""

from collections.abc import Sequence

import pandas as pd

from analysis.report.answer.findings import Listing, findings_page
from analysis.text.words import counted, named
from bench.terminal import outage_lines as words
from solvers.answer.broken import LOADINGS
from solvers.variants.outage_rows import BLACKOUT, DIVERGED, NOT_STUDIED, SECURE, SOLVED, Row, row_columns
from solvers.variants.outage_violations import most_worsened, weak_point_columns
from solvers.variants.outages import Finding, OutageScreen

_OF_A_KIND = 3
_GRAVEST_FIRST = (
    "no power flow",
    "worst loading",
    "infeasible",
    "load lost",
    "worst voltage",
    "worst output",
    "dearest",
    "unsolved",
)
_BRANCHES = 8
_MOST_VIOLATIONS = 20_000  # a page with more is slow to open
_FIRST_COLUMNS = [
    "outage",
    "name",
    "flow",
    "worst_loading_percent",
    "worst_branch",
    "vm_min",
    "lost_mw",
    "remainder",
    "extra_cost",
]
_REPEATED = ["row", "result", "rating", "cut_off_buses", "cut_off_load_mw", "shortfall_mw"]
_OF_OUTAGES = "The worst few for each kind of trouble. Just after an outage, the dispatch is still the same."
_OF_BRANCHES = "By their worst loading, at the same dispatch."
_OF_WEAK_POINTS = "Each limit with its state after the worst outage. intact_excess is empty if it holds before any."


def page_of_outages(
    screen: OutageScreen, findings: Sequence[Finding], lines: dict[str, str], worst: dict[str, list[Row]]
) -> str:
    rows = [finding.row for finding in findings]
    weak = pd.DataFrame(weak_point_columns(screen.limits, findings))
    table = pd.DataFrame(row_columns(rows)).drop(columns=_REPEATED)
    table["proved"] = table.proved.map({True: "yes", False: "no"}).fillna("")
    table = table[[*_FIRST_COLUMNS, *table.columns.drop(_FIRST_COLUMNS)]]
    count = sum(len(finding.broken.slots) for finding in findings)
    cut = f"The {_MOST_VIOLATIONS:,} of {count:,} that outages worsen most. The option --tables writes them all."
    violations = pd.DataFrame(most_worsened(screen.limits, findings, _MOST_VIOLATIONS))
    listings = [
        Listing("", "The outages that matter most", _OF_OUTAGES, _gravest(worst, screen.rules.as_given), is_lead=True),
        Listing("", "The branches that are overloaded most", _OF_BRANCHES, _weakest_branches(weak), is_lead=True),
        Listing("weak_points", "Limits that outages break", _OF_WEAK_POINTS, weak),
        Listing("outages", "All outages", "Voltages are in p.u., and costs in $/h.", table),
        Listing("violations", "Every violation", cut if count > _MOST_VIOLATIONS else "", violations),
    ]
    return findings_page(screen.network.name, _verdict(screen, rows), lines, listings)


def _verdict(screen: OutageScreen, rows: Sequence[Row]) -> str:
    """An all-clear needs every outage studied whole, with no limit broken and no load lost."""
    troubled = sum(row.flow not in (SECURE, NOT_STUDIED) or row.lost_mw > 0 for row in rows)
    verdict = f"{troubled:,} of {counted(len(rows), 'outage')} break a limit, lose load or have no power flow"
    if not troubled:
        verdict = "No outage that was studied breaks a limit or loses load"
    if rows and all(row.flow == NOT_STUDIED for row in rows):
        verdict = "No outage was studied"
    is_incomplete = screen.not_done or any(row.not_done for row in rows)
    return f"{verdict}, and the list asks for more than was done" if is_incomplete else verdict


def _gravest(worst: dict[str, list[Row]], as_given: bool) -> pd.DataFrame:
    chosen = {row.outage: row for kind in _GRAVEST_FIRST for row in worst[kind][:_OF_A_KIND]}.values()
    table = pd.DataFrame(
        [(words.title(row).partition(" ")[2], _just_after(row), _lost(row), _new_dispatch(row)) for row in chosen],
        columns=["Outage", "Just after it", "Lost", "A new dispatch"],
    )
    return table.iloc[:, :-1] if as_given else table


def _just_after(row: Row) -> str:
    if row.flow in (DIVERGED, BLACKOUT):
        return "the power flow has no solution" if row.flow == DIVERGED else "no generator is left"
    troubles = [words.loading(row)] if row.overloads else []
    troubles += [words.voltages(row)] if row.voltage_violations else []
    troubles += [words.real_output(row)] if row.real_excess_mw else []
    return "; ".join(troubles) or "no overload, and no voltage out of limits"


def _lost(row: Row) -> str:
    lost = [words.lost_load(row)] if row.lost_mw else []
    lost += [counted(len(row.lost_generators.split()), "generator")] if row.lost_generators else []
    return ", and ".join(lost) or "nothing"


def _new_dispatch(row: Row) -> str:
    if row.remainder == SOLVED:
        return words.extra_cost(row)
    return row.remainder + {True: ", proved", False: ", not proved", None: ""}[row.proved]


def _weakest_branches(weak: pd.DataFrame) -> pd.DataFrame:
    branches = weak[weak.kind.isin(LOADINGS)].sort_values("loading_percent", ascending=False)
    branches = branches.drop_duplicates("element").head(_BRANCHES)
    return pd.DataFrame(
        {
            "Branch": list(map(named, branches.element, branches["name"])),
            "At worst": [
                f"{each.loading_percent:.1f}%, in the outage {each.worst_outage}" for each in branches.itertuples()
            ],
            "Overloaded": [
                f"after {counted(each.outages, 'outage')}" + (", and before any" if each.intact_excess > 0 else "")
                for each in branches.itertuples()
            ],
        }
    )
