"""Making datasets, and checking ours, PGLearn's and OPFData's."""

import gzip
import json
import resource
import shutil
import signal
import subprocess
import tarfile
import tomllib

import numpy as np
import pytest
from helpers import INPUTS, OPFBENCH, case_file, load, opfbench, rows, run, solved, wait_for
from made_datasets import arrays, as_opfdata, h5py, make

import cases
import solvers

CASE = "pglib_opf_case30_as__api"
SMALL = (CASE, "--samples", 60, "--load", 0.6, 1.05, "--outages")
#: As in the sample that ML4OPF tests with. N, G, E and L count the buses, generators, branches and loads.
PGLEARNS = {
    "input": "pd:L qd:L branch_status:E gen_status:G seed: reserve_requirement: rmin:G rmax:G",
    "ACOPF/primal": "vm:N va:N pg:G qg:G pf:E qf:E pt:E qt:E",
    "ACOPF/dual": "kcl_p:N kcl_q:N vm:N pg:G qg:G slack_bus: ohm_pf:E ohm_qf:E ohm_pt:E ohm_qt:E sm_fr:E sm_to:E "
    "va_diff:E pf:E qf:E pt:E qt:E",
    "ACOPF/meta": "termination_status: primal_status: dual_status: formulation: primal_objective_value: "
    "dual_objective_value: solve_time: build_time: extract_time: seed:",
}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    return make(tmp_path_factory.mktemp("made") / "d", *SMALL)


@pytest.fixture
def copy(made, tmp_path):
    return shutil.copytree(made, tmp_path / "d")


def by_number(folder):
    """The loads, the statuses and the dispatch of every sample."""
    found = {}
    for split in ("train", "test", "infeasible"):
        inputs, primal = arrays(folder, split, "input"), arrays(folder, split, "ACOPF/primal")
        parts = np.hstack([inputs["pd"], inputs["branch_status"], inputs["gen_status"], primal["pg"]])
        found |= {number: part.tobytes() for number, part in zip(inputs["seed"].tolist(), parts, strict=True)}
    return found


def test_it_has_pglearns_arrays_and_sampling(made):
    data = json.loads((made / "case.json").read_text())["data"]
    counts = json.loads((made / "dataset.json").read_text())["counts"]
    assert counts["infeasible"] > 0 and counts["train"] == int(0.8 * (60 - counts["infeasible"]))
    for split in ("train", "test", "infeasible"):
        for file, names in PGLEARNS.items():
            wanted = {
                name: (counts[split], *(data[letter] for letter in width))
                for name, width in (each.split(":") for each in names.split())
            }
            assert {name: values.shape for name, values in arrays(made, split, file).items()} == wanted
    inputs = arrays(made, "train", "input")
    factors = inputs["pd"] / data["pd"]
    assert inputs["pd"].dtype == float and factors.min() >= 0.6 * 0.8 and factors.max() <= 1.05 * 1.2
    assert (factors.max(axis=1) / factors.min(axis=1)).max() <= 1.5 and (factors != inputs["qd"] / data["qd"]).all()
    lost = [(inputs[name] == 0).sum(axis=1) for name in ("branch_status", "gen_status")]
    assert (lost[0] + lost[1] == 1).all() and lost[0].any() and lost[1].any()
    assert tomllib.loads((made / "config.toml").read_text())["sampler"]["load"]["sigma"] == 0.2
    assert any(limit["kind"] == "MVA rating" for limit in rows(made / "binding.csv"))


