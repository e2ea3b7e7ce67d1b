"""The order of the report, its findings in words, and its account of the machine."""

import pandas as pd

from analysis.claims import FAILS, HOLDS, INCONCLUSIVE
from analysis.report import model_sections, paper_sections, solver_sections
from analysis.report.blocks import Block, Bullets, Section, Table
from analysis.report.evidence import Evidence
from analysis.summary import cautions
from analysis.table import FEASIBLE, solver_cells

_MOST_FINDINGS = 10


def build_sections(evidence: Evidence) -> list[Section]:
    """A section that has nothing to say about this suite is left out."""
    builders = {
        "Findings": _findings,
        "The paper's claims": paper_sections.claims,
        "What matters": model_sections.models,
        "Solvers": solver_sections.solvers,
        "Growth with size": solver_sections.growth,
        "Bouncing and its cure": paper_sections.bouncing,
        "Warm against cold": paper_sections.warm_starts,
        "Tables 2-9": paper_sections.tables,
        "History": solver_sections.over_commits,
        "Machine and versions": _machine,
    }
    return [Section(title, blocks) for title, build in builders.items() if (blocks := build(evidence))]


def _findings(evidence: Evidence) -> list[Block]:
    cells = solver_cells(evidence.cells)
    items = cautions(evidence.runs, evidence.cells)
    items += [
        f"Of {len(cells)} cells on {cells.case.nunique()} cases, "
        f"the solvers say that {(cells.status == 'converged').sum()} converged. "
        f"The independent check finds {cells.feasible.sum()} of those feasible to {FEASIBLE:g} p.u."
    ]
    wrong = cells[cells.verdict == "wrong"].groupby("solver").size()
    items += [
        f"{solver} claimed {count} answer{'s' * (count > 1)} that the check shows to be wrong."
        for solver, count in wrong.items()
    ]
    if len(cells) and not evidence.claims:
        baseline, rows, fixed = solver_sections.speedups(cells)
        items += [
            f"{name} has feasible answers on {feasible} cases. Its speed-up over {baseline} is {phase} against that "
            f"solver's solve phase, and {total} against its build plus solve.{fixed}"
            for name, feasible, phase, total in rows.head(_MOST_FINDINGS).to_numpy()
        ]
    for study in evidence.studies[:1]:
        effects = model_sections.pooled(evidence, study.scope)
        effects = effects[~effects.term.str.contains(" x ")]
        sure = effects.p_holm < 0.05
        for effect in effects[sure].sort_values("p_value").head(_MOST_FINDINGS).itertuples():
            items.append(
                f"{effect.term} takes {effect.ratio:.3g} times as long as {effect.baseline} (95% interval "
                f"{effect.ci_low:.3g} to {effect.ci_high:.3g})."
            )
        alone = effects.p_value < 0.05
        for chosen, words in (
            (alone & ~sure, "These change the time by their own interval, but not after correcting for multiple tests"),
            (~alone, "No effect on time is established for"),
        ):
            if chosen.any():
                listed = effects[chosen].head(_MOST_FINDINGS).itertuples()
                items.append(f"{words}: {', '.join(f'{e.term} ({e.ratio:.3g} times)' for e in listed)}.")
    for verdict, words in ((HOLDS, "hold"), (FAILS, "do not hold"), (INCONCLUSIVE, "this run cannot decide")):
        if claims := [claim.claim for claim in evidence.claims if claim.verdict == verdict]:
            items.append(f"The paper's claims that {words}: {'. '.join(claims)}.")
    return [Bullets(items)]


def _machine(evidence: Evidence) -> list[Block]:
    run = max(evidence.runs, key=lambda run: run.datetime)
    threads = run.info.get("threads")
    facts = {
        "measured": run.datetime[:19].replace("T", " ") + " UTC",
        "processor": run.processor,
        "system": f"{run.machine.get('system', '')} {run.machine.get('release', '')}",
        "machines": ", ".join(sorted(set(evidence.cells.machine))),
        "commit": f"{run.commit.get('id', 'unknown')}{', with uncommitted changes' * bool(run.commit.get('dirty'))}",
        "seed": run.info.get("seed", "unknown"),
        "threads": ", ".join(sorted(set(map(str, threads.values())))) if isinstance(threads, dict) else "unknown",
        "versions": ", ".join(f"{name} {version}" for name, version in run.versions.items()),
    }
    caption = (
        "This run."
        if len(evidence.runs) == 1
        else f"The latest of {len(evidence.runs)} runs. Each cell is shown as it was last measured."
    )
    return [Table(caption, pd.DataFrame(facts.items(), columns=["fact", "value"]), prose=True)]
