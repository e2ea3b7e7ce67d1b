"""Scoring models: nothing but a better prediction improves a figure."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import case_file, load, run
from hypothesis import given
from hypothesis import strategies as st
from made_datasets import arrays, as_opfdata, h5py, make

import cases
import solvers
from analysis.scores import scores, with_speedups
from bench.cli import main
from bench.learning.scoring import warm_starts

CASE = "pglib_opf_case30_ieee"
MODELS = """
import os, sys, time
import numpy as np

def share(network, inputs):
    assert set(inputs) == {"pd", "qd", "branch_status", "gen_status", "load_bus"} and network.source is None
    assert (network.buses.load[inputs["load_bus"]] != 0).all()
    most = network.generators.p_max * inputs["gen_status"]
    return {"pg": most * (inputs["pd"].sum(axis=1) / most.sum(axis=1))[:, None]}

def slow(network, inputs):
    time.sleep(0.5)
    return share(network, inputs)

def raises(network, inputs):
    raise KeyError("weights")

def aborts(network, inputs):
    os.abort()

def hangs(network, inputs):
    time.sleep(600)

def one_row(network, inputs):
    return {"pg": share(network, inputs)["pg"][0]}

def bare(network, inputs):
    return share(network, inputs)["pg"]
"""


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    return make(tmp_path_factory.mktemp("score") / "d", CASE, "--samples", 60, "--load", 0.6, 0.9)


@pytest.fixture(autouse=True)
def _ipopt_on_one_sample(monkeypatch):
    monkeypatch.setattr(warm_starts, "_FOR_IPOPT", 1)


def labels(folder):
    return {
        name: values
        for name, values in arrays(folder, "test", "ACOPF/primal").items()
        if name in ("pg", "qg", "vm", "va")
    }


def scored(dataset, folder, *arguments, status=0, **predictions):
    for name, given_arrays in predictions.items():
        np.savez(folder / f"{name}.npz", **given_arrays)
        arguments += ("--predictions", folder / f"{name}.npz")
    assert main(["score", str(dataset), "--out", str(folder / "s"), *map(str, arguments)]) == status
    table = pd.read_csv(folder / "s/scores.csv")
    return table.set_index(table.model.str.removesuffix(".npz").str.replace(r".*[/:]", "", regex=True))


def test_labels_are_perfect_and_too_little_power_is_never_cheap(made, tmp_path):
    true = labels(made)
    holed, count = true["pg"].copy(), len(true["pg"])
    holed[0, 0] = np.nan
    given_arrays = {
        "true": true,
        "less": true | {"pg": 0.9 * true["pg"]},
        "leaning": true | {"pg": true["pg"] - 9e-5 * (true["pg"] > 0.01)},
        "none": {"pg": 0 * true["pg"]},
        "wild": {"pg": true["pg"] + 1e30},
        "holed": true | {"pg": holed},
    }
    table = scored(made, tmp_path, **given_arrays)
    assert list(table.index) == [*given_arrays, "dc", "nearest"] and (table.samples == count).all()
    assert (table.feasible["true"], table.repaired["true"], table.gap_max["true"]) == (count, count, 0)
    assert table.feasible["less"] == 0 and table.gap_mean["less"] > 1e-3
    assert table.violation_max["less"] == pytest.approx(0.1 * true["pg"].max(), rel=1e-3)
    assert table.feasible["leaning"] == count and table.gap_max["leaning"] < 1e-3
    assert (table.gap_mean[["none", "wild", "dc", "nearest"]] > 0).all() and table.feasible["none"] == 0
    assert (
        table.repaired["holed"] == count - 1 and table.gap_max["holed"] >= 1 and table.violation_max["holed"] == np.inf
    )
    samples = pd.read_csv(tmp_path / "s/samples.csv")
    assert (
        len(samples) == count * len(table)
        and (samples.cost.dropna() >= samples.label_cost.dropna().loc[samples.cost.notna()] * (1 - 2e-6)).all()
    )
    assert (tmp_path / "s/report/figures/gaps.svg").exists() and "true.npz is cheaper" in (
        tmp_path / "s/report/index.html"
    ).read_text()


def test_a_model_runs_apart_and_its_failures_are_the_worst_scores(made, tmp_path):
    file = case_file(tmp_path, MODELS, "m.py")
    models = [f"--model={file}:{name}" for name in ("share", "slow", "raises", "aborts", "hangs")]
    table = scored(made, tmp_path, *models, "--timeout", 3, "--samples", 4, status=1)
    assert table.repaired["share"] == 4 and table.gap_mean["slow"] == table.gap_mean["share"] < 1
    failed = table.loc[["raises", "aborts", "hangs"]]
    assert (
        (failed.repaired == 0).all()
        and (failed.gap_mean >= 1).all()
        and failed.speedup.tolist() == pytest.approx([0.001] * 3)
    )
    samples = pd.read_csv(tmp_path / "s/samples.csv").set_index("model")
    assert (samples.predict_seconds[f"{file}:slow"] >= 0.5 / 4).all()
    assert "KeyError: 'weights' (in " in samples.message[f"{file}:raises"].iloc[0]


def test_the_power_flow_repair_keeps_outputs_and_generator_voltages(made, tmp_path):
    true = labels(made)
    at_slack, held = (
        load(CASE).buses.is_reference[load(CASE).generators.bus],
        np.isin(range(30), load(CASE).generators.bus),
    )
    rough = {"pg": true["pg"] * ~at_slack, "vm": np.where(held, true["vm"], 0.5)}
    table = scored(made, tmp_path, "--repair", "power-flow", rough=rough, low=rough | {"vm": 0.9 * true["vm"]})
    assert table.repaired["rough"] == table.samples["rough"] and table.gap_max["rough"] < 1e-5
    assert table.repaired["low"] == 0


def test_outages_are_scored_and_the_nearest_sample_is_never_itself(tmp_path):
    folder = make(tmp_path / "d", "case14", "--samples", 30, "--outages")
    true = arrays(folder, "train", "ACOPF/primal")
    ghost = true | {"pg": true["pg"] + (arrays(folder, "train", "input")["gen_status"] == 0)}
    table = scored(folder, tmp_path, "--split", "train", true=true, ghost=ghost)
    assert table.feasible["true"] == table.samples["true"] > table.feasible["ghost"] > table.feasible["nearest"] == 0


def test_opfdata_is_scored_in_the_order_of_its_numbers(tmp_path):
    networks = {number: cases.scale_loads(load("case14"), 1 + number / 100) for number in (2, 9, 10)}
    answers = {number: solvers.solve(network, "block-ipm") for number, network in networks.items()}
    (tmp_path / "group_0").mkdir()
    for number, answer in answers.items():
        case_file(tmp_path / "group_0", json.dumps(as_opfdata(networks[number], answer)), f"example_{number}.json")
    voltage, pg = (np.array([getattr(answer, name) for answer in answers.values()]) for name in ("voltage", "pg"))
    table = scored(tmp_path, tmp_path, true={"pg": pg, "vm": np.abs(voltage), "va": np.angle(voltage)})
    assert table.feasible["true"] == table.repaired["nearest"] == 3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda true: {"pg": 100 * true["pg"]}, "pg seems to be in MW"),
        (lambda true: true | {"qg": 100 * true["qg"]}, "qg seems to be in MVAr"),
        (lambda true: true | {"va": np.degrees(true["va"])}, "in degrees"),
        (lambda true: true | {"vm": 132 * true["vm"]}, "in kV"),
        (lambda true: {"pg": true["pg"].T}, "transposed"),
        (lambda true: {"pg": true["pg"][1:]}, "a row for each sample"),
        (lambda true: true | {"vm": true["vm"][:, 1:]}, "a column for each bus"),
        (lambda true: {"Pg": true["pg"]}, "gives no pg"),
        (lambda true: {"pg": true["pg"].astype(object)}, "no pickle is loaded"),
    ],
)
def test_a_wrong_shape_or_unit_is_named(made, tmp_path, capsys, change, message):
    np.savez(tmp_path / "a.npz", **change(labels(made)))
    status, _, err = run(capsys, "score", made, "--predictions", tmp_path / "a.npz", "--out", tmp_path / "s")
    assert status == 2 and message in err


def test_a_wrong_order_is_named(made, tmp_path, capsys):
    pg = labels(made)["pg"]
    scored(made, tmp_path, right={"pg": pg}, rows={"pg": pg[::-1]}, columns={"pg": pg[:, ::-1]})
    err = capsys.readouterr().err
    assert "rows.npz: its rows seem" in err and "columns.npz: the columns of pg" in err and "right.npz" not in err


@pytest.mark.parametrize(
    ("name", "message"), [("one_row", "has the shape"), ("bare", "a dictionary"), ("shar", "'share'")]
)
def test_a_model_that_breaks_the_interface_is_told_how(made, tmp_path, capsys, name, message):
    status, _, err = run(
        capsys, "score", made, "--model", f"{case_file(tmp_path, MODELS, 'm.py')}:{name}", "--out", tmp_path / "s"
    )
    assert status == 2 and message in err


@given(st.lists(st.tuples(*[st.floats(1e-9, 1e3)] * 4), min_size=1, max_size=6), st.integers(0, 5))
def test_a_failure_improves_no_figure(figures, failing):
    good = pd.DataFrame(figures, columns=["violation", "predict_seconds", "repair_seconds", "warm_seconds"])
    good = good.assign(
        model="m",
        feasible=True,
        repaired=True,
        whole=True,
        gap=0.5,
        cold_seconds=0.01,
        restart_seconds=0.02,
        ipopt_seconds=1.0,
    )
    bad, failure = (
        good.copy(),
        {"violation": np.inf, "predict_seconds": 0.0, "repair_seconds": np.inf, "warm_seconds": np.inf},
    )
    for name, value in (failure | {"gap": 1.0, "feasible": False, "repaired": False}).items():
        bad.loc[failing % len(bad), name] = value
    before, after = (scores(with_speedups(table), ()).iloc[0] for table in (good, bad))
    for name in before.index.drop(["model", "timed", "whole"]):
        assert (
            after[name] >= before[name]
            if name.startswith(("gap", "violation", "failed"))
            else after[name] <= before[name] * (1 + 1e-12)
        )


def test_labels_that_are_too_dear_flatter_no_model(made, tmp_path, capsys):
    dear = shutil.copytree(made, tmp_path / "dear")
    with h5py.File(dear / "test/ACOPF/meta.h5", "r+") as meta:
        meta["primal_objective_value"][:] *= 1.2
    true_gap = scored(made, tmp_path).gap_mean["nearest"]
    assert scored(dear, tmp_path).gap_mean["nearest"] == pytest.approx(true_gap, abs=1e-5) and true_gap > 1e-3
    assert "labels, by up to 17%" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda true: {"pg": true["pg"], "Vm": true["vm"]}, "gives Vm, which would be ignored"),
        (lambda true: true | {"pg": true["pg"] / 100}, "per unit already"),
        (lambda true: true | {"vm": true["va"], "va": true["vm"]}, "vm seems to hold the angles"),
    ],
)
def test_a_slip_in_a_name_or_a_scale_is_named(made, tmp_path, capsys, change, message):
    np.savez(tmp_path / "p.npz", **change(labels(made)))
    status, _, error = run(capsys, "score", made, "--predictions", tmp_path / "p.npz", "--out", tmp_path / "s")
    assert status == 2 and message in error
