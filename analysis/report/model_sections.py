"""The regression models, as a check on the matched pairs."""

import numpy as np
import pandas as pd

from analysis.models.regression import Study
from analysis.page.blocks import Block, Plot, Table, bullets
from analysis.paper.terms import in_words
from analysis.report import figures
from analysis.report.evidence import Evidence
from analysis.text.words import listed, rounded

_RESPONSES = {
    "cpu": "time, censored",
    "cpu_as_measured": "as measured",
    "cpu_converged_only": "converged only",
    "iterations": "iterations, censored",
    "cpu_per_iteration": "time per iteration",
}
_MOST_TERMS = 60


def models(evidence: Evidence) -> list[Block]:
    if not evidence.studies:
        return ["Only one setting was run, so there is no effect to estimate."] if len(evidence.cells) else []
    study = evidence.studies[0]
    blocks: list[Block] = [
        "These regressions of log time give each setting one effect on all problems, so they are a check, and not "
        "the figures to quote. A censored fit guesses what a stopped run would have needed. The times as measured "
        "include stopped runs, but not crashes. A solver's own row is for the values that its settings stand against. "
        f"effects.csv has {_contents(study)}. A figure that cannot be estimated is empty.",
    ]
    if not evidence.paper_settings:  # otherwise they stand under the settings
        blocks += bullets(study.notes)
    for fitted, caption in ((study, "This run"), (evidence.printed_study, "The paper's Tables 2-9")):
        if fitted and len(table := _ratios(fitted)):
            blocks.append(Table(f"{caption}, as ratios. Blank: not estimable.", table))
    if (evidence.paper_settings or evidence.solver_settings) and len(residuals := study.residuals()) > 2:
        own = ", once each step rule has its own effect on each problem" if evidence.paper_study else ""
        blocks.append(Plot("residuals", f"Residuals of the cells that ended well{own}.", figures.residuals(residuals)))
    return blocks


def _contents(study: Study) -> str:
    parts = {
        "their intervals": True,
        "the interactions": any(" x " in effect.term for effect in study.effects),
        "a fit for each problem": any(effect.scope != study.scope for effect in study.effects),
    }
    return listed([part for part, is_there in parts.items() if is_there])


def _term(study: Study, term: str) -> str:
    factor = term.partition("=")[0]
    if not {"solver", factor} <= study.factors.keys() or factor == "solver":
        return in_words(term)
    solvers = sorted(set(study.cells.solver[study.factors[factor].notna()]))
    return f"{term}, pooled over {listed(solvers, 4)}" if len(solvers) > 1 else f"{term} of {solvers[0]}"


def _ratios(study: Study) -> pd.DataFrame:
    terms = {e.term: e.baseline for e in study.effects if e.scope == study.scope and " x " not in e.term}
    rows = [
        [_term(study, term), in_words(baseline), *(rounded(np.exp(study.get(name, term).value)) for name in _RESPONSES)]
        for term, baseline in list(terms.items())[:_MOST_TERMS]
    ]
    return pd.DataFrame(rows, columns=["setting", "against", *_RESPONSES.values()])
