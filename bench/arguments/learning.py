"""The arguments of `dataset` and `score`."""

from collections.abc import Callable
from typing import Any

from bench.arguments.one_case import add_case_options
from bench.arguments.selection import (
    add_cluster_options,
    not_negative,
    positive,
    whole_from,
)


def declare(command: Callable[[str, str], Callable[..., Any]]) -> None:
    _add_dataset_options(command("dataset", "solve samples of a case, and write them in PGLearn's layout"))

    _add_score_options(command("score", "score learned models on a dataset, and write DIR/scores.csv and DIR/report/"))


def _add_dataset_options(add: Callable[..., Any]) -> None:
    add_case_options(add)
    add("--samples", type=whole_from(1), metavar="N", help="how many (default for a profile: all its steps)")
    add("--out", required=True, metavar="DIR", help="a new or empty folder")
    add("--seed", type=whole_from(0), default=0, help="default: 0")
    add("--load", type=not_negative, nargs=2, metavar=("LOW", "HIGH"), help="a sample's factor (default: 0.7 1.1)")
    add("--noise", type=not_negative, metavar="X", help="each load's own factor is within X of 1 (default: 0.2)")
    add("--outages", action="store_true", help="take a branch or a generator out in each sample")
    add("--test-share", type=not_negative, metavar="X", help="of the labels; 1 makes all of them test (default: 0.2)")
    add("--solver", default="block-ipm", help="default: block-ipm")
    add("--profile", metavar="FILE.csv", help="take the loads from its steps")
    add("--timeout", type=positive, metavar="SECONDS", help="for one solve by a solver of your own")
    add("--resume", action="store_true", help="finish an interrupted run")
    add_cluster_options(add)


def _add_score_options(add: Callable[..., Any]) -> None:
    add("dataset", metavar="DATASET", help="a folder of ours or of PGLearn's, or samples of OPFData")
    add("--model", action="append", metavar="FILE.py:FUNCTION", help="FUNCTION(network, inputs); may be repeated")
    add("--predictions", action="append", metavar="FILE.npz", help="for the whole split; may be repeated")
    add("--split", default="test", help="default: test")
    add(
        "--train",
        metavar="DATASET",
        help="the models' training set, which the baseline nearest copies from",
    )
    add("--samples", type=whole_from(1), metavar="N", help="score only the first N")
    add("--repair", choices=("nearest", "power-flow"), default="nearest", help="default: the nearest feasible point")
    add("--timeout", type=positive, default=600.0, metavar="SECONDS", help="for one call of a model (default: 600)")
    add("--memory", type=positive, metavar="GB", help="stop a model that uses more memory")
    add("--out", required=True, metavar="DIR")
