"""From stored results to tables, models, comparisons and the report. Nothing here runs a solver."""

from analysis.criteria import Criteria
from analysis.gate.changes import Change, Rules
from analysis.gate.comparison import Comparison, compare
from analysis.report import write_report
from analysis.results import ResultsError, Run, parse_results, read_results
from analysis.summary import summarize
from analysis.table import tidy

__all__ = [
    "Change",
    "Comparison",
    "Criteria",
    "ResultsError",
    "Rules",
    "Run",
    "compare",
    "parse_results",
    "read_results",
    "summarize",
    "tidy",
    "write_report",
]
