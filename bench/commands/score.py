"""`opfbench score`: learned models on a dataset, beside two baselines."""

import argparse
from contextlib import ExitStack
from pathlib import Path

import pandas as pd

from analysis.page.formats import csv_text, write_sections
from analysis.report.scores.sections import findings, sections, summary_table
from analysis.report.scores.starts import starts_table
from analysis.scores import iterations, measured, scores, with_speedups
from analysis.text.escape import printable
from analysis.text.words import counted
from bench.learning.datasets.opening import chosen_split, labelled_splits, open_dataset
from bench.learning.datasets.opfdata import ALL
from bench.learning.datasets.samples import Dataset, Split
from bench.learning.scoring.baselines import DC, NEAREST
from bench.learning.scoring.file_model import FileModel
from bench.learning.scoring.function_model import FunctionModel
from bench.learning.scoring.judging import POWER_FLOW
from bench.learning.scoring.predictions import Source
from bench.learning.scoring.scorer import Scorer
from bench.learning.scoring.training import Rearranged
from bench.output.destinations import check_outputs
from bench.output.folder import PAGE, Folder, check_report
from bench.sandbox.client import Sandbox
from bench.store.manifest import MANIFEST
from cases import InputError
from cases.files.replacing import write_file

_BASELINES = (DC, NEAREST)
_SCORES, _SAMPLES, _REPORT = "scores.csv", "samples.csv", "report"
_FIRST_COLUMNS = ["model", "sample", "seed", "feasible", "repaired", "violation", "label_cost", "cost", "gap"]


def main(options: argparse.Namespace) -> int:
    with ExitStack() as exits:
        dataset = exits.enter_context(open_dataset(Path(options.dataset)))
        name = chosen_split(dataset, options.split)
        split, (training, of_training) = dataset.splits[name], _training(exits, options, dataset, name)
        models = _models(options, dataset, name, exits.enter_context(Sandbox()))
        folder = exits.enter_context(Folder(options.out))
        _check_destination(folder.path)
        scorer = Scorer(dataset, split, training, models, options.repair)
        count = min(len(split), options.samples or len(split))
        samples = with_speedups(scorer.table(count))
        table = scores(samples, [source.name for source in scorer.sources if not source.is_timed])
        remarks = [_subject(dataset, name, count, options.repair), of_training, *dataset.notes, *scorer.cautions]
        _write(folder, f"opfbench: models on {dataset.network.name}", table, samples, remarks)
    print(*map(printable, remarks), "", sep="\n")
    for shown in (summary_table(table, samples), starts_table(table, samples)):
        print(shown.map(printable).to_string(index=False), end="\n\n")
    print(*(printable(f"- {head} {rest}") for head, rest in findings(table, samples, _BASELINES)), sep="\n")
    print(f"\nScores: {folder.path / _SCORES}\nReport: {folder.path / _REPORT / PAGE}")
    return 1 if scorer.crashes else 0


def _check_destination(folder: Path) -> None:
    if (folder / MANIFEST).exists():
        raise InputError(f"{folder} holds a campaign, whose report would be lost; choose another --out")
    check_outputs([folder / _SCORES, folder / _SAMPLES])
    check_report(folder / _REPORT)


def _write(folder: Folder, title: str, table: pd.DataFrame, samples: pd.DataFrame, remarks: list[str]) -> None:
    draft, whole = folder.draft(), table.merge(measured(samples), on="model").merge(iterations(samples), on="model")
    with folder.writing():
        for name, rows in ((_SCORES, whole), (_SAMPLES, _in_order(samples, table))):
            write_file(draft / name, csv_text(rows).encode(errors="replace"))
        write_sections(title, lambda: sections(table, samples, _BASELINES, remarks), draft / _REPORT)
    _check_destination(folder.path)  # the work may have taken hours
    report = draft / _REPORT
    check_report(folder.path / _REPORT, names=tuple(str(file.relative_to(report)) for file in report.rglob("*.*")))
    folder.publish()


def _training(exits: ExitStack, options: argparse.Namespace, dataset: Dataset, scored: str) -> tuple[Split, str]:
    """What `nearest` copies from, and a sentence that says so."""
    if options.train is None or Path(options.train).resolve() == Path(options.dataset).resolve():
        name = labelled_splits(dataset)[0]
        if name == scored:
            return dataset.splits[name], f"{NEAREST} copies another sample of this split; --train names a training set."
        return dataset.splits[name], f"{NEAREST} copies from {counted(len(dataset.splits[name]), 'training sample')}."
    other = exits.enter_context(open_dataset(Path(options.train)))
    if not (names := labelled_splits(other)):
        raise InputError(f"{options.train} cannot be the training set: it has no label")
    training = Rearranged(dataset, other, names[0], options.train)
    return training, f"{NEAREST} copies from {counted(len(training), 'sample')} of {options.train}."


def _models(options: argparse.Namespace, dataset: Dataset, split: str, sandbox: Sandbox) -> list[Source]:
    """Each is named as it was typed, unless that is a baseline's name."""
    files = [f"./{name}" if name in _BASELINES else name for name in dict.fromkeys(options.predictions or ())]
    return [
        *(
            FunctionModel(name, dataset, sandbox, options.timeout, options.memory)
            for name in dict.fromkeys(options.model or ())
        ),
        *(FileModel(name, dataset, len(dataset.splits[split])) for name in files),
    ]


def _in_order(samples: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    rows = pd.concat([samples[samples.model == model] for model in table.model])
    return rows[[*_FIRST_COLUMNS, *rows.columns.drop(_FIRST_COLUMNS)]]


def _subject(dataset: Dataset, split: str, count: int, repair: str) -> str:
    how = (
        "the power flow at their outputs and generator voltages"
        if repair == POWER_FLOW
        else "the nearest feasible point"
    )
    rounding = " The labels are float32, and their rounding is allowed for." if dataset.is_float32 else ""
    of = "" if split == ALL else f" of the split {split}"
    return f"{dataset.network.name}: {counted(count, 'sample')}{of}. Predictions are repaired by {how}.{rounding}"
