"""The order of the report, and its account of the machine."""

import textwrap
from dataclasses import replace

from analysis.page.blocks import Section
from analysis.report import bound_sections, model_sections, ranking_section, setting_section, solver_sections
from analysis.report.convergence import convergence
from analysis.report.evidence import Evidence
from analysis.report.paper import claim_section, findings, run_sections
from analysis.report.rerun_section import rerun
from analysis.report.starts_section import starts
from analysis.report.switching import section as switching_section
from analysis.text.escape import printable
from analysis.text.words import counted

_HISTORY = "History"
_TERMINAL_WIDTH = 110
#: In a comparison of solvers, these answer what the user asked for.
_ANSWERS = (
    "Ranking",
    "Switching",
    _HISTORY,
    "Repaired answers",
    "Relaxations",
    "Certified gaps",
    "What matters",
    "Many starts",
)


def title(evidence: Evidence) -> str:
    """The suites' names, unless they say nothing of what was run."""
    suites, cells = {str(run.info.get("suite", "custom")) for run in evidence.runs}, evidence.cells
    if "custom" in suites or ("paper" in suites and not evidence.claims):
        return f"opfbench: {counted(cells.solver.nunique(), 'solver')} on {counted(cells.case.nunique(), 'case')}"
    return f"opfbench: {', '.join(sorted(suites))}"


def build_sections(evidence: Evidence) -> list[Section]:
    """A section that has nothing to say about this suite is left out. The answer leads, and the rest is folded."""
    paper = {"Findings": findings.findings, _HISTORY: solver_sections.over_commits} if evidence.claims else {}
    if paper:
        paper |= {"The paper's claims": claim_section.claims, "What matters": setting_section.settings}
    builders = paper | {
        "Ranking": ranking_section.ranking,
        "Switching": switching_section.switching,
        _HISTORY: solver_sections.over_commits,
        "Repaired answers": bound_sections.repairs,
        "Relaxations": bound_sections.relaxations,
        "Certified gaps": bound_sections.certified_gaps,
        "What matters": setting_section.settings,
        "Many starts": starts,
        "Case by case": solver_sections.cases,
        "Convergence": convergence,
        "Growth with size": solver_sections.growth,
        "Bouncing and its cure": run_sections.bouncing,
        "Warm against cold": run_sections.warm_starts,
        "Tables 2-9": run_sections.tables,
        "Regression models": model_sections.models,
        "Machine and versions": rerun,
    }
    shown = ("Findings", _HISTORY) if paper else _ANSWERS
    first, *rest = (
        Section(title, blocks, title not in shown) for title, build in builders.items() if (blocks := build(evidence))
    )
    return [replace(first, blocks=[*evidence.left_out, *first.blocks]), *rest]


def findings_text(evidence: Evidence) -> str:
    """What the report leads with, for a terminal."""
    if evidence.claims:
        paragraphs = [f"{headline} {text}" for headline, text in findings.points(evidence)]
    else:
        paragraphs = [ranking_section.winner(evidence.ranking)] if len(evidence.ranking.table) else []
    if len(evidence.plans.table):
        paragraphs.append(switching_section.winner(evidence.plans))
    return "\n".join(
        textwrap.fill(
            printable(text), _TERMINAL_WIDTH, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False
        )
        for text in paragraphs
    )
