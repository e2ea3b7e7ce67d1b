import numpy as np
import pytest

import cases
from cases.studies.library import load_problem


def test_a_day_peaks_at_the_cases_own_load_and_has_ramps_and_batteries():
    case, day = cases.load_case("pglib_opf_case14_ieee"), cases.load_study("pglib_opf_case14_ieee+day")
    factors = day.periods.load.real.sum(axis=1) / case.buses.load.real.sum()
    assert (day.name, len(factors)) == ("pglib_opf_case14_ieee+day", 24)
    assert (factors.min(), factors.max()) == pytest.approx((0.8, 1))
    assert day.periods.ramp[0] == pytest.approx(0.1 * case.generators.p_max[0])
    assert case.buses.id[day.stores.bus].tolist() == [3, 4, 9, 2, 14]
    assert day.stores.charge_max * case.base_mva == pytest.approx(np.full(5, 2.59))


def test_the_night_stays_above_the_minimum_outputs():
    day = cases.load_study("pglib_opf_case200_activ+day")
    assert day.periods.load.real.sum(axis=1).min() > 1.1 * day.network.generators.p_min.sum()


def test_load_problem_gives_a_case_or_a_study(tmp_path):
    (tmp_path / "one.toml").write_text('case = "case14"')
    assert isinstance(load_problem("case14"), cases.Network)
    assert isinstance(load_problem(tmp_path / "one.toml"), cases.Study)
    assert isinstance(load_problem("case14+day"), cases.Study)
    with pytest.raises(cases.CaseError, match="Did you mean 'pglib_opf_case14_ieee'"):
        load_problem("pglib_opf_case14_iee+day")
    with pytest.raises(cases.CaseError, match="a file of costs goes only with a case file"):
        load_problem("case14+day", "costs.csv")


@pytest.mark.parametrize("name", ["case14+day", "week.toml"])
def test_load_case_says_what_to_do_with_a_study(name):
    with pytest.raises(cases.CaseError, match=r"is a study.*load_study"):
        cases.load_case(name)
