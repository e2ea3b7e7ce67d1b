"""What is left after an outage, against NetworkX's components and cases worked by hand."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from helpers import load

import cases
from cases.graph.loops import may_split
from cases.graph.outage import Outage
from cases.outages.ratings import at_rating, emergency_ratings
from cases.outages.remainder import after
from cases.outages.singles import branch_outages, generator_outages


def parts(network, without=()):
    graph = nx.MultiGraph()
    graph.add_nodes_from(range(len(network.buses)))
    ends = zip(network.branches.from_bus.tolist(), network.branches.to_bus.tolist(), strict=True)
    graph.add_edges_from(pair for place, pair in enumerate(ends) if place not in without)
    return list(nx.connected_components(graph))


@pytest.mark.parametrize("seed", range(3))
def test_any_outage_leaves_a_sound_network_and_accounts_for_the_rest(seed):
    network, random, splits = load("case30"), np.random.default_rng(seed), 0
    for _ in range(60):
        places = random.choice(len(network.branches), random.integers(1, 9), replace=False).tolist()
        units = random.choice(network.generators.row, random.integers(0, 3), replace=False).tolist()
        left = after(network, Outage("", tuple(network.branches.row[places].tolist()), tuple(units)))
        assert left.splits == may_split(network, places) == (len(parts(network, places)) > 1)
        splits += left.splits
        assert left.lost_mw + left.network.buses.load.real.sum() * 100 == pytest.approx(189.2)
        assert sorted([*left.lost_buses, *left.network.buses.id]) == list(range(1, 31))
        assert sorted([*left.lost_generators, *units, *left.network.generators.row]) == list(range(1, 7))
        assert (network.buses.id[left.buses] == left.network.buses.id).all()
        assert (network.branches.row[left.branches] == left.network.branches.row).all()
        assert (network.generators.row[left.generators] == left.network.generators.row).all()
        for part in map(sorted, parts(left.network)):
            (reference,) = np.array(part)[left.network.buses.is_reference[part]]
            assert reference in left.network.generators.bus and len(set(left.network.buses.island[part])) == 1
    assert 10 < splits < 60


def test_a_slack_that_is_cut_off_is_lost_and_the_largest_generator_takes_over():
    left = after(load("case9"), Outage("step-up", branches=(1,)))
    assert (left.lost_buses, left.lost_generators, left.lost_mw) == ((1,), (1,), 0)
    assert left.network.buses.id[left.network.buses.is_reference].tolist() == [2]


def test_a_part_with_load_and_the_files_slack_goes_on_beside_the_one_with_most_load():
    left = after(load("case9"), Outage("", branches=(3, 9)))
    assert left.splits and not left.lost_buses
    assert left.network.buses.id[left.network.buses.is_reference].tolist() == [1, 2]


def test_load_that_no_generator_reaches_is_lost():
    assert after(load("case9"), Outage("", branches=(2, 3))).lost_mw == pytest.approx(90)
    dark = after(load("case9"), Outage("", generators=(1, 2, 3)))
    assert dark.network is None and dark.lost_mw == pytest.approx(315)


def test_a_row_that_is_not_in_service_is_refused():
    with pytest.raises(cases.CaseError, match="no branch is in service in row 10"):
        after(load("case9"), Outage("", branches=(10,)))


def test_single_outages_are_of_each_branch_and_generator():
    assert [outage.branches for outage in branch_outages(load("case9"))] == [(row,) for row in range(1, 10)]
    assert generator_outages(load("case9"))[2] == Outage("generator 3", generators=(3,))


def test_ratings():
    network = load("case24_ieee_rts")
    ratings = [at_rating(network, rating).branches.rating[0] for rating in ("A", "B", "C", 1.2)]
    assert ratings == pytest.approx([1.75, 2.5, 2.0, 2.1])
    assert emergency_ratings(network) == ["B", "C"]
    assert emergency_ratings(load("case9")) == emergency_ratings(replace(network, source=None)) == []
    for wrong in ("D", 0, -1, float("nan"), True):
        with pytest.raises(cases.CaseError, match="a rating is A, B, C or a positive multiple"):
            at_rating(network, wrong)
