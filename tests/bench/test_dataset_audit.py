"""What could get past `verify DATASET` beside a point that is not feasible."""

import json
import shutil

import numpy as np
import pytest
from helpers import case_file, load, run, solved
from made_datasets import as_opfdata, h5py, make

import cases
from bench.learning import read_samples, sample_network

CASE = "pglib_opf_case14_ieee"
FILES = ("input", "ACOPF/primal", "ACOPF/dual", "ACOPF/meta")


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    return make(tmp_path_factory.mktemp("audit") / "d", CASE, "--samples", 20, "--load", 0.5, 0.8, "--outages")


@pytest.fixture(params=["ours", "another's"])
def copy(request, made, tmp_path):
    folder = shutil.copytree(made, tmp_path / "d")
    if request.param != "ours":
        (folder / "dataset.json").unlink()
    return folder


def rewrite(path, **changes):
    """Each is a function of the array. One that gives None removes it."""
    with h5py.File(path, "a") as file:
        for name, change in changes.items():
            if (values := change(file.pop(name)[:])) is not None:
                file[name] = values


def first_bus(factor, term):
    return lambda values: np.column_stack([factor * values[:, 0] + term, values[:, 1:]])


@pytest.mark.parametrize(
    ("file", "changes", "message"),
    [
        ("ACOPF/primal", {"vm": np.negative}, "magnitude at bus 1 is negative"),
        ("ACOPF/primal", {"vm": first_bus(-1, 0), "va": first_bus(1, np.pi)}, "magnitude at bus 1 is negative"),
        ("ACOPF/primal", {"va": first_bus(1, 2 * np.pi)}, "whole turns"),
        ("ACOPF/primal", {"pf": lambda _: None, "qf": first_bus(1, 0.01)}, "qf is 0.01 p.u."),
        ("ACOPF/primal", {"pf": lambda _: None, "pt": first_bus(np.nan, 0)}, "pt is nan"),
        ("input", {"branch_status": lambda on: on / 2}, "holds 0.5"),
        ("input", {"gen_status": lambda on: np.where(on, np.nan, 0)}, "holds nan"),
        ("input", {"seed": lambda seeds: seeds[::-1]}, "its label is of the seed"),
    ],
)
def test_a_false_label_is_found(copy, capsys, file, changes, message):
    rewrite(copy / f"test/{file}.h5", **changes)
    status, out, _ = run(capsys, "verify", copy)
    assert status == 1 and message in out


def test_score_refuses_a_status_that_is_neither_on_nor_off(copy, capsys):
    rewrite(copy / "test/input.h5", gen_status=lambda on: on / 2)
    status, _, err = run(capsys, "score", copy, "--out", copy / "s")
    assert status == 2 and "row 0 of the split: gen_status holds 0.5" in err


def copy_a_training_row(folder):
    """All but its seed, and not to the last digit."""
    for name in FILES:
        with h5py.File(folder / f"train/{name}.h5") as train, h5py.File(folder / f"test/{name}.h5", "a") as test:
            for key in test.keys() - {"seed"}:
                test[key][1] = train[key][2] * (1 + 1e-9) if key == "pd" else train[key][2]


def test_a_test_row_that_is_copied_from_the_training_split_is_false(copy, capsys):
    assert run(capsys, "verify", copy)[0] == 0
    copy_a_training_row(copy)
    status, out, _ = run(capsys, "verify", copy)
    assert status == 1 and "test row 1 is a copy of a training sample" in out


def test_the_repeats_of_a_profile_are_told_and_hide_no_copy(tmp_path, capsys):
    factors = [0.5, 0.5, 0.6, 0.7, 0.8, 0.9]
    profile = case_file(tmp_path, "t,factor\n" + "".join(f"h{k},{f}\n" for k, f in enumerate(factors)), "p.csv")
    folder = make(tmp_path / "d", CASE, "--profile", profile)
    assert "1 of the test samples have the inputs of a training sample" in capsys.readouterr().out
    status, out, _ = run(capsys, "verify", folder)
    assert status == 0 and "by the recipe" in out
    copy_a_training_row(folder)
    assert run(capsys, "verify", folder)[0] == 1


@pytest.mark.parametrize(("file", "name"), [("dual", None), ("dual", "kcl_p"), ("meta", "termination_status")])
def test_every_file_must_be_whole(copy, capsys, file, name):
    path = copy / f"train/ACOPF/{file}.h5"
    if name:
        rewrite(path, **{name: lambda values: values[:-1]})
    else:
        path.write_bytes(path.read_bytes()[:-100])
    status, _, err = run(capsys, "verify", copy)
    assert status == 2 and f"{file}.h5" in err


def test_what_is_left_out_is_named(copy, capsys):
    (copy / "test/ACOPF/dual.h5").unlink()
    rewrite(copy / "test/ACOPF/primal.h5", pf=lambda _: None)
    status, out, _ = run(capsys, "verify", copy)
    assert status == 0 and "test has no pf in ACOPF/primal.h5 and ACOPF/dual.h5" in out


@pytest.mark.parametrize(("sign", "error", "status"), [(1, 0, 0), (-1, 0, 1), (1, 0.01, 1)])
def test_opfdata_has_its_magnitudes_and_flows_checked(tmp_path, capsys, sign, error, status):
    network, answer = load(CASE), solved(CASE, "block-ipm")
    sample, result = as_opfdata(network, answer), cases.check(network, answer.voltage, answer.pg, answer.qg)
    flows = np.column_stack([result.flow_to.real, result.flow_to.imag, result.flow_from.real, result.flow_from.imag])
    is_line = network.branches.tap == 1
    edges = {"ac_line": flows[is_line], "transformer": flows[~is_line] + [0, 0, 0, error]}
    sample["solution"]["edges"] = {kind: {"features": rows.tolist()} for kind, rows in edges.items()}
    sample["solution"]["nodes"]["bus"] = [[va, sign * vm] for va, vm in sample["solution"]["nodes"]["bus"]]
    assert run(capsys, "verify", case_file(tmp_path, json.dumps(sample), "example_0.json"))[0] == status


def test_a_sample_becomes_the_network_that_its_label_solves(made):
    network, inputs, labels = read_samples(made, "train")
    for row, is_on in enumerate(inputs["gen_status"] == 1):
        voltage = labels["vm"][row] * np.exp(1j * labels["va"][row])
        result = cases.check(
            sample_network(network, inputs, row), voltage, *(labels[k][row, is_on] for k in ("pg", "qg"))
        )
        assert result.max_violation < 1e-6 and result.objective == pytest.approx(labels["cost"][row])
    with pytest.raises(cases.InputError, match="pd has the shape"):
        sample_network(network, inputs | {"pd": inputs["pd"].T}, 0)