@pytest.mark.parametrize("name", [CASE, "pglib_opf_case14_ieee__sad", INPUTS / "tap_shift_shunt.m"])
def test_the_labels_and_duals_solve_pglearns_model_as_case_json_states_it(tmp_path, name):
    """Its equations, and the conditions of optimality in JuMP's signs, written out anew."""
    folder = make(tmp_path / "d", name, "--samples", 6, "--load", 0.8, 0.98, "--noise", 0.02)
    data = json.loads((folder / "case.json").read_text())["data"]
    d = {key: np.array(value) for key, value in data.items() if not key.startswith(("bus_", "A"))}
    fr, to, at = np.array(data["bus_fr"]) - 1, np.array(data["bus_to"]) - 1, np.array(data["Ag"]["I"]) - 1
    inputs, primal, dual = (
        {key: values[0] for key, values in arrays(folder, "train", file).items()} for file in list(PGLEARNS)[:3]
    )
    pd, qd = ([inputs[key][np.array(loads, int) - 1].sum() for loads in data["bus_loads"]] for key in ("pd", "qd"))

    def constraints(x):
        wf, wt, across = x["vm"][fr] ** 2, x["vm"][to] ** 2, x["va"][fr] - x["va"][to]
        wr, wi = (x["vm"][fr] * x["vm"][to] * turn(across) for turn in (np.cos, np.sin))

        def net(made, sent, received):
            return np.bincount(at, made, d["N"]) - np.bincount(fr, sent, d["N"]) - np.bincount(to, received, d["N"])

        return {
            "kcl_p": net(x["pg"], x["pf"], x["pt"]) - d["gs"] * x["vm"] ** 2 - pd,
            "kcl_q": net(x["qg"], x["qf"], x["qt"]) + d["bs"] * x["vm"] ** 2 - qd,
            "ohm_pf": d["gff"] * wf + d["gft"] * wr + d["bft"] * wi - x["pf"],
            "ohm_qf": -d["bff"] * wf - d["bft"] * wr + d["gft"] * wi - x["qf"],
            "ohm_pt": d["gtt"] * wt + d["gtf"] * wr - d["btf"] * wi - x["pt"],
            "ohm_qt": -d["btt"] * wt - d["btf"] * wr - d["gtf"] * wi - x["qt"],
            "sm_fr": x["pf"] ** 2 + x["qf"] ** 2,
            "sm_to": x["pt"] ** 2 + x["qt"] ** 2,
            "va_diff": across,
            **{key: x[key] for key in ("vm", "pg", "qg")},
        }

    def lagrangian(x):
        return (d["c2"] * x["pg"] ** 2 + d["c1"] * x["pg"]).sum() - sum(
            dual[key] @ value for key, value in constraints(x).items()
        )

    assert all(np.abs(value).max() < 1e-6 for key, value in constraints(primal).items() if key[:3] in ("kcl", "ohm"))
    assert max(dual["sm_fr"].max(), dual["sm_to"].max()) <= 0
    for key, values in primal.items():
        for step in 1e-6 * np.eye(len(values)):
            slope = (lagrangian(primal | {key: values + step}) - lagrangian(primal | {key: values - step})) / 2e-6
            assert abs(slope) < 2e-3 * np.abs(dual["kcl_p"]).mean(), key


def test_a_sample_depends_only_on_the_seed_and_its_number(made, tmp_path):
    opfbench("dataset", *SMALL, "--samples", 1100, "--jobs", 2, "--out", tmp_path / "more")
    more = by_number(tmp_path / "more")
    assert by_number(made) == {number: more[number] for number in range(1, 61)} and len(set(more.values())) == 1100
    assert not set(by_number(make(tmp_path / "other", *SMALL, "--seed", 1)).values()) & set(more.values())


@pytest.mark.slow
def test_a_killed_run_and_a_full_disk_lose_no_finished_batch(tmp_path, capsys):
    command = [OPFBENCH, "dataset", "case30", "--samples", "3000", "--load", "0.7", "0.9", "--out", tmp_path / "d"]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    wait_for(lambda: list(tmp_path.glob("d/parts/*.npz")))
    process.kill()
    process.wait()
    first = min(tmp_path.glob("d/parts/*.npz"))
    written = first.stat().st_mtime_ns
    for arguments, message in (
        (command[1:], "pass --resume"),
        ([*command[1:], "--resume", "--seed", 1], "the seed has changed from 0 to 1"),
    ):
        assert message in run(capsys, *arguments)[2]
    assert "unfinished" in run(capsys, "verify", tmp_path / "d")[2]

    def small_files():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (6_000_000,) * 2)

    full = subprocess.run([*command, "--resume"], preexec_fn=small_files, capture_output=True, text=True)
    assert full.returncode == 2 and "pass --resume" in full.stderr and "Traceback" not in full.stderr
    assert first.stat().st_mtime_ns == written and len(list(tmp_path.glob("d/parts/*.npz"))) > 1
    assert run(capsys, *command[1:], "--resume")[0] == 0 and not (tmp_path / "d/parts").exists()
    assert by_number(tmp_path / "d") == by_number(make(tmp_path / "whole", *command[2:-2]))


SOLVERS = """
import os
from dataclasses import replace
import solvers

def moody(network):
    answer = solvers.solve(network, "block-ipm")
    choice = int(network.buses.load.real.sum() * 1e6) % 5
    if choice == 0:
        os.abort()
    return [replace(answer, status="infeasible"), replace(answer, pg=answer.pg + 2e-5), answer, answer][choice - 1]
"""


