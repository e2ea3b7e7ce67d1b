"""Choose the reader for a case file."""

from pathlib import Path
from typing import Any

from cases.building.for_flow import for_power_flow
from cases.errors import CaseError
from cases.files.json.opfdata import is_opfdata, read_opfdata
from cases.files.matpower.m_file import read_m
from cases.files.matpower.struct import tables_from_struct
from cases.files.pandapower.decoding import is_pandapower
from cases.files.sheets.costs import with_costs
from cases.files.text import read_bytes, read_json, read_text
from cases.records.case_tables import CaseTables

_FORMATS = (
    "The formats that opfbench can vouch for are MATPOWER .m and .mat, PSS/E .raw, and PowerModels and pandapower "
    ".json. Convert others with their own tool or with powerio, and check what that leaves out."
)


def read_case_file(path: Path, costs: Path | None = None, for_flow: bool = False) -> CaseTables:
    """Read by extension. A case without costs takes them from NAME.costs.csv beside it, if there is one."""
    tables = read_tables(path, for_flow)
    beside = path.with_suffix(".costs.csv")
    if costs is None and tables.gencost is None and beside.is_file():
        costs = beside
    return tables if costs is None else with_costs(tables, costs)


def read_tables(path: Path, for_flow: bool = False) -> CaseTables:
    # A reader that checks its own tables, to name faults in its own terms, makes them fit a power flow before that.
    finished = for_power_flow if for_flow else lambda tables: tables
    # Some of the rarer formats' readers are slow to import.
    match suffix := path.suffix.lower():
        case ".m":
            return finished(tables_from_struct(read_m(read_text(path))))
        case ".mat":
            from cases.files.matpower.mat_file import read_mat

            return finished(tables_from_struct(read_mat(read_bytes(path))))
        case ".raw":
            from cases.files.raw.convert import read_raw

            return read_raw(read_text(path), for_flow)
        case ".json":
            return _from_json(read_json(path), for_flow)
    raise CaseError(f"files that end in {suffix or 'no extension'} are not read. {_FORMATS}")


def _from_json(document: Any, for_flow: bool) -> CaseTables:
    if is_pandapower(document):
        from cases.files.pandapower.read import read_pandapower

        return read_pandapower(document, for_flow)
    if is_opfdata(document):
        return for_power_flow(read_opfdata(document)) if for_flow else read_opfdata(document)
    if isinstance(document, dict) and isinstance(document.get("bus", document.get("nw")), dict):
        from cases.files.json.powermodels import read_powermodels

        return read_powermodels(document, for_flow)
    raise CaseError(f"this JSON is neither PowerModels' nor pandapower's, nor a sample of OPFData. {_FORMATS}")
