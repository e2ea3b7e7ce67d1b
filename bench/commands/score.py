"""`opfbench score`: learned models on a dataset, beside two baselines."""

import argparse
from pathlib import Path

import pandas as pd

from analysis.page.formats import csv_text, write_sections
from analysis.report.scores.sections import findings, sections, summary_table
from analysis.scores import scores, with_speedups
from analysis.text.escape import printable
from analysis.text.words import counted, listed
from bench.learning.datasets.opfdata import ALL, holds_opfdata, open_opfdata
from bench.learning.datasets.pglearn import is_pglearn, open_pglearn
from bench.learning.datasets.samples import TEST, TRAIN, Dataset
from bench.learning.scoring.baselines import DC, NEAREST
from bench.learning.scoring.judging import POWER_FLOW
from bench.learning.scoring.models import FileModel, FunctionModel
from bench.learning.scoring.predictions import Source
from bench.learning.scoring.scorer import Scorer
from bench.output.files import write_atomically
from bench.sandbox.client import Sandbox
from bench.store.manifest import MANIFEST
from cases import InputError

_BASELINES = (DC, NEAREST)
_FIRST_COLUMNS = ["model", "sample", "seed", "feasible", "repaired", "violation", "label_cost", "cost", "gap"]


def main(options: argparse.Namespace) -> int:
    folder = Path(options.out)
    if (folder / MANIFEST).exists():
        raise InputError(f"{folder} holds a campaign, whose report would be lost; choose another --out")
    with _opened(Path(options.dataset)) as dataset, Sandbox() as sandbox:
        split = _split(dataset, options.split)
        count = min(len(dataset.splits[split]), options.samples or len(dataset.splits[split]))
        scorer = Scorer(dataset, split, _models(options, dataset, split, sandbox), options.repair)
        folder.mkdir(parents=True, exist_ok=True)
        samples = with_speedups(scorer.table(count))
    table = scores(samples, [source.name for source in scorer.sources if not source.is_timed])
    write_atomically(folder / "scores.csv", csv_text(table).encode(errors="replace"))
    write_atomically(folder / "samples.csv", csv_text(_in_order(samples, table)).encode(errors="replace"))
    remarks = [_subject(dataset, split, count, options.repair), *dataset.notes, *scorer.cautions]
    title = f"opfbench: models on {dataset.network.name}"
    page = write_sections(title, lambda: sections(table, samples, _BASELINES, remarks), folder / "report")
    print(*map(printable, remarks), "", summary_table(table).map(printable).to_string(index=False), "", sep="\n")
    print(*(printable(f"- {head} {rest}") for head, rest in findings(table, samples, _BASELINES)), sep="\n")
    print(f"\nScores: {folder / 'scores.csv'}\nReport: {page}")
    return 0


def _opened(path: Path) -> Dataset:
    if is_pglearn(path):
        return open_pglearn(path)
    if holds_opfdata(path):
        return open_opfdata(path)
    raise InputError(f"{path} is no dataset: it has no case.json, as ours and PGLearn's do, and no sample of OPFData")


def _split(dataset: Dataset, wanted: str) -> str:
    if ALL in dataset.splits and wanted in (TEST, ALL):
        return ALL
    labelled = [name for name, split in dataset.splits.items() if name in (TRAIN, TEST, ALL) and len(split)]
    if wanted not in labelled:
        others = f"those with labels are {listed(labelled)}" if labelled else "the dataset has no label"
        raise InputError(f"there is no split {wanted!r} to score; {others}")
    return wanted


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
