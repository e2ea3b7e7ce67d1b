"""Networks: the model, the catalogue, file reading, and the independent AC check."""

from cases.ac_check import FEASIBILITY_TOLERANCE, Check, Violation, capacity_shortfall, check
from cases.bounds.certificate import Certificate
from cases.bounds.document import Bound
from cases.bounds.proof import proved_bound
from cases.catalogue import case_names, load_case
from cases.costs import Costs
from cases.couplings import Couplings
from cases.edit import scale_loads, with_outage, with_reactive_price
from cases.errors import CaseError, CaseWarning, InputError
from cases.files.matpower.write import write_matpower
from cases.network import Branches, Buses, Generators, Network
from cases.profile import Profile
from cases.records.case_tables import Names
from cases.references import Reference, reference
from cases.studies.check import check_study
from cases.studies.library import load_study
from cases.studies.study import Study

__all__ = [
    "FEASIBILITY_TOLERANCE",
    "Bound",
    "Branches",
    "Buses",
    "CaseError",
    "CaseWarning",
    "Certificate",
    "Check",
    "Costs",
    "Couplings",
    "Generators",
    "InputError",
    "Names",
    "Network",
    "Profile",
    "Reference",
    "Study",
    "Violation",
    "capacity_shortfall",
    "case_names",
    "check",
    "check_study",
    "load_case",
    "load_study",
    "proved_bound",
    "reference",
    "scale_loads",
    "with_outage",
    "with_reactive_price",
    "write_matpower",
]
