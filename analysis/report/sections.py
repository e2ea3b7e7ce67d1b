"""The order of the report, its findings in words, and its account of the machine."""

import pandas as pd

from analysis.claims import FAILS, HOLDS, INCONCLUSIVE
from analysis.report import (
    bound_sections,
    claim_section,
    model_sections,
    paper_sections,
    ranking_section,
    solver_sections,
)
from analysis.report.blocks import Block, Bullets, Section, Table
from analysis.report.evidence import Evidence
from analysis.summary import cautions
from analysis.table import solver_cells
from analysis.words import counted

_MOST_FINDINGS = 10


def title(evidence: Evidence) -> str:
    """The suites' names, unless they say nothing of what was run."""
    suites, cells = {str(run.info.get("suite", "custom")) for run in evidence.runs}, evidence.cells
    if "custom" in suites or ("paper" in suites and not evidence.claims):
        return f"opfbench: {counted(cells.solver.nunique(), 'solver')} on {counted(cells.case.nunique(), 'case')}"
    return f"opfbench: {', '.join(sorted(suites))}"


def build_sections(evidence: Evidence) -> list[Section]:
    """A section that has nothing to say about this suite is left out."""
    paper = {"Findings": _findings, "The paper's claims": claim_section.claims} if evidence.claims else {}
    builders = paper | {
        "Ranking": ranking_section.ranking,
        "Repaired answers": bound_sections.repairs,
        "Relaxations": bound_sections.relaxations,
        "Certified gaps": bound_sections.certified_gaps,
        "Case by case": solver_sections.cases,
        "Growth with size": solver_sections.growth,
        "What matters": model_sections.models,
        "Bouncing and its cure": paper_sections.bouncing,
        "Warm against cold": paper_sections.warm_starts,
        "Tables 2-9": paper_sections.tables,
        "History": solver_sections.over_commits,
        "Machine and versions": _machine,
    }
    return [Section(title, blocks) for title, build in builders.items() if (blocks := build(evidence))]


def _findings(evidence: Evidence) -> list[Block]:
    cells = solver_cells(evidence.cells)
    items = cautions(evidence.runs, evidence.cells, evidence.ranking)
    repaired = " once they are repaired" * bool((cells.repaired_cpu > 0).any())
    items += [
        f"Of {len(cells)} cells on {cells.case.nunique()} cases, "
        f"the solvers say that {(cells.status == 'converged').sum()} converged. "
        f"The independent check finds {cells.feasible.sum()} of those feasible{repaired}, "
        f"and {cells.solved.sum()} solved."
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
        if claims := [each.claim.text for each in evidence.claims if each.on_problems.verdict == verdict]:
            items.append(f"On these problems, the paper's claims that {words}: {'. '.join(claims)}.")
    return [Bullets(items)]


def _machine(evidence: Evidence) -> list[Block]:
    run = max(evidence.runs, key=lambda run: run.datetime)
    facts = {
        "measured": run.datetime[:19].replace("T", " ") + " UTC",
        "processor": run.processor,
        "system": f"{run.machine.get('system', '')} {run.machine.get('release', '')}",
        "machines": ", ".join(sorted(set(evidence.cells.machine))),
        "commit": f"{run.commit.get('id', 'unknown')}{', with uncommitted changes' * bool(run.commit.get('dirty'))}",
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
    return [Table(caption, pd.DataFrame(facts.items(), columns=["fact", "value"]), prose=True)]
