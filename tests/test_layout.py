"""Imports run one way, between the packages and inside each."""

import ast

import pytest
from helpers import ROOT

PACKAGES = {"cases": set(), "analysis": set(), "solvers": {"cases"}, "bench": {"cases", "solvers", "analysis"}}

#: The parts of each folder, from the bottom up. A part imports only from the layers before its own.
LAYERS = {
    "cases": [
        "errors records", "costs couplings", "network", "ac_check graph", "edit source checking building", "files",
        "bounds outages paper profile", "catalogue", "references studies",
    ],
    "cases/files": [
        "text replacing stored", "json matpower raw sheets toml", "outage_lists pandapower write", "in_memory read",
    ],
    "solvers": [
        "compiled diagnosis multipliers options", "solution", "solver stopwatch formats", "modelling document",
        "external admittance alignment couplings starts", "methods registry", "judging bounds", "run",
        "answer", "variants", "branch_outages",
    ],
    "solvers/methods": ["block_ipm convex dc iliv nonlinear", "adaptive peers power_flow switching", "security"],
    "bench": [
        "arguments conditions output", "sandbox terminal", "plan store one_case", "run test_cells",
        "judge learning", "campaign tracking", "api commands plugin", "cli", "measurements regress", "studies",
    ],
    "analysis": [
        "text results scores", "stats page criteria table", "gate models ranking", "paper summary", "report",
    ],
}  # fmt: skip


def imported_modules(path):
    """Also those that a function imports when it is called."""
    for file in path.rglob("*.py") if path.is_dir() else [path.with_suffix(".py")]:
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{file} has a relative import, which this test cannot follow"
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


def parts_of(folder):
    modules = {path.stem for path in (ROOT / folder).glob("*.py")} - {"__init__"}
    return modules | {path.parent.name for path in (ROOT / folder).glob("*/__init__.py")}


def parts_imported(folder, part):
    prefix = folder.replace("/", ".") + "."
    inside = [name.removeprefix(prefix) for name in imported_modules(ROOT / folder / part) if name.startswith(prefix)]
    return {name.partition(".")[0] for name in inside} & parts_of(folder) - {part}


@pytest.mark.parametrize("package", PACKAGES)
def test_packages_import_one_way(package):
    imported = {name.partition(".")[0] for name in imported_modules(ROOT / package)}
    assert imported & PACKAGES.keys() - {package} == PACKAGES[package]


@pytest.mark.parametrize("folder", LAYERS)
def test_every_part_has_a_layer_and_imports_only_from_those_below(folder):
    below = set()
    for layer in map(str.split, LAYERS[folder]):
        for part in layer:
            assert parts_imported(folder, part) - below == set(), f"{folder}/{part} imports upwards or sideways"
        below.update(layer)
    assert parts_of(folder) <= below


@pytest.mark.parametrize("package", ["cases", "solvers"])
def test_no_module_goes_round_the_layers_by_its_package(package):
    files = [file for file in (ROOT / package).rglob("*.py") if file != ROOT / package / "__init__.py"]
    assert [file for file in files if f"from {package} import" in file.read_text()] == []


@pytest.mark.parametrize("stage", ["plan", "run"])
def test_the_stages_that_meet_a_solver_cannot_reach_the_store(stage):
    assert "store" not in parts_imported("bench", stage)


def test_commands_holds_one_file_for_each_command_and_nothing_else():
    for name in parts_of("bench/commands"):
        assert "\ndef main(" in (ROOT / f"bench/commands/{name}.py").read_text(), name
