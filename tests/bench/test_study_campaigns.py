"""A study stands wherever a case does: in campaigns, their folders, `verify` and the report."""

import io
import json
import shutil
import sys
from dataclasses import replace

import numpy as np
import pytest
from helpers import ROOT, opfbench, rows, run, stored
from studies import EXPECTED, LOSSY, STUDIES, day

import cases
import solvers
from bench.plan.limits import require_storable
from bench.plan.problems import case_sources, load_problems
from bench.plan.suite import read_suite
from bench.run.memory import remembered_round, twin_of
from bench.store.answers import content_path, pack_answer, unpack_answer
from cases.references import best_known
from cases.studies.stored import pack_problem, study_arrays, unpack_problem

DAY = "pglib_opf_case5_pjm+day"
#: It has the name of a case whose cost is published.
NAMESAKE = "pglib_opf_case5_pjm"
STUDY = f"""
case = "{NAMESAKE}"
[periods]
profile = "loads.csv"
ramp = 0.5
[[storage]]
bus = 2
charge_mw = 30
discharge_mw = 30
energy_mwh = 40
initial_mwh = 20
mvar = [-10, 10]
mva = 31
"""
MINE = """
import solvers

def plain(network):
    return solvers.solve(network, "block-ipm")

def forgets_the_stores(study):
    found = solvers.solve(study, "block-ipm")
    idle = None if found.storage is None else 0 * found.storage
    return solvers.Solution("converged", found.voltage, found.pg, found.qg, storage=idle)

careless = solvers.Solver(forgets_the_stores, studies=True)
"""
QUICK = ("--rounds=1", "--out=out")
CELL = f"{NAMESAKE}/block-ipm"


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("studies")
    (folder / f"{NAMESAKE}.toml").write_text(STUDY)
    (folder / "loads.csv").write_text("hour,factor\n1,0.6\n2,1\n3,0.7\n4,0.9\n")
    (folder / "mine.py").write_text(MINE)
    names = ("block-ipm", "dc", "soc", "mine.py:plain", "mine.py:careless")
    problems = (f"--case={name}" for name in (f"{NAMESAKE}.toml", DAY, "case14"))
    opfbench("run", *problems, *(f"--solver={name}" for name in names), "--reference", *QUICK, cwd=folder)
    return folder


@pytest.fixture
def copy(home, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(home, tmp_path / "copy", ignore=shutil.ignore_patterns("report")))
    return tmp_path / "copy"


def info(home, name):
    return stored(home / "out")[name]["extra_info"]


def test_each_kind_of_solver_gets_its_verdict(home):
    verdicts = {name: info(home, f"{NAMESAKE}/{name}") for name in ("block-ipm", "dc", "mine.py:careless")}
    assert [each["verdict"] for each in verdicts.values()] == ["feasible", "approximate", "wrong"]
    assert verdicts["dc"]["repaired"]["objective"] >= verdicts["block-ipm"]["objective"] * (1 - 1e-6)
    for name in ("soc", "mine.py:plain"):
        own = info(home, f"{NAMESAKE}/{name}")
        assert (own["reason"], own["verdict"], own["unit"], own["states"]) == ("unsupported", "unsolved", "$", 4)


def test_a_study_has_its_own_reference_and_never_that_of_its_case(home):
    own, library = info(home, CELL), info(home, f"{DAY}/block-ipm")
    assert own["reference_source"] == "block-ipm, in this campaign" and own["gap"] == pytest.approx(0, abs=1e-6)
    assert library["reference_source"].startswith("best known") and library["gap"] == pytest.approx(0, abs=1e-5)
    assert best_known(DAY, own["case_hash"]) is None


def test_the_folder_verifies(home):
    assert "15 true as stored, 0 false, 0 not checked" in opfbench("verify", "out", cwd=home).stdout


def test_the_report_gives_each_cost_its_unit(home):
    page = (home / "out/report/index.html").read_text()
    assert "Cost in $ (but $/h for case14)" in page and "Some studies are not supported by" in page
    units = {row["case"]: row["unit"] for row in rows(home / "out/report/results.csv")}
    assert units == {NAMESAKE: "$", DAY: "$", "case14": "$/h"}


