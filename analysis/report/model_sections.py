"""The sections on the regression models."""

import pandas as pd

from analysis import paper_tables
from analysis.models import Study
from analysis.report import figures
from analysis.report.blocks import Block, Bullets, Plot, Table
from analysis.report.evidence import Evidence

_MOST_TERMS, _MOST_PROBLEMS = 30, 80


def pooled(evidence: Evidence, scope: str, response: str = "cpu") -> pd.DataFrame:
    return evidence.effects[(evidence.effects.scope == scope) & (evidence.effects.response == response)]


def models(evidence: Evidence) -> list[Block]:
    if not evidence.studies:
        return ["Only one setting was run, so there is no effect to estimate."] if len(evidence.cells) else []
    blocks: list[Block] = [
        "Log time is modelled with a block for each problem. A cell is one observation, whatever its rounds. "
        "A cell that is not solved is censored: its time to a solution is only known to be longer. "
        "Ratios have 95% intervals, from leaving out each network in turn."
        + " The models of the paper's settings keep the paper's test: a run counts if it converged."
        * ("step" in evidence.studies[0].factors)
    ]
    for study in evidence.studies:
        blocks += [Bullets(study.notes)] * bool(study.notes)
        if any(effect.scope == study.scope for effect in study.effects):
            blocks += (
                _study(evidence, study)
                if study is evidence.studies[0]
                else [_times(evidence, study, "All solvers, at their baseline settings.", True)]
            )
    return blocks


def _study(evidence: Evidence, study: Study) -> list[Block]:
    if "step" not in study.factors and len(study.factors) == 1:
        return [_times(evidence, study, "The solvers in one model. The ranking is the figure to quote.", True)]
    blocks: list[Block] = []
    series = {"this run": pooled(evidence, study.scope).head(_MOST_TERMS)}
    if len(series["this run"]):
        if evidence.printed_study:
            theirs = pooled(evidence, paper_tables.SCOPE)
            same = series["this run"][["term", "baseline"]]
            series |= {"the paper's Tables 2-9": shared} if len(shared := theirs.merge(same)) else {}
        blocks.append(
            Plot("effects", "Effects on the time to a solution, by the censored model.", figures.forest(series))
        )
    blocks.append(
        _times(evidence, study, "Effects on time, and how the treatment of unsolved cells changes them.", False)
    )
    parts = {
        "iterations": "iterations",
        "cpu_per_iteration": "time per iteration",
        "convergence_odds": "odds of converging",
    }
    blocks.append(
        Table(
            "Time split into iterations and time per iteration, and the odds of converging (Firth's regression). "
            "Extreme odds mean that the setting decides convergence outright: trust their direction, not their size.",
            _columns(study, parts),
        )
    )
    if evidence.printed_study:
        blocks.append(
            _times(evidence, evidence.printed_study, "The same models, fitted to the paper's own Tables 2-9.", False)
        )
    cases = list(dict.fromkeys(effect.scope for effect in study.effects if effect.scope != study.scope))[
        :_MOST_PROBLEMS
    ]
    terms = [term for term in _terms(study) if " x " not in term]
    if cases:
        rows = [[case, *(study.get("cpu", term, case).as_ratio() for term in terms)] for case in cases]
        caption = (
            "Effects on CPU time in each problem. Not estimable: no cell of that level, or of its baseline, converged."
        )
        blocks.append(Table(caption, pd.DataFrame(rows, columns=["case", *terms]), folded=True))
    if (fitted := study.residuals()).solved.sum() > 2:
        caption = (
            "Residuals of the pooled model. Bands or heavy tails mean that effects differ among problems, "
            "which the intervals allow for."
        )
        blocks.append(Plot("residuals", caption, figures.residuals(fitted)))
    return blocks


def _terms(study: Study) -> dict[str, str]:
    """Each term, with its baseline."""
    return {effect.term: effect.baseline for effect in study.effects if effect.scope == study.scope}


def _columns(study: Study, responses: dict[str, str]) -> pd.DataFrame:
    fitted = {effect.response for effect in study.effects}
    table = pd.DataFrame(
        [(term, base) for term, base in _terms(study).items() if " x " not in term or "cpu" in responses],
        columns=["term", "against"],
    )
    for response, title in responses.items():
        if response in fitted:
            table[title] = [
                "" if " x " in term and response != "cpu" else study.get(response, term).as_ratio()
                for term in table.term
            ]
    return table


def _times(evidence: Evidence, study: Study, caption: str, folded: bool) -> Table:
    table = _columns(
        study, {"cpu": "censored", "cpu_as_measured": "as measured", "cpu_converged_only": "converged only"}
    )
    p_holm = pooled(evidence, study.scope).set_index("term").p_holm.dropna()
    table.insert(
        min(3, len(table.columns)), "p (Holm)", [f"{p_holm[t]:.2g}" if t in p_holm else "" for t in table.term]
    )
    return Table(caption, table, folded, latex="effects" if study is evidence.studies[0] else None)