def test_a_sample_that_its_solver_fails_on_is_neither_a_label_nor_infeasible(tmp_path, capsys):
    solver = f"{case_file(tmp_path, SOLVERS, 'mine.py')}:moody"
    folder = make(tmp_path / "d", INPUTS / "plain.m", "--samples", 20, "--solver", solver)
    assert "first unsolved" in capsys.readouterr().out
    assert (
        not len(arrays(folder, "infeasible", "input")["seed"])
        and np.isfinite(arrays(folder, "test", "ACOPF/dual")["vm"]).all()
    )
    assert set(arrays(folder, "unsolved", "ACOPF/meta")["termination_status"]) == {
        b"OTHER_ERROR",
        b"ALMOST_LOCALLY_SOLVED",
    }
    assert run(capsys, "verify", folder)[0] == 0


@pytest.mark.parametrize(
    ("name", "named"),
    [("piecewise_cost.m", "piecewise"), ("dc_line.m", "DC lines"), ("two_islands.m", "islands"), ("offline.m", "")],
)
def test_the_true_network_is_kept_and_what_case_json_lacks_is_named(tmp_path, capsys, name, named):
    status, out, _ = run(capsys, "dataset", INPUTS / name, "--samples", 12, "--outages", "--out", tmp_path / "d")
    assert status == 0 and named in out and ("only in network.npz" in out) == bool(named)
    assert run(capsys, "verify", tmp_path / "d")[0] == 0


def test_a_profile_gives_the_loads(tmp_path):
    profile = case_file(tmp_path, "t,factor,1\nmorning,0.5,7\nnoon,1,0\nnight,9,0", "p.csv")
    folder = make(tmp_path / "d", INPUTS / "plain.m", "--profile", profile)
    found = {split: arrays(folder, split, "ACOPF/meta") for split in ("train", "test", "infeasible")}
    assert (found["infeasible"]["step"], found["infeasible"]["termination_status"]) == ([b"night"], [b"INFEASIBLE"])
    costs = {meta["step"][0]: meta["primal_objective_value"][0] for meta in found.values()}
    assert costs[b"noon"] == pytest.approx(solved("plain.m").objective, rel=1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "how many samples"),
        ("--samples 2 --load 1.1 0.7", "lower factor first"),
        ("--samples 2 --solver dc", "gives none"),
    ],
)
def test_bad_arguments_make_no_folder(tmp_path, capsys, arguments, message):
    status, _, err = run(capsys, "dataset", "case14", "--out", tmp_path / "d", *arguments.split())
    assert status == 2 and message in err and not (tmp_path / "d").exists()


def test_a_folder_with_other_files_is_left_alone(tmp_path, capsys):
    case_file(tmp_path, "mine", "case.json")
    assert "not empty" in run(capsys, "dataset", "case14", "--samples", 2, "--out", tmp_path, "--resume")[2]


@pytest.mark.parametrize(
    ("file", "name", "change", "message"),
    [
        ("ACOPF/primal", "pg", 1e-5, "balance"),
        ("ACOPF/primal", "vm", np.nan, "violated by inf"),
        ("ACOPF/primal", "qt", 0.01, "flows on branch"),
        ("ACOPF/meta", "primal_objective_value", -1, "cost is stated"),
        ("input", "pd", np.nan, "not a finite number"),
    ],
)
def test_verify_finds_a_false_label(copy, capsys, file, name, change, message):
    assert run(capsys, "verify", copy)[0] == 0
    with h5py.File(copy / f"test/{file}.h5", "a") as opened:
        opened[name][2] += change
    status, out, _ = run(capsys, "verify", copy)
    assert status == 1 and "1 false" in out and message in out.partition("test row 2")[2]


def test_verify_sets_case_json_against_the_true_network(copy, capsys):
    document = json.loads((copy / "case.json").read_text())
    document["data"]["smax"][3] *= 2
    (copy / "case.json").write_text(json.dumps(document))
    assert "data.smax in case.json" in run(capsys, "verify", copy)[1]


def as_pglearn_writes_it(folder):
    """Without our own files, in float32, and compressed."""
    for name in ("dataset.json", "network.npz"):
        (folder / name).unlink()
    for path in [*folder.rglob("*.h5"), folder / "case.json"]:
        if path.suffix == ".h5":
            with h5py.File(path, "a") as file:
                for name in [name for name in file if file[name].dtype == float]:
                    file[name] = file.pop(name)[:].astype(np.float32)
        path.with_name(f"{path.name}.gz").write_bytes(gzip.compress(path.read_bytes()))
        path.unlink()
    return folder


