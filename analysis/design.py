"""Design matrices: a block for each problem, and a column for each level that is not a factor's baseline."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.table import BASELINES

Array = NDArray[Any]

ANY_STEP = "step=any limit"
_PREFERRED = ("none", "default", "false", "flat", *BASELINES)


@dataclass
class Design:
    columns: dict[str, Array]
    #: term -> its weights on the columns
    terms: dict[str, dict[str, float]] = field(default_factory=dict)
    baselines: dict[str, str] = field(default_factory=dict)  #: term -> what it is compared with

    def add(self, term: str, column: Array, baseline: str) -> None:
        self.columns[term] = column
        self.terms[term], self.baselines[term] = {term: 1.0}, baseline

    @property
    def matrix(self) -> Array:
        return np.column_stack(list(self.columns.values())).astype(float)

    @property
    def contrasts(self) -> dict[str, Array]:
        return {
            term: np.array([weights.get(name, 0.0) for name in self.columns]) for term, weights in self.terms.items()
        }


def levels(values: pd.Series) -> list[str]:
    """The baseline first: a natural one if it is there, and otherwise the smallest."""

    def order(level: str) -> tuple[int, float, str]:
        try:
            number = float(level)
        except ValueError:
            number = 0.0
        return _PREFERRED.index(level) if level in _PREFERRED else len(_PREFERRED), number, level

    return sorted(values.dropna().unique(), key=order)


def main_effects(cells: pd.DataFrame, factors: Mapping[str, pd.Series]) -> Design:
    """A problem measured on two machines is two blocks. A factor is None, and adds nothing, where it does not apply."""
    blocks = cells.groupby(["case", "machine"]).ngroup().to_numpy()
    design = Design({f"block {block}": blocks == block for block in np.unique(blocks)})
    for name, values in factors.items():
        baseline, *others = levels(values)
        for level in others:
            design.add(f"{name}={level}", (values.loc[cells.index] == level).to_numpy(), f"{name}={baseline}")
    if "step" in factors:
        _add_step_contrasts(design, levels(factors["step"]))
    return design


def _add_step_contrasts(design: Design, steps: list[str]) -> None:
    """Averages over the step levels: any limit against none, and each `a` against the smallest."""
    if steps[0] == "none" and len(steps) > 1:
        design.terms[ANY_STEP] = {f"step={step}": 1 / (len(steps) - 1) for step in steps[1:]}
        design.baselines[ANY_STEP] = "step=none"
    least, *larger = levels(pd.Series([step.partition(" a=")[2] or None for step in steps])) or [""]
    for a in larger:
        rules = [rule for rule in ("linear", "quadratic") if {f"{rule} a={a}", f"{rule} a={least}"} <= set(steps)]
        if rules:
            design.terms[f"a={a}"] = {
                f"step={rule} a={x}": sign / len(rules) for rule in rules for x, sign in ((a, 1), (least, -1))
            }
            design.baselines[f"a={a}"] = f"a={least}"


def interactions(cells: pd.DataFrame, factors: Mapping[str, pd.Series]) -> Design:
    """The two that the paper talks about, beside the main effects. Only they are terms."""
    main = main_effects(cells, factors)
    design = Design(dict(main.columns))
    doublings = np.log2(cells.buses.to_numpy())
    for term, column in main.columns.items():
        if term.startswith("cuts=") and np.isfinite(doublings).all() and np.ptp(doublings) > 0:
            design.add(f"{term} x doubling of buses", column * (doublings - doublings.mean()), term)
        if term.startswith("tolerance=") and ANY_STEP in main.terms:
            for rule in ("linear", "quadratic"):
                if (ruled := cells.step.str.startswith(rule).to_numpy(dtype=bool)).any():
                    design.add(f"{term} x step={rule}", column & ruled, f"{term} with step=none")
    return design
