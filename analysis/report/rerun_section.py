"""What it takes to run a campaign again: the machine, and the versions of everything."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd

from analysis.page.blocks import Block, Table
from analysis.report.evidence import Evidence
from analysis.results.factors import levels, spell
from analysis.text.words import listed

_NOT_RECORDED = "not recorded"
_VALUES_LISTED, _OPEN_ROWS = 12, 20


def rerun(evidence: Evidence) -> list[Block]:
    infos = [cell.info for run in evidence.runs for cell in run.cells]
    solvers = [(solver, _options(own), _code(own)) for solver, own in _by(infos, "solver").items()]
    cases = [
        (version or _NOT_RECORDED, listed(list(_by(own, "case")), _VALUES_LISTED))
        for version, own in _by(infos, "case_version").items()
    ]
    tables = {
        "Each solver's options as they ran.": pd.DataFrame(solvers, columns=["solver", "options", "code"]),
        "Where the cases came from.": pd.DataFrame(cases, columns=["version", "cases"]),
    }
    others = [Table(caption, rows, len(rows) > _OPEN_ROWS, prose=True) for caption, rows in tables.items()]
    return [_machine(evidence), *others]


def _by(infos: Iterable[dict[str, Any]], key: str) -> dict[str, list[dict[str, Any]]]:
    groups = defaultdict(list)
    for info in infos:
        groups[str(info.get(key, ""))].append(info)
    return dict(sorted(groups.items()))


def _options(infos: list[dict[str, Any]]) -> str:
    defaults = {key: spell(value) for info in infos for key, value in info.get("defaults", {}).items()}
    ran = [info.get("defaults", {}) | info.get("options", {}) | {"start": info.get("start")} for info in infos]
    texts = []
    for key in sorted({key for options in ran for key in options}):
        values = levels(pd.Series([spell(options.get(key, "default")) for options in ran]))
        default = f" (default {defaults[key]})" if key in defaults and values != [defaults[key]] else ""
        if key != "start" or set(values) - {"default", "none"}:
            texts.append(f"{key} = {listed(values, _VALUES_LISTED)}{default}")
    if not any("defaults" in info for info in infos):
        texts.append(f"defaults {_NOT_RECORDED}")
    return "; ".join(texts)


def _code(infos: list[dict[str, Any]]) -> str:
    def parts() -> Iterator[str]:
        for key, words in (
            ("program_version", "{}"),
            ("solver_hash", "hash {}"),
            ("commit", "commit {}"),
            ("diff", "with the uncommitted changes in {}"),
        ):
            if values := [value for value in _by(infos, key) if value]:
                yield words.format(listed(values))

    return "; ".join(parts())


def _machine(evidence: Evidence) -> Table:
    run = max(evidence.runs, key=lambda run: run.datetime)
    commit = str(run.commit.get("id", "unknown"))
    facts = {
        "measured": run.datetime[:19].replace("T", " ") + " UTC",
        "processor": run.processor,
        "system": f"{run.machine.get('system', '')} {run.machine.get('release', '')}",
        "machines": ", ".join(sorted(set(evidence.cells.machine))),
        "commit": f"{commit}, with uncommitted changes" if run.commit.get("dirty") else commit,
        "seed": run.info.get("seed", "unknown"),
        "threads": run.threads,
        "clock": evidence.cells.clock.iloc[0],
        "versions": ", ".join(f"{name} {version}" for name, version in run.versions.items()),
    }
    caption = (
        "This run."
        if len(evidence.runs) == 1
        else f"The latest of {len(evidence.runs)} runs. Each cell is shown as it was last measured."
    )
    return Table(caption, pd.DataFrame(facts.items(), columns=["fact", "value"]), prose=True)
