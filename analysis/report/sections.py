"""The order of the report, and its account of the machine."""

import textwrap

import pandas as pd

from analysis.page.blocks import Block, Section, Table
from analysis.report import bound_sections, model_sections, ranking_section, setting_section, solver_sections
from analysis.report.evidence import Evidence
from analysis.report.paper import claim_section, findings, run_sections
from analysis.report.switching import section as switching_section
from analysis.text.escape import printable
from analysis.text.words import counted

_HISTORY = "History"
_TERMINAL_WIDTH = 110
#: In a comparison of solvers, these answer what the user asked for.
_ANSWERS = ("Ranking", "Switching", _HISTORY, "Repaired answers", "Relaxations", "Certified gaps", "What matters")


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
        "Case by case": solver_sections.cases,
        "Growth with size": solver_sections.growth,
        "Bouncing and its cure": run_sections.bouncing,
        "Warm against cold": run_sections.warm_starts,
        "Tables 2-9": run_sections.tables,
        "Regression models": model_sections.models,
        "Machine and versions": _machine,
    }
    shown = ("Findings", _HISTORY) if paper else _ANSWERS
    return [
        Section(title, blocks, title not in shown) for title, build in builders.items() if (blocks := build(evidence))
    ]


def _machine(evidence: Evidence) -> list[Block]:
    run = max(evidence.runs, key=lambda run: run.datetime)
    commit = str(run.commit.get("id", "unknown"))
    facts = {
        "measured": run.datetime[:19].replace("T", " ") + " UTC",
        "processor": run.processor,
        "system": f"{run.machine.get('system', '')} {run.machine.get('release', '')}",
        "machines": ", ".join(sorted(set(evidence.cells.machine))),
        "commit": f"{commit}, with uncommitted changes" if run.commit.get("dirty") else commit,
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