def test_a_cell_is_given_back_and_solved_again(copy, capsys):
    assert run(capsys, "answer", "out", CELL, "--json", "a.json")[0] == 0
    own = info(copy, CELL)
    assert "energy_price" in json.loads((copy / "a.json").read_text())["states"][3]["storage"][0]
    for study in (f"{NAMESAKE}.toml", f"out/{own['network']}"):
        status, out, _ = run(capsys, "verify", study, "a.json")
        assert status == 0 and f"{own['objective']:.4f} $\n" in out
    status, out, _ = run(capsys, "replay", "out", CELL, "--twin=1")
    assert status == 0 and out.count(" $\n") == 2 and out.count(f"{own['objective']:.4f} $") == 1


def test_a_changed_profile_is_noticed(copy):
    (copy / "loads.csv").write_text("hour,factor\n1,0.6\n2,1\n3,0.7\n4,0.91\n")
    said = opfbench("run", "--extend", f"--case={NAMESAKE}.toml", "--solver=dc", "--out=out", cwd=copy, status=2).stderr
    assert f"the case data of {NAMESAKE} differ" in said


def change_record(folder, name, **changes):
    results, journal = folder / "out/results.json", folder / "out/cells.jsonl"
    document, lines = json.loads(results.read_text()), list(map(json.loads, journal.read_text().splitlines()))
    for cell in (*document["benchmarks"], *lines):
        if cell["name"] == name:
            cell["extra_info"] |= changes
    results.write_text(json.dumps(document))
    journal.write_text("".join(json.dumps(line) + "\n" for line in lines))


def test_a_study_cannot_borrow_the_bound_or_the_unit_of_its_case(copy, capsys):
    change_record(copy, CELL, bound=info(copy, "case14/soc")["bound"])
    change_record(copy, f"{DAY}/block-ipm", unit="$/h")
    status, out, _ = run(capsys, "verify", "out")
    assert status == 1 and "no bound of a study can be certified" in out and "its unit is stored as $/h" in out


#: Each is the optimum of a study with one link loosened, so all else in it is feasible.
BREACHES = {
    "ramp limit": {"ramp": np.inf},
    "maximum charge": {"charge_max": 0.9, "energy_max": 2, "rating": 1},
    "maximum discharge": {"discharge_max": 0.9, "energy_max": 2, "rating": 1},
    "maximum energy": {"energy_max": 0.6},
    "minimum energy": {"final": 0},
    "maximum reactive output": {"q_min": 0.12, "q_max": 0.12},
    "minimum reactive output": {"q_min": -0.12, "q_max": -0.12},
    "MVA rating": {"rating": 0.5, "q_min": 0.1},
}


def loosened(study, changes):
    if "ramp" in changes:
        return replace(study, periods=replace(study.periods, ramp=study.periods.ramp * changes["ramp"]))
    return replace(study, stores=replace(study.stores, **{key: np.array([1.0 * x]) for key, x in changes.items()}))


@pytest.mark.parametrize("kind", BREACHES)
def test_a_breach_of_each_link_is_caught_in_a_file_and_in_a_campaign(copy, capsys, kind):
    study = cases.load_study(f"{NAMESAKE}.toml")
    cheat = solvers.solve(loosened(study, BREACHES[kind]), "block-ipm")
    assert cheat.verdict == "feasible"
    solvers.write_solution("cheat.json", cheat)
    status, out, _ = run(capsys, "verify", f"{NAMESAKE}.toml", "cheat.json")
    assert status == 1 and "not feasible" in out and f"{kind} at " in out and "balance" not in out

    data = pack_answer(cheat, study)
    (copy / "out" / content_path("answers", data, ".npy")).write_bytes(data)
    figures = dict.fromkeys(("objective", "claimed_objective"), cheat.objective)
    change_record(copy, CELL, answer=content_path("answers", data, ".npy"), **figures)
    status, out, _ = run(capsys, "verify", "out")
    assert status == 1 and f"false: {CELL}: its verdict is stored as feasible, but is wrong" in out


