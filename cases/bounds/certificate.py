"""Multipliers that prove a lower bound, and their form as JSON."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cases.errors import InputError, nearest
from cases.network import Network
from cases.records.frozen import Array

__all__ = ["Certificate"]

_COMPLEX = ("balance", "rating")


@dataclass(frozen=True, eq=False)
class Certificate:
    """In $/h per unit, in the network's order; docs/formats/bounds.md has the constraints.

    Any numbers give a true bound."""

    balance: Array  #: complex, by bus: the prices of real and reactive power
    rating: Array | None = None  #: complex, (branch, 2): on the power into the from end and the to end
    current: Array | None = None  #: (branch, 3): on the squares of the series current and the currents at the ends
    rated_current: Array | None = None  #: (branch, 2): on the squared currents that the rating allows at the ends
    angle: Array | None = None  #: (branch, 4): on the largest and least angle, and on the two lifted cuts
    coupling: Array | None = None  #: positive on the upper side
    #: Groups of cliques of one size: bus indices (clique, k), and a Hermitian matrix for each (clique, k, k).
    cliques: tuple[tuple[Array, Array], ...] = ()
    infeasible: bool = False  #: the multipliers are meant to prove that no point is feasible


def shapes(network: Network) -> dict[str, tuple[int, ...]]:
    per_branch = {"rating": 2, "current": 3, "rated_current": 2, "angle": 4}
    branches = {name: (len(network.branches), count) for name, count in per_branch.items()}
    return {"balance": (len(network.buses),), **branches, "coupling": (len(network.couplings),)}


def completed(network: Network, certificate: Certificate) -> dict[str, Any]:
    """Its fields as arrays of their own, with zeros for those left out. Raises InputError if it does not fit."""
    if not isinstance(certificate, Certificate):
        raise InputError(f"the certificate is a {type(certificate).__name__}, not a cases.Certificate")
    fields: dict[str, Any] = {"infeasible": bool(certificate.infeasible)}
    for name, shape in shapes(network).items():
        given = getattr(certificate, name)
        values = _numbers(name, np.zeros(shape) if given is None else given, name in _COMPLEX)
        if values.shape != shape and (values.size or shape[0]):
            raise InputError(f"the certificate's {name} has shape {values.shape}, but {network.name} needs {shape}")
        fields[name] = values.reshape(shape)
    return fields | {"cliques": tuple(_cliques(network, *group) for group in certificate.cliques)}


def _cliques(network: Network, buses: Any, matrices: Any) -> tuple[Array, Array]:
    buses, matrices = _numbers("cliques", buses, False), _numbers("cliques", matrices, True)
    if buses.ndim != 2 or not buses.size or matrices.shape != (*buses.shape, buses.shape[1]):
        raise InputError("the certificate's cliques need k buses and a k by k matrix each")
    if not np.isin(buses, np.arange(len(network.buses))).all():
        raise InputError(f"the certificate's cliques name a bus index that {network.name} does not have")
    return buses.astype(np.int64), matrices


def _numbers(name: str, given: Any, may_be_complex: bool) -> Array:
    try:
        values = np.array(given)
    except ValueError:
        raise InputError(f"the certificate's {name} has rows of different lengths") from None
    if values.dtype.kind not in ("iufc" if may_be_complex else "iuf") or not np.isfinite(values).all():
        raise InputError(f"the certificate's {name} must hold only finite numbers")
    return values.astype(complex if may_be_complex else float)


def to_json(certificate: Certificate) -> dict[str, Any]:
    """A complex array is an object with `real` and `imag`. Arrays of zeros are left out."""
    arrays = {name: values for name, values in vars(certificate).items() if isinstance(values, np.ndarray)}
    document = {name: _plain(values) for name, values in arrays.items() if name == "balance" or values.any()}
    cliques = [{"buses": buses.tolist(), "matrices": _plain(matrices)} for buses, matrices in certificate.cliques]
    return document | {"cliques": cliques, "infeasible": certificate.infeasible}


def _plain(values: Array) -> Any:
    return {"real": values.real.tolist(), "imag": values.imag.tolist()} if np.iscomplexobj(values) else values.tolist()


def from_json(network: Network, document: Any) -> Certificate:
    if not isinstance(document, dict) or document.get("balance") is None:
        raise InputError("the certificate must be an object, with at least `balance`")
    known = [*shapes(network), "cliques", "infeasible"]
    for key in document.keys() - known:
        raise InputError(f"the certificate has the unknown key {key!r}.{nearest(key, known)}")
    groups, infeasible = document.get("cliques", []), document.get("infeasible", False)
    if not isinstance(groups, list) or not all(
        isinstance(g, dict) and g.keys() == {"buses", "matrices"} for g in groups
    ):
        raise InputError("the certificate's cliques must be a list of objects with `buses` and `matrices`")
    if not isinstance(infeasible, bool):
        raise InputError("the certificate's infeasible must be true or false")
    arrays = {name: _array(name, document[name]) for name in shapes(network) if name in document}
    cliques = tuple((group["buses"], _array("cliques", group["matrices"])) for group in groups)
    return Certificate(**completed(network, Certificate(**arrays, cliques=cliques, infeasible=infeasible)))


def _array(name: str, value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    real, imaginary = (_numbers(name, value.get(part), False) for part in ("real", "imag"))
    if real.shape != imaginary.shape:
        raise InputError(f"the real and imaginary parts of the certificate's {name} differ in shape")
    return real + 1j * imaginary
