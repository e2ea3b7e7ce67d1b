"""Read a MATPOWER case that MATLAB saved as a .mat file."""

import io
from math import prod
from typing import Any

from scipy.io import loadmat, whosmat

from cases.errors import CaseError
from cases.files.matpower.m_file import find_case
from cases.files.matpower.matlab.values import MAX_CELLS


def read_mat(data: bytes) -> dict[str, Any]:
    try:
        if sum(prod(shape) for _, shape, _ in whosmat(io.BytesIO(data))) > MAX_CELLS:
            raise ValueError(f"it holds more than the limit of {MAX_CELLS:,} values")
        contents = loadmat(io.BytesIO(data))
    except NotImplementedError:
        raise CaseError("MAT files of version 7.3 are not read; save it again with save(..., '-v7')") from None
    except Exception as error:  # SciPy raises many kinds for a damaged file
        raise CaseError(f"not a readable MAT file: {error}") from None
    return find_case({name: _unwrap(value) for name, value in contents.items() if not name.startswith("__")}, [])


def _unwrap(value: Any) -> Any:
    if not getattr(value.dtype, "names", None):
        return value
    if value.size > 1 and "bus" in value.dtype.names:
        raise CaseError(f"the file holds an array of {value.size} cases; keep one")
    return {name: value.flat[0][name] for name in value.dtype.names} if value.size == 1 else value
