"""Choose the reader for a case file."""

from dataclasses import replace
from pathlib import Path

from cases.errors import CaseError
from cases.files.cost_csv import read_costs
from cases.files.m_statements import read_m
from cases.files.struct import tables_from_struct
from cases.files.text import read_bytes, read_text
from cases.tables import CaseTables, Gen


def read_case_file(path: Path, costs: Path | None = None) -> CaseTables:
    """Read by extension. A case without costs takes them from NAME.costs.csv beside it, if there is one."""
    tables = read_tables(path)
    beside = path.with_suffix(".costs.csv")
    if costs is None and tables.gencost is None and beside.is_file():
        costs = beside
    if costs is None:
        return tables
    if tables.gen.shape[1] <= Gen.GEN_BUS:
        raise CaseError("the gen table is empty")
    return replace(tables, gencost=read_costs(costs, tables.gen))


def read_tables(path: Path) -> CaseTables:
    # The readers of the rarer formats are slow to import.
    match path.suffix.lower():
        case ".m":
            return tables_from_struct(read_m(read_text(path)))
        case ".mat":
            from cases.files.mat import read_mat

            return tables_from_struct(read_mat(read_bytes(path)))
        case _:
            from cases.files.exchange import read_exchange

            return read_exchange(path)
