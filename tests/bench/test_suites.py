from collections import Counter
from dataclasses import replace

import pytest
from helpers import PLAIN, ROOT, case_file, solved

import solvers
from bench.arguments.selection import Selection
from bench.conditions.environment import cell_environment
from bench.plan.cells import Budget
from bench.plan.expand import make_plan
from bench.plan.problems import load_problems
from bench.plan.suite import read_suite, suite_names
from bench.sandbox.client import Sandbox
from cases import Costs, InputError, load_case, with_reactive_price

STEPPED = ("iliv-linear", "iliv-quadratic")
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
    assert Counter(cell.label for cell in cells) == counts | {"ipopt-polar": 8, "iliv-adaptive": 8, "block-ipm": 8}
    small = {cell.name for cell in cells if cell.name.startswith("ieee14-") and cell.label in counts}
    assert set(names(plan(suite="smoke"))) == small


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
        ("reactive_price = 10\n" + GOOD, "reactive_price must be a fraction"),
        ('reactive_price = ["0.1"]\n' + GOOD, "reactive_price must be a fraction"),
        ("rounds = 0\n" + GOOD, "rounds must be a whole number of at least 1"),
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


def test_slips_with_a_users_solver_are_named_with_their_cure(tmp_path, plan):
    case_file(tmp_path, "def solve(network, max_iter=5): ...", "ipm.py")
    chosen = {"case": ["ieee14-loose"], "solver": ["ipm.py:solve"]}
    with pytest.raises(InputError, match=r"Did you mean 'max_iter'\? Their options are: max_iter"):
        plan(tmp_path, **chosen, set=["maxiter=5"])
    with pytest.warns(UserWarning, match="write --set max_iter=5 --set max_iter=9"):
        plan(tmp_path, **chosen, set=["max_iter=5,9"])
    with pytest.raises(InputError, match=r"as in ipm\.py:FUNCTION"):
        plan(tmp_path, **chosen | {"solver": ["ipm.py"]})


def test_no_cell_is_told_the_size_of_the_terminal(monkeypatch):
    monkeypatch.setenv("LINES", "24")
    monkeypatch.setenv("COLUMNS", "80")
    assert not {"LINES", "COLUMNS"} & cell_environment().keys()


def test_outages_in_load_steps_are_seeded_and_cut_no_bus_off(tmp_path):
    def steps(case, outages):
        (tmp_path / "s.toml").write_text(f'cases = ["{case}"]\nloads = {{ steps = 4, outages = {outages} }}')
        return load_problems(read_suite("s.toml", tmp_path))

    first, again = steps("case14", 2), steps("case14", 2)
    assert [step.fingerprint for step in first] == [step.fingerprint for step in again]
    assert {(len(step.network.buses), len(step.network.branches)) for step in first} == {(14, 18)}
    assert len({tuple(step.network.branches.row) for step in first}) > 1
    assert all(sorted([*step.outages, *step.network.branches.row]) == list(range(1, 21)) for step in first)
    with pytest.raises(InputError, match="no branch left"):
        steps("case9", 2)


def test_a_reactive_price_makes_a_variant_of_each_case(tmp_path, plan):
    text = "reactive_price = [0, 0.1, 0.1]\nrounds = 2\n" + GOOD + 'cases = ["*-tight"]'
    case_file(tmp_path, text, "s.toml")
    cells = plan(tmp_path, suite="s.toml").cells
    problems = {cell.problem.name: cell.problem for cell in cells}
    free, priced = problems.pop("ieee14-tight"), problems.pop("ieee14-tight+q0.1")
    assert not problems and {(cell.budget.rounds, cell.budget.exact) for cell in cells} == {(2, True)}
    assert free.reference and not priced.reference and not priced.in_catalogue and free.topology == priced.topology
    # case14's generators cost 20, 20, 40, 40 and 40 $/MWh, on a base of 100 MVA.
    assert priced.network.generators.q_cost([1.0, 0, 0.5, 0, 0]) == pytest.approx([200, 0, 100, 0, 0])
    assert {cell.budget.rounds for cell in plan(tmp_path, suite="s.toml", rounds=3).cells} == {3}


def test_prices_share_their_load_steps(tmp_path):
    case_file(tmp_path, 'cases = ["case9"]\nreactive_price = [0, 0.05]\nloads = { steps = 1 }', "s.toml")
    free, priced = load_problems(read_suite("s.toml", tmp_path))
    assert (priced.name, priced.reactive_price) == ("case9+q0.05@01", 0.05)
    assert (free.network.buses.load == priced.network.buses.load).all() and free.fingerprint != priced.fingerprint


def test_a_reactive_price_adds_to_a_cases_own_and_follows_piecewise_costs():
    own, piecewise = (load_case(ROOT / "tests/inputs" / name) for name in ("reactive_cost.m", "piecewise_cost.m"))
    q = [1.0] * len(own.generators)
    added = with_reactive_price(own, 0.1).generators.q_cost(q) - own.generators.q_cost(q)
    assert own.generators.q_cost(q).any() and added == pytest.approx(0.1 * own.generators.p_cost.polynomial[:, 1])
    assert with_reactive_price(piecewise, 0.1).generators.q_cost([1.0] * len(piecewise.generators)).all()
    free = replace(own, generators=replace(own.generators, p_cost=Costs.free(len(q))))
    with pytest.raises(InputError, match="no linear price"):
        with_reactive_price(free, 0.1)


def test_paper_wide_has_the_papers_grid_and_the_curves_at_both_prices(plan):
    cells = plan(suite="paper-wide").cells
    problems = Counter(cell.problem.reactive_price for cell in {cell.problem.name: cell for cell in cells}.values())
    assert problems == {0: 8 + 18, 0.1: 8 + 18}
    cold = {name for name in names(plan()) if "/iliv" in name and "warm_start=false" in name}
    assert not any(cell.chosen for cell in cells if cell.label in ("iliv-adaptive", "block-ipm"))
    assert sum(cell.label == "ipopt-polar" for cell in cells) == 52
    assert len(cold) == 160 and cold <= {cell.name for cell in cells}
    steps = {(cell.problem.name, cell.label, cell.options["a"]) for cell in cells if cell.label in STEPPED}
    assert Counter(a for _, _, a in steps) == dict.fromkeys((0.25, 0.5, 1, 2), 2 * 52)
