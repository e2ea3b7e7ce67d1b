"""What a score may draw on, what it tells of a model's failures, and where it may write."""

import zipfile

import numpy as np
import pandas as pd
import pytest
from helpers import case_file, run
from made_datasets import make

from bench.commands import score
from bench.learning import read_samples
from bench.learning.scoring import warm_starts
from bench.output.folder import Folder

CASE = "pglib_opf_case14_ieee"
MODELS = """
import os
import solvers
from bench.learning import sample_network

def exact(network, inputs):
    found = [solvers.solve(sample_network(network, inputs, row), "dc") for row in range(len(inputs["pd"]))]
    return {"pg": [each.pg for each in found], "lmp": [each.lmp for each in found]}

def _failing(fail):
    def model(network, inputs):
        if inputs["pd"].sum(axis=1).max() > {heavy}:
            fail()
        return {"pg": inputs["pd"].sum(axis=1, keepdims=True) * [1, 0, 0, 0, 0]}
    return model

raises, aborts = _failing(lambda: 1 / 0), _failing(os.abort)
"""


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    return make(tmp_path_factory.mktemp("fair") / "d", CASE, "--samples", 30, "--load", 0.6, 0.9)


@pytest.fixture
def scored(made, tmp_path, capsys, monkeypatch):
    """It draws no report, and runs IPOPT on one sample."""
    monkeypatch.setattr(score, "sections", lambda *_: [])
    monkeypatch.setattr(warm_starts, "_FOR_IPOPT", 1)

    def scored(*arguments, dataset=made, status=0, **predictions):
        for name, arrays in predictions.items():
            np.savez(tmp_path / f"{name}.npz", **arrays)
            arguments += ("--predictions", tmp_path / f"{name}.npz")
        found, out, err = run(capsys, "score", dataset, "--out", tmp_path / "s", *arguments)
        assert found == status, out + err
        if status == 2:
            return err
        table = pd.read_csv(tmp_path / "s/samples.csv")
        return table.set_index(table.model.str.removesuffix(".npz").str.replace(r".*[/:]", "", regex=True)), out

    return scored


def point(dataset):
    return {name: values for name, values in read_samples(dataset).labels.items() if name != "cost"}


def test_the_power_flow_fills_in_flat_voltages_and_not_the_optimum(scored, made):
    zero = {"pg": 0 * point(made)["pg"]}
    samples, _ = scored("--repair", "power-flow", zero=zero, flat=zero | {"vm": np.ones((6, 14))})
    assert samples.gap["zero"].tolist() == samples.gap["flat"].tolist() and samples.gap["zero"].min() > 1e-3


def test_a_start_is_worth_the_same_whatever_the_repair(scored, made, tmp_path):
    true = point(made)
    given = {"true": true, "low": true | {"vm": 0.8 * true["vm"]}, "holed": {"pg": np.nan * true["pg"]}}
    (nearest, _), (by_flow, out) = scored(**given), scored("--repair", "power-flow", **given)
    assert not by_flow.repaired["low"].any() and np.isfinite(by_flow.warm_seconds["low"]).all()
    assert by_flow.warm_iterations.tolist() == nearest.warm_iterations.tolist() and "IPOPT iterations" in out
    table = pd.read_csv(tmp_path / "s/scores.csv")
    assert 0 < table.warm_iterations[0] <= table.cold_iterations[0] < table.warm_iterations[2] == np.inf
    assert 0 < table.ipopt_warm_iterations[0] < table.ipopt_iterations[0] < table.ipopt_warm_iterations[2]
    assert table.ipopt_warm_speedup[2] == pytest.approx(0.001)


def test_negative_magnitudes_are_not_feasible(scored, made):
    true = point(made)
    samples, _ = scored("--samples", 2, mirrored=true | {"vm": -true["vm"]})
    assert not samples.feasible["mirrored"].any() and (samples["violation: minimum voltage"]["mirrored"] > 1.8).all()


def models(made, folder):
    loads = read_samples(made).inputs["pd"].sum(axis=1)
    heavy = np.sort(loads)[-3:-1].mean()
    return case_file(folder, MODELS.replace("{heavy}", str(heavy)), "m.py"), (loads > heavy).tolist()


@pytest.mark.parametrize("name", ["raises", "aborts"])
def test_a_crash_costs_only_its_samples_and_the_exit_status(scored, made, tmp_path, name):
    file, is_heavy = models(made, tmp_path)
    samples, out = scored("--model", f"{file}:{name}", status=1)
    assert samples.failed[name].tolist() == is_heavy == (~samples.repaired[name]).tolist()
    assert "fails on 2 of 6 samples" in out and "every sample" not in out


def test_an_array_that_is_not_scored_is_named(scored, made, tmp_path):
    model = f"{models(made, tmp_path)[0]}:exact"
    samples, out = scored("--model", model, "--samples", 2, file={"pg": point(made)["pg"], "volts": np.ones(3)})
    assert "exact gives lmp, but only" in out and "file.npz gives volts, but only" in out
    assert samples.gap["exact"].tolist() == pytest.approx(samples.gap["dc"].tolist(), abs=1e-6)


def test_a_wrong_shape_is_refused_from_its_header_alone(scored, tmp_path):
    with zipfile.ZipFile(tmp_path / "big.npz", "w") as archive, archive.open("pg.npy", "w") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (2**20, 2**7)})
    assert "pg has the shape (1048576, 128)" in scored("--predictions", tmp_path / "big.npz", status=2)


def test_nearest_copies_from_the_training_set_that_is_named(scored, made, tmp_path):
    far = make(
        tmp_path / "far", CASE, "--outage", 3, "--samples", 4, "--load", 0.3, 0.3, "--noise", 0.01, "--test-share", 1
    )
    (own, alone), (named, out) = scored(dataset=far), scored("--train", made, dataset=far)
    assert own.violation["nearest"].max() < 0.02 and named.violation["nearest"].min() > 0.1
    assert "--train names a training set" in alone and f"copies from 24 samples of {made}" in out
    same = make(tmp_path / "same", CASE, "--samples", 2, "--load", 0.6, 0.9, "--test-share", 1)
    samples, out = scored("--train", made, dataset=same)
    assert "the training set also holds 1 of these" in out and samples.feasible["nearest"].tolist() == [False, True]
    other = make(tmp_path / "other", "case9", "--samples", 2)
    assert "cannot be the training set" in scored("--train", other, status=2)


def test_only_earlier_scores_are_replaced_and_by_one_run_at_a_time(scored, tmp_path):
    scored("--samples", 1)
    assert len(scored("--samples", 2)[0]) == 4
    with Folder(tmp_path / "s"):
        assert "another run is using" in scored(status=2)
    own = case_file(tmp_path / "s", "id,value\n1,2\n", "samples.csv")
    assert "is not such an output of opfbench" in scored(status=2) and own.read_text() == "id,value\n1,2\n"
