import numpy as np
import pytest
from helpers import fake_cell, fake_run
from hypothesis import given
from hypothesis import strategies as st
from paper_grid import grid
from scipy import stats

import analysis
from analysis.paper.claim_verdicts import judge_claims
from analysis.paper.printed_tables import printed_cells
from analysis.stats.interval import Estimate, trimmed_estimate


def judged(cells):
    return {each.claim.key: each for each in judge_claims(analysis.tidy([fake_run(cells)]), printed_cells())}


def scaled(cells, factor):
    """`factor` takes a cell's extra_info."""
    return [cell | {"stats": {"data": [cell["stats"]["data"][0] * factor(cell["extra_info"])]}} for cell in cells]


def noisy(cells, spread=0.1):
    random = np.random.default_rng(0)
    return scaled(cells, lambda _: random.lognormal(0, spread))


def renamed(cells, name, **more):
    """`name` takes the number of a problem."""
    made = []
    for cell in cells:
        old = cell["extra_info"]["case"]
        new = name(int(old[1:]))
        made.append(
            cell | {"name": cell["name"].replace(old, new, 1), "extra_info": cell["extra_info"] | {"case": new} | more}
        )
    return made


@pytest.mark.parametrize(
    ("ratio", "noise", "verdict"),
    [(1.7, 0.1, "holds"), (0.6, 0.1, "does not hold"), (1.0, 0.02, "does not hold"), (1.0, 0.8, "inconclusive")],
)
def test_verdicts_follow_the_data(ratio, noise, verdict):
    assert judged(noisy(grid(4, ratio), noise))["cuts"].on_networks.verdict == verdict


def test_the_comparisons_with_ipopt_count_a_problem_on_which_iliv_fails():
    cells = noisy(grid(6)) + [fake_cell(f"p{p}", "ipopt", 3 ** (p // 2) * (2 + p / 10)) for p in range(6)]
    found = judged(cells)
    assert (found["beats total"].widest.verdict, found["cheaper"].widest.verdict) == ("holds", "does not hold")
    for cell in cells[:40]:
        cell["extra_info"]["status"] = "iteration_limit"
    failed = judged(cells)["beats total"].widest
    assert failed.units == 6 and failed.estimate.value < found["beats total"].widest.estimate.value


def test_the_papers_problems_and_all_networks_are_judged_apart():
    """Each network's two problems agree, so counting them as eight would be too sure."""
    cells = renamed(grid(8), lambda n: f"ieee{(14, 30, 57, 118)[n // 2]}-{('tight', 'loose')[n % 2]}")
    own = {14: 0.55, 28: 0.8, 56: 1.2, 112: 1.9}
    cells = scaled(cells, lambda info: own[info["bus_count"]] if info["options"]["cuts"] == 32 else 1)
    cuts = judged(cells)["cuts"]
    assert (cuts.on_problems.verdict, cuts.on_networks.verdict) == ("holds", "inconclusive")
    assert cuts.on_networks.units_needed() == 7
    wider = judged(cells + grid(6))["cuts"]
    assert wider.on_problems == cuts.on_problems and (wider.on_networks.units, wider.on_networks.verdict) == (
        10,
        "holds",
    )


@pytest.mark.parametrize(("ratio", "dependence"), [(1.7, "no sign of it"), (1.3, "in size"), (0.9, "in verdict")])
def test_what_depends_on_the_reactive_price(ratio, dependence):
    priced = renamed(grid(5, ratio), lambda n: f"p{n}+q0.1", reactive_price=0.1)
    cuts = judged(noisy(grid(5) + priced))["cuts"]
    assert cuts.price.dependence == dependence and cuts.on_networks.units == cuts.on_problems.units == 5


def test_other_values_of_a_stay_out_of_the_verdicts():
    options = {"cuts": 16, "tolerance": 0.001, "warm_start": False, "a": 2.0}
    more = [fake_cell(f"p{p}", "iliv-linear", 500, options=options, status="iteration_limit") for p in range(4)]
    before, after = judged(noisy(grid(4))), judged(noisy(grid(4)) + more)
    assert all(before[key].widest == after[key].widest for key in ("reliable", "quicker", "cuts", "depends"))


@pytest.fixture(scope="module")
def untouched():
    return judged(grid(1))


@given(st.sets(st.integers(8, 39)), st.floats(1e-3, 1))
@pytest.mark.slow
def test_a_step_limit_gains_no_time_by_failing_early(untouched, failing, quicker):
    cells = grid(1)
    for place in failing:
        cells[place]["extra_info"]["status"] = "iteration_limit"
        cells[place]["stats"] = {"data": [cells[place]["stats"]["median"] * quicker]}
    after = judged(cells)
    assert after["quicker"].widest.estimate.value >= untouched["quicker"].widest.estimate.value - 1e-12
    assert after["reliable"].widest.estimate.value == pytest.approx(-len(failing) / 32)


def test_each_problems_own_best_step_limit_is_found_only_where_there_is_one():
    def own_best(info):
        return 0.3 if info["solver"] == "iliv-linear" and int(info["case"][1:]) % 2 else 1

    assert judged(noisy(grid(12), 0.02))["depends"].widest.verdict == "does not hold"
    assert judged(noisy(scaled(grid(12), own_best), 0.02))["depends"].widest.verdict == "holds"


def test_the_papers_own_figures():
    """Its tables have 126 of 128 runs converge with a limit, and 26 of 32 without."""
    assert judged(grid(2))["reliable"].printed.startswith(f"+{100 * (126 / 128 - 26 / 32):.0f} points")


def test_the_trimmed_mean_is_scipys():
    values = np.random.default_rng(0).standard_cauchy(17)
    found = trimmed_estimate(values)
    assert found.value == pytest.approx(stats.trim_mean(values, 0.2)) and found.df == 10
    assert found.error == pytest.approx(float(stats.mstats.trimmed_stde(values, (0.2, 0.2))), rel=0.1)


def test_figures_have_two_digits_and_no_negative_zero():
    assert Estimate(np.log(0.668), 0.05, 7).as_change() == "-33% (-41% to -25%)"
    assert Estimate(np.log(1.0412)).as_change() == "+4.1% (no interval)"
    assert Estimate(-1e-9, 1e-4, 7).as_percent() == "0% (-0.024% to +0.024%)"
    assert Estimate(0.8, 0.2, 3).as_points() == "+80 points (+16 to +100)"
    assert Estimate(np.log(2345)).as_times() == "2,300 (no interval)"