@pytest.mark.parametrize(
    "edit, status, said",
    [
        (lambda d: d.update(objective=1.0), 1, "the file claims 1.0 $, but"),
        (lambda d: d.update(certified_bound=1.0), 1, "no bound of a study can be certified"),
        (lambda d: d.update(opened=[1]), 1, "it opens lines, which a study does not allow"),
        (lambda d: d["states"][2]["storage"][0].update(p_mw=None), 1, "lacks a number for `storage` in step 3"),
        (lambda d: d["states"].pop(), 2, "it has 3 states, and the study has 4"),
        (lambda d: [state.pop("storage") for state in d["states"]], 2, "each step needs the power of 1 store"),
        (lambda d: d.update(d.pop("states")[0]), 2, "it is of a plain case"),
    ],
)
def test_verify_tells_what_is_amiss_in_a_file(copy, capsys, edit, status, said):
    document = json.loads(run(capsys, "answer", "out", CELL)[1])
    edit(document)
    (copy / "a.json").write_text(json.dumps(document))
    found, out, err = run(capsys, "verify", f"{NAMESAKE}.toml", "a.json")
    assert found == status and said in out + err


@pytest.mark.parametrize(
    "command, said",
    [
        (f"bound {DAY}", "is a study, and only a plain case will do"),
        (f"dataset {DAY} --samples 2 --out data", "is a study, and only a plain case will do"),
        (f"outages {DAY}", "is a study"),
        (f"verify {DAY} a.json --outage 1", "change only a plain case"),
        (f"run --suite {STUDIES}/ramps_3.toml", "give a study with --case"),
        (f"run --suite sequence --case {DAY} --solver block-ipm", "[loads] can vary only plain cases"),
        (f"run --case {DAY} --solver block-ipm --bounds", "leave --bounds out"),
    ],
)
def test_what_cannot_take_a_study_says_so_before_any_work(tmp_path, command, said):
    assert said in opfbench(*command.split(), cwd=tmp_path, status=2).stderr
    assert not list(tmp_path.iterdir())


def test_a_study_takes_no_reactive_price_and_has_a_limit_on_its_size(tmp_path):
    with pytest.raises(cases.InputError, match="reactive_price can vary only plain cases"):
        load_problems(replace(read_suite("days", tmp_path), cases=(DAY,), reactive_price=(0.1,)))
    study = day()
    huge = replace(study, periods=replace(study.periods, load=np.zeros((600_000, 5), complex)))
    with pytest.raises(cases.InputError, match="a campaign stores at most 128 MiB"):
        require_storable(huge)


def test_every_day_of_the_suite_has_a_best_known_cost(tmp_path):
    suite = read_suite("days", tmp_path)
    recorded = {row["case"] for row in rows(ROOT / "cases/data/day-objectives.csv")}
    assert len(names := case_sources(suite)) == 22 and set(names) <= recorded
    assert all(problem.reference for problem in load_problems(replace(suite, max_buses=60)))


def test_a_stored_study_and_its_answer_come_back_whole():
    study = day(stores=[LOSSY], hours=0.5, ramp=0.9)
    again, found = unpack_problem(pack_problem(study), "day"), solvers.solve(study, "block-ipm")
    assert (again.fingerprint(), again.periods.labels, again.unit) == (study.fingerprint(), study.periods.labels, "$")
    for name, values in unpack_answer(pack_answer(found, study), again).items():
        np.testing.assert_array_equal(values, getattr(found, name))


@pytest.mark.parametrize(
    "changes, said",
    [
        ({"study_version": 2}, "upgrade opfbench"),
        ({"periods.load": np.zeros((5, 4))}, "its study is damaged"),
        ({"stores.bus": [5]}, "its study is damaged"),
        ({"periods.hours": "x"}, "its study is damaged"),
        ({"periods.labels": ["x" * 2**25 + "x"]}, "the limit is 128 MiB"),
    ],
)
def test_a_damaged_or_newer_stored_study_is_refused(changes, said):
    np.savez(file := io.BytesIO(), **study_arrays(day(stores=[LOSSY])) | changes)
    with pytest.raises(cases.InputError, match=said):
        unpack_problem(file.getvalue(), "day")


