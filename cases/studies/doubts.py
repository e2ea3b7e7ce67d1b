"""Notes on what a study's file allows, but its writer may not have meant."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from statistics import median_low

import numpy as np

from cases.network import Network
from cases.studies.periods import Periods

_SAME_LENGTH = 0.01  # relative, so that 0.0833 hours count as five minutes


def ramp_doubts(network: Network, periods: Periods, share: float | None) -> Iterator[str]:
    if share is None:
        return
    if share > 1 and share * periods.hours >= 1:
        yield f"a ramp of {share:g} lets generators cross their whole range in a step; {share:g}% is {share / 100:g}"
    if (is_larger := (periods.p_max > network.generators.p_max).any(axis=0)).any():
        first = network.describe_generator(int(np.argmax(is_larger)))
        yield (
            f"ramps are shares of each range in the case, and none if that is empty; the profile gives more power "
            f"than the case to {is_larger.sum()} of the generators, first {first}"
        )


def hours_doubt(labels: Sequence[str], hours: float) -> str:
    """Where the labels are times, most of them should be a step apart. Midnight and summer time disturb a few."""
    try:
        gaps = [(later - earlier) / timedelta(hours=1) for earlier, later in pairwise(map(_moment, labels))]
    except (ValueError, TypeError):  # not times, or only some with a zone
        return ""
    gap = median_low([each for each in gaps if each > 0] or [hours])
    if abs(gap - hours) <= _SAME_LENGTH * hours:
        return ""
    return f"each step counts as {hours:g} h, but the profile's times are {gap:.4g} h apart; set `hours` in [periods]"


def _moment(label: str) -> datetime:
    if ":" not in label:
        raise ValueError(label)
    is_dated = "-" in label.partition(":")[0]
    return datetime.fromisoformat(label) if is_dated else datetime.combine(date.min, time.fromisoformat(label.zfill(5)))
