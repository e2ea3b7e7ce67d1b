"""How large a plan may be. Each is counted before anything of that size is built, so a refusal is quick."""

from math import prod

from cases import InputError, Study
from cases.files.stored import MAX_NETWORK_BYTES
from cases.studies.stored import outage_that_needs_the_file, study_arrays
from solvers.formats.packing import packed_size, price_shapes

#: The harness alone would need hours for more, and gigabytes to list them.
MAX_CELLS = 250_000
MAX_GRID = 100_000  #: combinations of one solver's options
#: Summed over all load steps and reactive prices. Each is a network in memory, of 60 to 300 bytes a bus.
MAX_BUSES_IN_VARIANTS = 50_000_000
_DOUBLE = 8


def require_few_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise InputError(
            f"this makes at least {count:,} cells, and the limit is {MAX_CELLS:,}; "
            "choose fewer cases, options, starts or load steps, or split the suite"
        )


def require_few_buses(count: int) -> None:
    if count > MAX_BUSES_IN_VARIANTS:
        raise InputError(
            f"the load steps and reactive prices make networks of {count:,} buses in all, and the limit is "
            f"{MAX_BUSES_IN_VARIANTS:,}; choose fewer of them, or fewer cases"
        )


def require_storable(study: Study) -> None:
    """`verify` reads no larger study, and no larger answer."""
    own = sum(values.size * max(values.itemsize, _DOUBLE) for values in study_arrays(study).values())
    answer = _DOUBLE * (packed_size(study) + sum(map(prod, price_shapes(study).values())))
    if (size := max(own, answer)) > MAX_NETWORK_BYTES:
        raise InputError(
            f"{study.name} or an answer to it takes {size >> 20:,} MiB, and a campaign stores at most "
            f"{MAX_NETWORK_BYTES >> 20} MiB; take fewer steps, or use `opfbench solve`"
        )
    if outage := outage_that_needs_the_file(study):
        raise InputError(
            f"{study.name}: a run cannot store what goes on after the loss of {outage}, for that depends on the slacks "
            "and the kinds of load in the case's file. Leave that outage out, or use `solve`"
        )
