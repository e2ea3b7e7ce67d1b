"""The releases, and the names that the code declares public, then and now."""

import ast
import subprocess
from pathlib import PurePosixPath

import pytest
from helpers import ROOT

RELEASES = ("45740ff", "895aed4", "6a1ad9e")
PACKAGES = ("cases", "solvers", "analysis", "bench")


def _git(*arguments):
    return subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True, text=True)


def require_history(release):
    """A clone without the release fails. Only a copy of the files that is no clone at all has nothing to look in."""
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    assert _git("cat-file", "-e", release).returncode == 0, f"{release} is missing; run `git fetch --unshallow`"


def _declared(path, source):
    """Each `module:name` of a file's `__all__`, which must be a plain list."""
    module = ".".join(PurePosixPath(path).with_suffix("").parts).removesuffix(".__init__")
    names = set()
    for node in ast.walk(ast.parse(source)):
        targets = node.targets if isinstance(node, ast.Assign) else [getattr(node, "target", None)]
        if any(getattr(target, "id", None) == "__all__" for target in targets):
            names |= {f"{module}:{name}" for name in ast.literal_eval(node.value)}
    return names


def public_now():
    files = [file for package in PACKAGES for file in (ROOT / package).rglob("*.py")]
    sources = {file.relative_to(ROOT).as_posix(): file.read_text() for file in files}
    return {name for path, source in sources.items() if "__all__" in source for name in _declared(path, source)}


def public_at(release):
    found = _git("grep", "-l", "__all__", release, "--", *(f"{package}/*.py" for package in PACKAGES)).stdout.split()
    return {name for file in found for name in _declared(file.partition(":")[2], _git("show", file).stdout)}