def test_a_solver_that_remembers_a_study_is_found_out():
    study, seen = day(), set()

    def solve(problem):
        is_new = problem.fingerprint() not in seen
        seen.add(problem.fingerprint())
        time = solvers.Timing(0, 1.0 if is_new else 0.01)
        return solvers.Solution("converged", pg=problem.periods.load.real, time=time)

    first, later = solve(study), [solve(study)]
    assert remembered_round(first, later, study, solve, lambda each: each.time.cpu).time.cpu == 1.0
    assert twin_of(study, 0).periods.load == pytest.approx(0.998 * study.periods.load)


def test_the_examples_solve_a_study_and_a_program_without_the_placeholder_is_unsupported():
    study = day("case30", [LOSSY], factors=(0.9, 0.94, 0.92), ramp=0.03)
    program = f"command:{sys.executable} {ROOT}/examples/external_study.py {{case}} {{study}} {{solution}}"
    ours, theirs = (solvers.solve(study, name) for name in (f"{ROOT}/examples/step_by_step.py:solver", program))
    assert ours.verdict == theirs.verdict == "feasible" and theirs.objective == pytest.approx(ours.objective, rel=1e-5)
    assert ours.objective > solvers.solve(study, "block-ipm").objective
    for name in (program.replace("{study}", ""), f"resident:{sys.executable}"):
        refused = solvers.solve(study, name)
        assert (refused.reason, refused.verdict) == ("unsupported", "unsolved")


RESIDENT = """
import json, shutil, sys
print("opfbench: ready", flush=True)
for line in sys.stdin:
    case, solution, study, *options = line.rstrip("\\n").split("\\t")
    told = {"study": study and json.load(open(study)), "options": options, "arguments": sys.argv[1:]}
    json.dump({"status": "error", "buses": [], "generators": [], "details": told}, open(solution, "w"))
    print("opfbench: ready", flush=True)
"""


def test_a_resident_program_is_told_a_study_in_the_units_of_its_file(tmp_path):
    (tmp_path / "program.py").write_text(RESIDENT)
    name, study = f"resident:{sys.executable} {tmp_path}/program.py {{study}}", day(stores=[LOSSY], hours=0.5, ramp=0.2)
    told = solvers.solve(study, name, start="flat", depth=2).details
    assert (told["options"], told["arguments"]) == (["depth=2"], [])
    given = told["study"]
    assert given["steps"][0]["pd_mw"] == pytest.approx([0, 150, 150, 200, 0]) and given["buses"] == [1, 2, 3, 4, 5]
    assert given["steps"][0]["price"] == pytest.approx([14, 15, 30, 40, 10])
    assert given["ramp_mw"] == pytest.approx([4, 17, 52, 20, 60]) and len(given["start"]) == 4
    assert {key: given["storage"][0][key] for key in LOSSY} == pytest.approx(LOSSY) and not given["storage"][0]["mva"]
    assert solvers.solve(study.network, name).details["study"] == ""


def test_the_stored_campaign_of_a_study_verifies():
    """It is of ramps_3.toml and battery_3.toml. Only the folder in campaign.json was changed."""
    out = ROOT / "tests/data/study-campaign"
    assert "4 true as stored, 0 false, 0 not checked" in opfbench("verify", out).stdout
    for name in ("ramps_3", "battery_3"):
        study = cases.load_study(out / stored(out)[f"{name}/block-ipm"]["extra_info"]["network"])
        assert solvers.solve(study, "block-ipm").objective == pytest.approx(EXPECTED[name], rel=1e-5)


def test_a_dataset_refuses_a_profile_that_varies_more_than_loads(tmp_path):
    (tmp_path / "prices.csv").write_text("hour,price:1\n1,20\n2,30\n")
    said = opfbench("dataset", "case14", "--profile=prices.csv", "--samples=2", "--out=data", cwd=tmp_path, status=2)
    assert "a dataset" in said.stderr and not (tmp_path / "data").exists()
