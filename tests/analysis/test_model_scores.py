"""What `score` shows of a model that fails on some samples."""

import numpy as np
import pandas as pd

from analysis.page.formats import write_sections
from analysis.report.scores.sections import sections
from analysis.scores import scores, with_speedups


def test_a_charge_for_a_failed_sample_is_never_shown_as_a_gap_or_a_speed_up(tmp_path):
    good = {"feasible": False, "repaired": True, "whole": True, "violation": 0.1, "gap": 0.002, "message": ""}
    good |= {"predict_seconds": 0.0, "repair_seconds": 0.005, "warm_seconds": 0.0025}
    good |= {"cold_seconds": 0.01, "restart_seconds": 0.02, "ipopt_seconds": 0.1}
    good |= {"cold_iterations": 12, "restart_iterations": 6, "warm_iterations": 4}
    good |= {"ipopt_iterations": 20, "ipopt_warm_iterations": 9, "ipopt_warm_seconds": 0.05}
    missed = dict.fromkeys(("warm_iterations", "ipopt_warm_iterations", "ipopt_warm_seconds"), np.inf)
    bad = (
        good
        | missed
        | {"repaired": False, "gap": 1.0, "repair_seconds": np.inf, "warm_seconds": np.inf, "message": "no"}
    )
    models = {"half": [good, bad] * 2, "never": [bad] * 4, "dc": [good | {"gap": 0.03}] * 4}
    samples = with_speedups(pd.DataFrame([row | {"model": name} for name, own in models.items() for row in own]))
    samples["sample"] = samples.groupby("model").cumcount()
    table = scores(samples, ())
    write_sections("", lambda: sections(table, samples, ["dc"], []), tmp_path)
    text = (tmp_path / "report.md").read_text()
    assert "| 2 | 0.20% on 2 | 0.20% on 2 | 0.20% on 2 | 2.0 on 2 | 20 on 2 | 4.0 on 2 |" in text
    assert "| 0 | - | - | - | - | - | - |" in text and "| 4 | 3.0% | 3.0% | 3.0% | 2.0 | 20 | 4.0 |" in text
    assert "half does not beat the baseline dc" in text and "gap is 0.20% on the 2 repaired, against 3.0%" in text
    assert "| half | 4 on 2 of 4 | 9 on 2 of 4 | 2.0 on 2 of 4 |" in text and "| never | - | - | - |" in text
    assert "slower than an exact" not in text and table.gap_mean[0] > 0.5 and table.speedup[0] < 0.05
