"""How the choice of `a` changes each step rule's convergence and time."""

from dataclasses import replace

import numpy as np
import pandas as pd

from analysis.models.regression import Study
from analysis.page.blocks import Block, Plot, Table
from analysis.paper.step_rules import step_curves
from analysis.paper.terms import in_words
from analysis.report.evidence import Evidence
from analysis.report.paper import figures
from analysis.text.words import rounded


def step_rule_curves(evidence: Evidence) -> list[Block]:
    curves = evidence.curves
    if curves.empty or curves.a.nunique() < 2:
        return []
    table = pd.DataFrame(
        {
            "step rule": [in_words(f"step={step}") for step in curves.step],
            "converges": curves.converged.map("{:.0%}".format),
            **_by_price(evidence.studies[0], curves.step),
            "time / quickest": np.exp(curves.time).map(rounded),
        }
    )
    caption = (
        "Choosing a: step h may move a voltage by a·vmax/h under linear decay, and by a·vmax/h² under quadratic. "
        "Time is against the quickest rule on each problem, and a run that fails counts as the slowest."
    )
    return [
        Plot("curves", caption, figures.curves(curves)),
        Table("The same in figures.", table, True, "curves"),
    ]


def _by_price(study: Study, steps: pd.Series) -> dict[str, pd.Series]:
    columns = {}
    for price, cells in study.cells.groupby("reactive_price"):
        shares = steps.map(step_curves(replace(study, cells=cells)).set_index("step").converged)
        name = f"at reactive price {price:g}" if price else "with free reactive power"
        columns[name] = shares.map("{:.0%}".format, na_action="ignore").fillna("")
    return columns if len(columns) > 1 else {}
