"""Take a split through the models and the judge, a batch at a time."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from analysis.text.words import counted, listed, share
from bench.learning.datasets.repeats import repeated_rows
from bench.learning.datasets.samples import (
    INPUTS,
    POINT,
    Arrays,
    Dataset,
    Split,
    each_sample,
    network_of,
    require_sound,
)
from bench.learning.scoring.baselines import DcBaseline, NearestBaseline
from bench.learning.scoring.judging import Judge
from bench.learning.scoring.mistakes import wrong_order, wrong_unit
from bench.learning.scoring.predictions import Predictions, Source
from bench.learning.scoring.warm_starts import ExactSolvers
from bench.terminal.progress import Progress
from cases import CaseWarning, InputError


class Scorer:
    def __init__(self, dataset: Dataset, split: Split, training: Split, models: Sequence[Source], repair: str) -> None:
        self._dataset, self._split, self._training, self._models = dataset, split, training, models
        self.sources: list[Source] = [*models, DcBaseline(dataset), NearestBaseline(dataset, split, training)]
        self._judge, self._exact = Judge(dataset.network, repair, dataset.is_float32), ExactSolvers(dataset.network)
        self.cautions: list[str] = []
        self.crashes: dict[str, str] = {}  #: of each model that had one, the cause of the first

    def table(self, count: int) -> pd.DataFrame:
        """A row for each model and each of the first `count` samples."""
        progress, parts = Progress(count, "sample"), []
        for rows in self._dataset.batches(count):
            batch = self._split.read((*INPUTS, *POINT, "cost", "number"), rows)
            self._require_sound(batch, rows)
            predictions = {source.name: self._predicted(source, batch, rows) for source in self.sources}
            found = []
            for place, sample in enumerate(each_sample(batch)):
                found += self._rows(rows.start + place, sample, place, predictions)
                progress.advance(None)
            parts.append(pd.DataFrame(found))
        table = pd.concat(parts, ignore_index=True)
        self._tell_of_samples(table, count)
        self._tell_of_crashes(table, count)
        return table

    def _require_sound(self, batch: Arrays, rows: slice) -> None:
        """Before any model sees it."""
        for row, sample in enumerate(each_sample(batch), start=rows.start):
            try:
                if not np.isfinite(sample["cost"]):
                    raise InputError("it has no cost")
                require_sound(sample)
            except InputError as error:
                raise InputError(f"row {row} of the split: {error}; `opfbench verify` checks a dataset") from None

    def _tell_of_samples(self, table: pd.DataFrame, count: int) -> None:
        if len(beaten := table[table.best_cost < table.label_cost].drop_duplicates("sample")):
            most = share(((beaten.label_cost - beaten.best_cost) / beaten.label_cost.abs()).max())
            self._caution(
                f"block-ipm beats {counted(len(beaten), 'label')}, by up to {most}; there gaps are to its cost"
            )
        if self._training is not self._split and (
            repeats := np.count_nonzero(repeated_rows(self._dataset, self._split, self._training) < count)
        ):
            self._caution(f"the training set also holds {repeats:,} of these samples, so they test only memory")

    def _tell_of_crashes(self, table: pd.DataFrame, count: int) -> None:
        for name, cause in self.crashes.items():
            if len(causes := table.message[(table.model == name) & table.failed]):
                self._caution(f"{name} fails on {len(causes):,} of {counted(count, 'sample')}: {causes.mode().iloc[0]}")
            else:
                self._caution(f"{name} fails on a batch, but not on its parts, which are scored: {cause}")

    def _caution(self, text: str) -> None:
        if f"{text}." not in self.cautions:
            self.cautions.append(f"{text}.")
            warnings.warn(text, CaseWarning, stacklevel=3)

    def _predicted(self, source: Source, batch: Arrays, rows: slice) -> Predictions:
        predictions = source.predict({name: batch[name] for name in INPUTS}, rows)
        if predictions.crash:
            self.crashes.setdefault(source.name, predictions.crash)
        if predictions.unused:
            self._caution(f"{source.name} gives {listed(predictions.unused)}, but only {listed(POINT)} are scored")
        if source in self._models and not rows.start:
            with np.errstate(all="ignore"):
                if mistake := wrong_unit(predictions.arrays, batch, self._dataset.network.base_mva):
                    raise InputError(f"{source.name}: {mistake}")
                for doubt in wrong_order(predictions.arrays, batch):
                    self._caution(f"{source.name}: {doubt}")
        return predictions

    def _rows(self, row: int, sample: Arrays, place: int, predictions: dict[str, Predictions]) -> list[dict[str, Any]]:
        """All of one sample's solves are timed together, so that a machine that changes its speed does so for all."""
        network, cost = network_of(self._dataset.network, self._dataset.load_bus, sample), float(sample["cost"])
        alone = self._exact.alone(network, cost)
        shared = {"sample": row, "seed": int(sample["number"]), "label_cost": cost, **alone}
        rows, starts, sample = [], [], sample | {"cost": np.array(alone["best_cost"])}
        for name, own in predictions.items():
            predicted = {key: values[place] for key, values in own.arrays.items()}
            judged, start = self._judge.judge(network, sample, predicted, own.failures[place])
            rows.append({"model": name, **shared, "predict_seconds": own.seconds[place], **judged})
            starts.append(start)
        return [own | warm for own, warm in zip(rows, self._exact.started(network, alone, starts), strict=True)]
