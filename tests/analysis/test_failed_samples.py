"""The medians of a model that gives no prediction for some samples."""

import numpy as np
import pandas as pd

from analysis.scores import scores


def test_a_model_that_fails_on_half_has_the_medians_of_a_failure():
    good = {"feasible": True, "repaired": True, "whole": True, "violation": 0.0, "gap": 0.002}
    good |= dict.fromkeys(("speedup", "warm_speedup", "ipopt_seconds", "exact_seconds"), 1.0)
    bad = good | {"feasible": False, "repaired": False, "violation": np.inf, "gap": 1.0}
    models = {"half": [good, bad] * 3, "once": [good] * 5 + [bad]}
    table = scores(pd.DataFrame([row | {"model": name} for name, own in models.items() for row in own]), ())
    assert list(table.failed) == [3, 1]
    assert list(table.violation_median) == [np.inf, 0] and list(table.gap_median) == [1, 0.002]
