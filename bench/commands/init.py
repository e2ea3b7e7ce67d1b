"""`opfbench init`: give a solver's repository a suite, `pytest bench`, and a gate for its pull requests."""

import argparse
import json
import os
import re
import sys
from importlib.metadata import distribution
from pathlib import Path
from string import Template
from urllib.parse import unquote, urlsplit

from bench.plan.solver_code import locate
from bench.tracking.git import git_answer
from cases import InputError
from cases.catalogue import case_path
from cases.files.replacing import write_file
from solvers.external.user_file import is_file_solver
from solvers.registry import get_solver

_TEMPLATES = Path(__file__).parent.parent / "templates"
_CASES = ("case14", "case30", "case57", "case118")  # these need no extra
_BASELINE = "ipopt-polar"
_WORKFLOW = Path(".github/workflows/opfbench.yml")
_NO_SOURCE = (
    "set OPFBENCH in {} to where opfbench comes from: a wheel that you commit, or git+URL@COMMIT. "
    "Until then the workflow fails"
)


def main(options: argparse.Namespace) -> int:
    folder = Path(os.path.relpath(options.folder))
    if not re.fullmatch(r"\w[\w./-]*", str(folder)):
        raise InputError(f"{options.folder!r} will not do; name a folder below this one, without spaces")
    if git_answer(Path.cwd(), "rev-parse", "--show-prefix"):
        raise InputError("GitHub finds a workflow only at the top of a repository; run init there")
    source = _installed_from()
    values = {
        "cases": _toml([_case_from(folder, case) for case in options.case or _CASES]),
        "solvers": "\n".join(_entry(folder, name) for name in dict.fromkeys([*options.solver, _BASELINE])),
        "folder": folder.as_posix(),
        "source": _toml(source),
    }
    places = {"suite.toml": folder / "suite.toml", "pytest.ini": folder / "pytest.ini", "workflow.yml": _WORKFLOW}
    for name, path in places.items():
        if os.path.lexists(path):
            print(f"kept   {path}, which was there")
            continue
        path.parent.mkdir(parents=True, exist_ok=True)
        write_file(path, Template((_TEMPLATES / f"{name}.in").read_text()).safe_substitute(values))
        print(f"wrote  {path}")
        if path == _WORKFLOW and not source:
            print(f"warning: {_NO_SOURCE.format(path)}", file=sys.stderr)
    if Path("bench/__init__.py").exists() or Path("bench.py").exists():
        print("warning: under `python -m pytest` your own `bench` hides opfbench's; use `pytest`", file=sys.stderr)
    print(f"Next: pytest {folder} --benchmark-autosave")
    return 0


def _toml(value: str | list[str]) -> str:
    """JSON's texts and lists are TOML's and YAML's too."""
    return json.dumps(value, ensure_ascii=False)


def _case_from(folder: Path, case: str) -> str:
    """Paths in a suite start from its own folder."""
    is_pattern = any(character in case for character in "*?[")
    is_path = bool(Path(case).suffix) if is_pattern else case_path(case) == Path(case)
    return os.path.relpath(case, folder) if is_path else case


def _entry(folder: Path, name: str) -> str:
    """It is labelled as it was typed, so that its cells have the names that --solver would give them."""
    code = locate(name, Path.cwd())
    if code.words:
        here = f"{Path.cwd()}{os.sep}"
        moved = code.with_words(os.path.relpath(w, folder) if w.startswith(here) else w for w in code.words).name
    elif is_file_solver(name):
        moved = os.path.relpath(code.name, folder)
    else:
        get_solver(name)  # refuses an unknown name
        return f"[[solvers]]\nname = {_toml(name)}\n"
    return f"[[solvers]]\nname = {_toml(moved)}\nlabel = {_toml(name)}\n"


def _installed_from() -> str:
    """What pip recorded, if another machine can install from there too. No index has a package of our name."""
    recorded = json.loads(distribution("opfbench").read_text("direct_url.json") or "{}")
    url = urlsplit(recorded.get("url", ""))
    if url.scheme == "file":
        wheel = Path(unquote(url.path))
        is_here = wheel.is_file() and wheel.is_relative_to(Path.cwd())
        return wheel.relative_to(Path.cwd()).as_posix() if is_here else ""
    if url.query or url.password or (url.username or "git") != "git":  # it may hold a secret
        return ""
    if control := recorded.get("vcs_info"):
        return f"{control['vcs']}+{url.geturl()}@{control['commit_id']}"
    return url.geturl()
