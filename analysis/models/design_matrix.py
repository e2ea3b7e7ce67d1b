"""Design matrices: a block for each problem, and a column for each level that is not a factor's baseline."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.results.factors import levels

Array = NDArray[Any]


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


def main_effects(cells: pd.DataFrame, factors: Mapping[str, pd.Series]) -> Design:
    """A problem measured on two machines is two blocks. A factor is None, and adds nothing, where it does not apply."""
    blocks = cells.groupby(["case", "machine"]).ngroup().to_numpy()
    design = Design({f"block {block}": blocks == block for block in np.unique(blocks)})
    for name, values in factors.items():
        baseline, *others = levels(values)
        for level in others:
            design.add(f"{name}={level}", (values.loc[cells.index] == level).to_numpy(), f"{name}={baseline}")
    return design


def two_way_interactions(cells: pd.DataFrame, factors: Mapping[str, pd.Series]) -> Design:
    """Beside the main effects, which are no terms here. Two levels interact if each ran with and without the other."""
    main = main_effects(cells, factors)
    design = Design(dict(main.columns))
    for first, second in combinations(main.terms, 2):
        both = main.columns[first] & main.columns[second]
        if 0 < both.sum() < min(main.columns[first].sum(), main.columns[second].sum()):
            design.add(f"{first} x {second}", both, f"{first} with {main.baselines[second]}")
    return design
