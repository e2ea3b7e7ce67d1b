from collections import Counter

import pytest
from helpers import PLAIN, ROOT, case_file, solved

import solvers
from bench.plan.cells import Budget
from bench.plan.expand import make_plan
from bench.plan.problems import load_problems
from bench.plan.selection import Selection
from bench.plan.suite import read_suite, suite_names
from bench.run.sandbox import Sandbox
from cases import InputError

GOOD = 'cases = ["ieee14-*"]\n[[solvers]]\nname = "iliv"\noptions = { cuts = [8, 16] }\n'


@pytest.fixture(scope="module")
def plan():
    with Sandbox() as sandbox:
        yield lambda folder=ROOT, **given: make_plan(Selection(str(folder), **given), sandbox, Budget())


def names(plan):
    return [cell.name for cell in plan.cells]


def test_the_paper_suite_is_the_papers_grid(plan):
    cells = plan().cells
    counts = {"iliv": 64, "iliv-linear": 128, "iliv-quadratic": 128, "ipopt": 16, "lp-replay": 32}
    assert Counter(cell.label for cell in cells) == counts
    assert set(names(plan(suite="smoke"))) == {cell.name for cell in cells if cell.name.startswith("ieee14-")}


def test_the_order_is_random_and_seeded(plan):
    first, again, other = (names(plan(suite="smoke", seed=seed)) for seed in (1, 1, 2))
    assert first == again != other and sorted(first) == sorted(other) != first


def test_built_in_suites(plan):
    assert all(read_suite(name, ROOT).description for name in suite_names())
    small = plan(suite="pglib-small", solver=["ipopt"]).cells
    assert len(small) == 54 and all(cell.problem.reference for cell in small)
    assert len(plan(suite="pglib", max_buses=14).cells) == 2 * 9
    assert len(plan(suite="examples/study.toml").cells) == 4 * 6
    day = {cell.problem.load_step: cell.problem for cell in plan(suite="sequence").cells}
    assert len({problem.fingerprint for problem in day.values()}) == 24
    assert day[2].previous.fingerprint() == day[1].fingerprint


def test_the_command_line_narrows_and_overrides_a_suite(plan):
    chosen = plan(case=["case14"], solver=["iliv", "ipopt-polar"], set=["cuts=8", "tolerance=0.1", "warm_start=true"])
    assert sorted(names(chosen)) == ["case14/iliv/cuts=8,tolerance=0.1,warm_start=true", "case14/ipopt-polar"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_suite_saved_on_windows(tmp_path, plan, encoding):
    (tmp_path / "grids").mkdir()
    case_file(tmp_path, PLAIN, "grids/Zürich.m")
    text = GOOD.replace('"ieee14-*"', r"'grids\Zü*.m'").replace("\n", "\r\n")
    (tmp_path / "s.toml").write_bytes(text.encode(encoding))
    assert sorted(names(plan(suite=str(tmp_path / "s.toml")))) == ["Zürich/iliv/cuts=16", "Zürich/iliv/cuts=8"]


def test_files_of_one_name_stay_apart_and_take_no_published_cost(tmp_path, plan):
    for folder in "ab":
        (tmp_path / folder).mkdir()
        case_file(tmp_path, PLAIN, f"{folder}/case14.m")
    cells = plan(tmp_path, case=["*/case14.m"], solver=["pypower"]).cells
    assert {(cell.problem.name, cell.problem.reference) for cell in cells} == {
        ("a/case14.m", None),
        ("b/case14.m", None),
    }


def test_a_start_from_a_file(tmp_path, plan):
    solvers.write_solution(tmp_path / "old.json", solved("ieee14-loose"))
    case_file(tmp_path, 'starts = ["old.json"]\n' + GOOD, "s.toml")
    assert plan(tmp_path, suite="s.toml").cells[0].start_point.pg == pytest.approx(solved("ieee14-loose").pg)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GOOD.replace("cases", "casse"), "unknown key 'casse'. Did you mean 'cases'"),
        (GOOD.replace("options", "option"), "'solvers.option'. Did you mean 'options'"),
        (GOOD.replace("cuts", "cutz"), "'cutz'. Did you mean 'cuts'"),
        (GOOD.replace('"iliv"', '"ilv"'), "Did you mean 'iliv'"),
        (GOOD.replace("8,", "2,"), "cuts=2"),
        (GOOD.replace("[8, 16]", "[]"), "empty"),
        (GOOD.replace("ieee14-*", "ieee15-*"), "no case matches"),
        (GOOD + "[options]\ntolerence = 1", "Did you mean 'tolerance'"),
        (GOOD + 'starts = ["flatt"]', "Did you mean 'flat'"),
        (GOOD + "[loads]\nnoise = 0.1", "loads.steps"),
        (GOOD + '[[solvers]]\nname = "iliv-linear"\nlabel = "iliv"\noptions = { cuts = 8 }', "another label"),
        ('timeout = "1"\n' + GOOD, "timeout must be a positive number"),
        ("format_version = 2\n" + GOOD, "upgrade"),
        (GOOD[:-5], "not valid TOML"),
        pytest.param("cases = " + "[" * 5000 + "]" * 5000, "nested too deeply", id="deep list"),
        pytest.param("seed" + ".a" * 5000 + " = 1", "nested too deeply", id="deep table"),
        ('cases = ["case14"]', "names no solvers"),
    ],
)
def test_mistakes_are_refused(tmp_path, plan, text, message):
    case_file(tmp_path, text, "s.toml")
    with pytest.raises(InputError, match=message):
        plan(tmp_path, suite="s.toml")


def test_a_solver_that_aborts_on_import_is_bad_input(tmp_path, plan):
    case_file(tmp_path, "import os\nos.abort()", "bad.py")
    with pytest.raises(InputError, match="fails to load"):
        plan(tmp_path, solver=["bad.py:solve"])


def test_outages_in_load_steps_are_seeded_and_cut_no_bus_off(tmp_path):
    def steps(case, outages):
        (tmp_path / "s.toml").write_text(f'cases = ["{case}"]\nloads = {{ steps = 4, outages = {outages} }}')
        return load_problems(read_suite("s.toml", tmp_path))

    first, again = steps("case14", 2), steps("case14", 2)
    assert [step.fingerprint for step in first] == [step.fingerprint for step in again]
    assert {(len(step.network.buses), len(step.network.branches)) for step in first} == {(14, 18)}
    assert len({tuple(step.network.branches.row) for step in first}) > 1
    with pytest.raises(InputError, match="no branch left"):
        steps("case9", 2)
