"""What varies among a run's cells: options and starts, their levels, and which level is the baseline."""

import re
from typing import Any

import pandas as pd

#: The first of these that was run is the default baseline.
BASELINES = ("ipopt-polar", "ipopt", "block-ipm", "iliv-adaptive", "matpower", "uno", "pypower")
_PREFERRED = ("none", "default", "false", "flat", *BASELINES)
RANDOM = "random"


def spell(value: Any) -> str:
    if isinstance(value, bool) or value is None:
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def option(cells: pd.DataFrame, name: str) -> pd.Series:
    """An option's value as text, and None for the solvers that lack it."""
    values = [spell(options[name]) if name in options else None for options in cells.options]
    return pd.Series(values, index=cells.index, dtype=object)


def varying(cells: pd.DataFrame) -> dict[str, pd.Series]:
    """The start and each option that varies within a solver; None for the solvers within which it does not."""
    found = {}
    for name in ["start", *sorted({key for options in cells.options for key in options})]:
        values = cells.start.astype(object) if name == "start" else option(cells, name).fillna("default")
        varies = values.groupby(cells.solver).transform("nunique") > 1
        if varies.any():
            found[name] = values.where(varies, None)
    return found


def configuration(cells: pd.DataFrame) -> pd.Series:
    """A label for each solver with its varying options."""
    label = cells.solver.astype(object)
    for name, values in varying(cells).items():
        label = label + values.map(
            lambda v, name=name: "" if pd.isna(v) or v in ("none", "default") else f" {name}={v}"
        )
    return label


def changed(cell: Any) -> dict[str, str]:
    """What the campaign set, as the cell's name tells, and is not known to be the default."""
    values = {
        key: spell(value) for key, value in cell.options.items() if re.search(f"[/,]{re.escape(key)}=", cell.name)
    }
    defaults = {key: spell(value) for key, value in cell.defaults.items()} | {"start": "default"}
    return {key: value for key, value in (values | {"start": cell.start}).items() if defaults.get(key) != value}


def spelled_out(cells: pd.DataFrame) -> pd.Series:
    """For a reader: each cell's `setting`, with what does not vary but is known to be off its default."""
    names = []
    for cell in cells.itertuples():
        known = (f" {key}={value}" for key, value in changed(cell).items() if key in (*cell.defaults, "start"))
        names.append(cell.setting + "".join(text for text in known if text not in cell.setting))
    return pd.Series(names, index=cells.index, dtype=object)


def without_seeds(starts: pd.Series) -> pd.Series:
    """Random starts are one level, for a seed is no setting that anyone would choose."""
    return starts.replace(rf"^{RANDOM}:\d+$", RANDOM, regex=True)


def levels(values: pd.Series) -> list[str]:
    """The baseline first: a natural one if it is there, and otherwise the smallest."""

    def order(level: str) -> tuple[int, float, str]:
        try:
            number = float(level)
        except ValueError:
            number = 0.0
        return _PREFERRED.index(level) if level in _PREFERRED else len(_PREFERRED), number, level

    return sorted(values.dropna().unique(), key=order)
