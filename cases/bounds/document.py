"""A bound with its certificate, as a JSON file."""

import json
import math
import sys
from dataclasses import dataclass
from typing import Any

from cases.bounds.certificate import Certificate, from_json, to_json
from cases.errors import InputError
from cases.files.json.fields import require_version
from cases.network import Network

__all__ = ["Bound"]

FORMAT_VERSION = 1
#: Relative, and in $/h. Another processor's eigenvectors round differently, and stiff lines magnify that.
_SAME, _SAME_NEAR_ZERO = 1e-8, 1e-7


@dataclass(frozen=True, eq=False)
class Bound:
    method: str
    lower_bound: float  #: $/h: infinity if the case is infeasible, and minus infinity if nothing is proved
    certificate: Certificate
    note: str = ""  #: what was relaxed beyond the method itself


def is_bound(document: Any) -> bool:
    """A solution may carry a lower bound too, but it has buses."""
    return (
        isinstance(document, dict) and "buses" not in document and bool({"certificate", "lower_bound"} & set(document))
    )


def bound_text(network: Network, bound: Bound) -> str:
    document = {
        "format_version": FORMAT_VERSION,
        "case": network.name,
        "case_hash": network.fingerprint(),
        "method": bound.method,
        "lower_bound": bound.lower_bound if math.isfinite(bound.lower_bound) else None,
        "note": bound.note,
        "not_modelled": network.warnings,
        "certificate": to_json(bound.certificate),
    }
    return json.dumps(document, allow_nan=False) + "\n"


def parse_bound(network: Network, document: Any) -> Bound:
    """As the file claims it. Nothing is proved yet."""
    for key in ("format_version", "case_hash", "method", "lower_bound", "certificate"):
        if not isinstance(document, dict) or key not in document:
            raise InputError(f"not a whole bound: it lacks `{key}`")
    require_version(document, FORMAT_VERSION)
    if document["case_hash"] != network.fingerprint():
        raise InputError(
            f"it is for another network: its case_hash is {document['case_hash']!r}, and that of {network.name} is "
            f"{network.fingerprint()!r}. Give the case, costs and options that it was made with"
        )
    certificate, claimed = from_json(network, document["certificate"]), document["lower_bound"]
    if claimed is None:
        claimed = math.inf if certificate.infeasible else -math.inf
    elif type(claimed) not in (int, float) or not abs(claimed) <= sys.float_info.max:
        raise InputError(f"its lower_bound is {claimed!r}, not a finite number")
    return Bound(str(document["method"]), float(claimed), certificate, str(document.get("note", "")))


def same_bound(claimed: float, proved: float) -> bool:
    return math.isclose(claimed, proved, rel_tol=_SAME, abs_tol=_SAME_NEAR_ZERO)
