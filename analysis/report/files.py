"""The files of a campaign's report: its sections in every format, and its data as CSV."""

from pathlib import Path

import pandas as pd

from analysis.models.setting_effects import settings_table
from analysis.page.blocks import Table
from analysis.page.drawing import figure_style
from analysis.page.formats import csv_text, files_beside, latex_text, section_texts, write_sections, write_text
from analysis.ranking.order import rank_relaxations
from analysis.ranking.tables import ranking_table, speedup_rule
from analysis.report.comparison_table import comparison_data
from analysis.report.evidence import Evidence
from analysis.report.sections import build_sections, title
from analysis.report.sources import SOURCES, Sources, without_leftovers
from analysis.results.factors import option


def write_files(evidence: Evidence, folder: Path) -> Path:
    with figure_style():
        sections, texts = build_sections(evidence), _data_texts(evidence)
    with without_leftovers(folder):
        page = write_sections(title(evidence), lambda: sections, folder)
        for name, text in texts.items():
            write_text(folder / name, text)
        files = sorted([*texts, *files_beside(sections)])
        write_text(folder / SOURCES, Sources.of(evidence.sources, evidence.view, evidence.criteria, files).to_json())
    return page


def texts_without_images(evidence: Evidence) -> dict[str, str]:
    """What `write_files` writes, by file, but with each of the page's images empty."""
    with figure_style():
        return _data_texts(evidence) | section_texts(title(evidence), build_sections(evidence), images={})


def _data_texts(evidence: Evidence) -> dict[str, str]:
    rankings = [evidence.ranking.table, rank_relaxations(evidence.cells).table]
    texts = {
        "solvers.csv": csv_text(pd.concat([table for table in rankings if len(table)] or rankings)),
        "results.csv": csv_text(_flat(evidence.cells)),
        "effects.csv": csv_text(evidence.effects),
        "settings.csv": csv_text(settings_table([*evidence.paper_settings, *evidence.solver_settings])),
    }
    occasional = {
        "switching.csv": evidence.plans.table,
        "comparison.csv": comparison_data(evidence.ranking) if len(evidence.ranking.table) else (),
        "tuning.csv": evidence.tuned.table,
        "starts.csv": evidence.starts,
        "convergence.csv": evidence.iterates,
    }
    texts |= {name: csv_text(table) for name, table in occasional.items() if len(table)}
    if evidence.ranking.baseline:
        speedups = ranking_table(evidence.ranking)[["solver", "solved", "speed-up"]]
        texts["tables/speedups.tex"] = latex_text(Table(speedup_rule(evidence.ranking), speedups))
    return texts


def _flat(cells: pd.DataFrame) -> pd.DataFrame:
    """A column for each option, in place of the nested ones."""
    names = sorted({name for options in cells.options for name in options})
    columns = {f"option_{name}" if name in cells else name: option(cells, name) for name in names}
    return pd.concat(
        [cells.drop(columns=["options", "defaults", "trace", "data_files"]), pd.DataFrame(columns, index=cells.index)],
        axis=1,
    )
