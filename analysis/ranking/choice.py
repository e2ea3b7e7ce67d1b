"""The one setting at which each solver is ranked. It is chosen without a look at the results."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import pandas as pd

from analysis.results.factors import RANDOM, changed, configuration, levels, option, spell, spelled_out, varying
from analysis.results.reading import ResultsError
from analysis.text.words import listed

DEFAULTS, NAMED = "defaults", "as named"
NEAREST, UNKNOWN = "nearest to its defaults", "plainest; defaults unknown"


def at_chosen_settings(cells: pd.DataFrame, named: Sequence[str] = (), baseline: str | None = None) -> pd.DataFrame:
    """The cells of one setting of each solver, with its `setting`, why it was `chosen`, and a `label` that says both.

    First come the values that are `named`, or the setting that is the `baseline`. Then the setting that ran on most
    cases, the one with fewest options off their defaults, and the one with false or smallest values. No seed is
    nearer a default than another, so the median of random starts comes before each of them.
    """
    cells = cells.assign(setting=configuration(cells), changed=[changed(cell) for cell in cells.itertuples()])
    kept, solvers_named = _as_named(cells, named)
    if baseline not in set(cells.solver) and (is_baseline := cells.setting == baseline).any():
        solvers_named.add(solver := cells.solver[is_baseline].iloc[0])
        kept = kept.mask(cells.solver == solver, is_baseline)
    order = pd.DataFrame({"": -cells.groupby("setting").case.transform("nunique"), " ": cells.changed.map(len)})
    for name, values in varying(cells).items():
        order[name] = values.map({level: place for place, level in enumerate(levels(values))})
    first = cells.loc[order[kept].sort_values(list(order), kind="stable").index].drop_duplicates("solver")
    reasons, labels = {}, {}
    for cell, name in zip(first.itertuples(), spelled_out(first), strict=True):
        own, is_median = cells[cells.solver == cell.solver], cell.start == RANDOM
        is_swept = own.setting[~(own.start.str.startswith(f"{RANDOM}:") & is_median)].nunique() > 1
        reasons[cell.solver] = NAMED if cell.solver in solvers_named else _reason(cell, is_swept)
        notes = [reasons[cell.solver]] if is_swept else []
        if is_median:
            notes.append(f"median of {own.starts[own.setting == cell.setting].max():.0f} starts")
        labels[cell.solver] = f"{name} ({'; '.join(notes)})" if notes else name
    cells = cells[cells.setting.isin(first.setting)].drop(columns="changed")
    return cells.assign(chosen=cells.solver.map(reasons), label=cells.solver.map(labels))


def _reason(cell: Any, is_swept: bool) -> str:
    if not cell.changed:
        return DEFAULTS
    if not is_swept:
        return NAMED
    return NEAREST if cell.changed.keys() <= {*cell.defaults, "start"} else UNKNOWN


def _as_named(cells: pd.DataFrame, named: Sequence[str]) -> tuple[pd.Series, set[str]]:
    """Which cells have the named values, or lack those options, and which solvers have any of them."""
    kept, solvers = pd.Series(True, index=cells.index), set()
    in_full = cells.assign(options=[cell.defaults | cell.options for cell in cells.itertuples()])
    for text in named:
        solver, key, value = _parsed(text, set(cells.solver))
        values = cells.start if key == "start" else option(in_full, key)
        applies = values.notna().groupby(cells.solver).transform("any") & (solver is None or cells.solver == solver)
        if not applies.any():
            raise ResultsError(f"{text}: {solver or 'these results'} ran with no option {key!r}")
        has = values.fillna("default").isin(_spellings(value))
        applies &= has.groupby(cells.solver).transform("any") | ~(has & applies).any()
        kept &= has | ~applies
        solvers.update(cells.solver[applies])
        if lost := sorted(set(cells.solver) - set(cells.solver[kept])):
            offered = listed(levels(values[cells.solver == lost[0]]))
            together = " together with the other values that are named" if has[cells.solver == lost[0]].any() else ""
            raise ResultsError(f"{lost[0]} was not run with {key}={value}{together}; it has {key} at {offered}")
    return kept, solvers


def _parsed(text: str, solvers: set[str]) -> tuple[str | None, str, str]:
    """A solver's own name may hold colons and equals signs."""
    solver = max((name for name in solvers if text.startswith(f"{name}:")), key=len, default=None)
    key, equals, value = text.removeprefix(f"{solver}:" if solver else "").partition("=")
    if not equals:
        raise ResultsError(f"a setting is KEY=VALUE or SOLVER:KEY=VALUE, not {text!r}")
    return solver, key.strip(), value.strip()


def _spellings(value: str) -> list[str]:
    """1e-3 is 0.001, and True is true."""
    with suppress(ValueError):
        return [value, spell(float(value))]
    return [value, value.lower()]
