"""Take a split through the models and the judge, a batch at a time."""

import math
import time
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from analysis.text.words import counted, share
from bench.learning.datasets.samples import INPUTS, POINT, Arrays, Dataset, each_sample, network_of
from bench.learning.scoring.baselines import DcBaseline, NearestBaseline
from bench.learning.scoring.judging import Judge
from bench.learning.scoring.mistakes import wrong_order, wrong_unit
from bench.learning.scoring.predictions import Predictions, Source
from bench.terminal.progress import Progress
from cases import CaseWarning, InputError, Network
from solvers import solve

IPOPT = "ipopt-polar"
_FOR_IPOPT, _IPOPT_SECONDS = 20, 30.0  # it is timed on the first samples, as long as neither is exceeded


class Scorer:
    def __init__(self, dataset: Dataset, split: str, models: Sequence[Source], repair: str) -> None:
        self._dataset, self._split, self._models = dataset, dataset.splits[split], models
        self.sources: list[Source] = [*models, DcBaseline(dataset), NearestBaseline(dataset, split)]
        self._judge = Judge(dataset.network, repair, dataset.is_float32)
        self.cautions: list[str] = []
        self._for_ipopt, self._ipopt_seconds = _FOR_IPOPT, _IPOPT_SECONDS

    def table(self, count: int) -> pd.DataFrame:
        """A row for each model and each of the first `count` samples."""
        progress, parts = Progress(count, "sample"), []
        for rows in self._dataset.batches(count):
            batch = self._split.read((*INPUTS, *POINT, "cost", "number"), rows)
            if not np.isfinite(batch["cost"]).all():
                raise InputError(f"row {rows.start + np.isfinite(batch['cost']).argmin()} of the split has no cost")
            predictions = {source.name: self._predicted(source, batch, rows) for source in self.sources}
            found = []
            for place, sample in enumerate(each_sample(batch)):
                found += self._rows(rows.start + place, sample, place, predictions)
                progress.advance(None)
            parts.append(pd.DataFrame(found))
        table = pd.concat(parts, ignore_index=True)
        if len(beaten := table[table.best_cost < table.label_cost].drop_duplicates("sample")):
            most = share(((beaten.label_cost - beaten.best_cost) / beaten.label_cost.abs()).max())
            self._caution(
                f"block-ipm beats {counted(len(beaten), 'label')}, by up to {most}; there gaps are to its cost"
            )
        return table

    def _caution(self, text: str) -> None:
        self.cautions.append(f"{text}.")
        warnings.warn(text, CaseWarning, stacklevel=3)

    def _predicted(self, source: Source, batch: Arrays, rows: slice) -> Predictions:
        predictions = source.predict({name: batch[name] for name in INPUTS}, rows)
        if source in self._models and not rows.start:
            with np.errstate(all="ignore"):
                if mistake := wrong_unit(predictions.arrays, batch, self._dataset.network.base_mva):
                    raise InputError(f"{source.name}: {mistake}")
                for doubt in wrong_order(predictions.arrays, batch):
                    self._caution(f"{source.name}: {doubt}")
            if all(predictions.failures):
                self._caution(f"{source.name} fails: {predictions.failures[0]}")
        return predictions

    def _rows(self, row: int, sample: Arrays, place: int, predictions: dict[str, Predictions]) -> list[dict[str, Any]]:
        """All of one sample's solves are timed together, so that a machine that changes its speed does so for all."""
        network, cost = network_of(self._dataset.network, self._dataset.load_bus, sample), float(sample["cost"])
        shared = {"sample": row, "seed": int(sample["number"]), "label_cost": cost}
        exact = self._judge.exact(network, cost)
        shared |= exact._asdict() | {"ipopt_seconds": self._time_ipopt(network)}
        rows, sample = [], sample | {"cost": np.array(exact.best_cost)}
        for name, own in predictions.items():
            predicted = {key: values[place] for key, values in own.arrays.items()}
            judged = self._judge.judge(network, sample, predicted, own.failures[place])
            rows.append({"model": name, **shared, "predict_seconds": own.seconds[place], **judged})
        return rows

    def _time_ipopt(self, network: Network) -> float:
        """Its solve phase."""
        if self._for_ipopt <= 0 or self._ipopt_seconds <= 0:
            return math.nan
        began, found = time.monotonic(), solve(network, IPOPT)
        self._for_ipopt, self._ipopt_seconds = self._for_ipopt - 1, self._ipopt_seconds - (time.monotonic() - began)
        return found.time.solve_cpu if found.converged else math.nan
