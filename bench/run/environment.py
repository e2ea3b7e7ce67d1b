"""What a measurement depends on besides its cell: the code, the libraries and the machine."""

import hashlib
import os
import platform
import re
from functools import cache
from importlib.metadata import PackageNotFoundError, distribution, version
from pathlib import Path

from bench.run.sandbox import OUR_ROOT

_LIBRARIES = ("opfbench", "numpy", "scipy", "highspy", "casadi", "pyomo", "pypower", "powerio", "pytest-benchmark")


@cache
def code_digest(root: Path = OUR_ROOT) -> str:
    """A hash of the code that shapes a measurement."""
    files = sorted(file for package in ("cases", "solvers", "bench") for file in (root / package).rglob("*.py"))
    return hashlib.sha256(b"\0".join(file.read_bytes() for file in files)).hexdigest()[:16]


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for library in _LIBRARIES:
        try:
            found[library] = version(library)
        except PackageNotFoundError:
            found[library] = "not installed"
    for file in distribution("casadi").files or ():
        if file.name == "IpoptConfig.h" and (match := re.search(r'IPOPT_VERSION "(.+)"', file.read_text())):
            found["ipopt"] = match.group(1)
    return found


@cache
def machine() -> dict[str, str]:
    description = Path("/proc/cpuinfo")
    match = re.search(r"model name\s*: (.+)", description.read_text()) if description.exists() else None
    return {"node": platform.node(), "cpu": match.group(1) if match else platform.processor() or platform.machine()}


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