@pytest.mark.parametrize(("error", "status"), [(0, 0), (3e-3, 1)])
def test_float32_is_allowed_for_but_hides_no_more(tmp_path, capsys, error, status):
    folder = make(tmp_path / "d", "pglib_opf_case89_pegase", "--samples", 8, "--load", 0.8, 0.9, "--noise", 0.05)
    with h5py.File(folder / "test/ACOPF/primal.h5", "a") as file:
        file["qg"][0, 0] -= error
    found, out, _ = run(capsys, "verify", as_pglearn_writes_it(folder))
    assert found == status and "only by what their rounding explains" in out


def test_costs_that_leave_out_the_squares_are_recognised(tmp_path, capsys):
    folder = make(tmp_path / "d", INPUTS / "linear_cost.m", "--samples", 5)
    document = json.loads((folder / "case.json").read_text())
    document["data"]["c2"] = [100.0] * 3
    (folder / "case.json").write_text(json.dumps(document))
    status, out, _ = run(capsys, "verify", as_pglearn_writes_it(folder))
    assert status == 0 and "leave out the c2" in out


@pytest.mark.parametrize("kind", ["external link", "soft link", "virtual", "external storage", "shape", "cut"])
def test_an_hdf5_file_is_only_data(copy, capsys, kind):
    path, other = copy / "test/input.h5", shutil.copy(copy / "test/input.h5", copy / "other.h5")
    with h5py.File(path, "a") as file:
        values = file.pop("pd")[:]
        if kind == "virtual":
            layout = h5py.VirtualLayout(values.shape, float)
            layout[:] = h5py.VirtualSource(other, "pd", values.shape)
            file.create_virtual_dataset("pd", layout)
        elif kind == "external storage":
            file.create_dataset("pd", values.shape, float, external=[(str(other), 0, values.nbytes)])
        else:
            file["pd"] = {"external link": h5py.ExternalLink(other, "pd"), "soft link": h5py.SoftLink("/qd")}.get(
                kind, values[:, 1:]
            )
    if kind == "cut":
        path.write_bytes(path.read_bytes()[:3000])
    status, _, err = run(capsys, "verify", copy)
    assert status == 2 and {"shape": "has the shape", "cut": "is damaged"}.get(kind, "links are not followed") in err


def test_a_sample_of_opfdata_is_a_case_and_a_solution(tmp_path, capsys):
    name = "pglib_opf_case14_ieee"
    sample = case_file(tmp_path, json.dumps(as_opfdata(load(name), solved(name))), "example_0.json")
    assert solvers.solve(cases.load_case(sample)).objective == pytest.approx(cases.reference(name).objective, rel=1e-4)
    assert run(capsys, "verify", sample)[0] == run(capsys, "verify", sample, sample)[0] == 0


def test_an_archive_of_opfdata_is_read_in_place(tmp_path, capsys):
    network = cases.with_outage(load("tap_shift_shunt.m"), branches=[1])
    samples = [as_opfdata(each, solvers.solve(each, "block-ipm")) for each in (load("tap_shift_shunt.m"), network)]
    samples[1]["metadata"]["objective"] -= 1
    with tarfile.open(tmp_path / "a.tar.gz", "w:gz") as archive:
        for number, sample in enumerate(samples):
            archive.add(case_file(tmp_path, json.dumps(sample), "x"), f"../group_0/example_{number}.json")
    status, out, _ = run(capsys, "verify", tmp_path / "a.tar.gz")
    assert status == 1 and "1 false" in out and "example_1.json: its cost is stated" in out
    assert "outages are not scored" in run(capsys, "score", tmp_path / "a.tar.gz", "--out", tmp_path / "s")[2]
    assert not (tmp_path.parent / "group_0").exists()


def test_fixed_generators_do_not_vary_with_the_loads(tmp_path, capsys):
    pandapower = pytest.importorskip("pandapower")
    net = pandapower.create_empty_network(sn_mva=100)
    one, other = (pandapower.create_bus(net, 110, min_vm_pu=0.9, max_vm_pu=1.1) for _ in range(2))
    pandapower.create_ext_grid(net, one)
    pandapower.create_line_from_parameters(net, one, other, 10, 0.1, 0.4, 10, 1)
    pandapower.create_load(net, other, 30)
    priced = pandapower.create_load(net, other, 5)
    pandapower.create_poly_cost(net, priced, "load", -10)
    pandapower.create_sgen(net, other, 10)
    pandapower.to_json(net, str(tmp_path / "net.json"))
    folder = make(tmp_path / "d", tmp_path / "net.json", "--samples", 1, "--load", 0.5, 0.5, "--noise", 0)
    assert arrays(folder, "test", "input")["pd"].tolist() == [[pytest.approx(0.05)]]
    assert "do not vary the 1 load with a cost" in capsys.readouterr().err
