"""Choose the reader for a list of outages."""

import os
from collections import Counter
from dataclasses import replace
from pathlib import Path

from cases.errors import InputError
from cases.files.outage_lists.change_table import read_change_table
from cases.files.outage_lists.con import read_con
from cases.files.outage_lists.elements import Elements
from cases.files.outage_lists.exago import read_exago
from cases.files.outage_lists.listed import ListedOutage, OutageList
from cases.files.outage_lists.sheet import read_sheet
from cases.files.text import read_text
from cases.network import Network

_OF_TEXT = {".con": read_con, ".m": read_change_table, ".cont": read_exago}
_SHEETS = (".csv", ".tsv", ".txt", ".xlsx")


def read_outage_list(network: Network, path: str | os.PathLike[str]) -> OutageList:
    """Read by extension. Raises InputError for a list that is malformed, or has no outage."""
    elements, suffix = Elements(network), Path(path).suffix.lower()
    try:
        if suffix in _OF_TEXT:
            found = _OF_TEXT[suffix](read_text(Path(path)), elements)
        elif suffix in _SHEETS:
            found = read_sheet(Path(path), elements)
        else:
            raise InputError("a list of outages is a .con file, a MATPOWER change table (.m), .cont, .csv or .xlsx")
        if not found.outages:
            raise InputError("; ".join(["it lists no outage", *found.not_done[:1]]))
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None
    return replace(found, outages=_with_own_names(found.outages))


def _with_own_names(outages: tuple[ListedOutage, ...]) -> tuple[ListedOutage, ...]:
    """A name that comes again gets (2), and so on."""
    seen, named = Counter[str](), []
    for outage in outages:
        seen[outage.name] += 1
        named.append(outage if seen[outage.name] == 1 else replace(outage, name=f"{outage.name} ({seen[outage.name]})"))
    return tuple(named)
