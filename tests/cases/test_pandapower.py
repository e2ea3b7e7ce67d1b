"""pandapower's networks, against its own `runopp`."""

import json
import sys

import numpy as np
import pytest
from helpers import case_file

import cases
import solvers

pp = pytest.importorskip("pandapower")
networks = pytest.importorskip("pandapower.networks")
pytestmark = pytest.mark.filterwarnings("ignore")

ACCURATE = ["ipopt", "ipopt-polar", "iliv-adaptive", "block-ipm"]
TIGHT = dict.fromkeys(("PDIPM_FEASTOL", "PDIPM_GRADTOL", "PDIPM_COMPTOL", "PDIPM_COSTTOL"), 1e-8) | {"numba": False}


def read(net, folder):
    pp.to_json(net, str(folder / "net.json"))
    return cases.load_case(folder / "net.json")


def random_net(seed):
    """A ring, and each further kind of element with a chance of one half."""
    random, net = np.random.default_rng(seed), pp.create_empty_network(sn_mva=1 if seed % 2 else 100)
    uniform, limits = random.uniform, {"min_vm_pu": 0.93, "max_vm_pu": 1.07}
    ring = [pp.create_bus(net, 110, index=index, **limits) for index in (3, 0, 11, 7)]
    spare, low, lower = (pp.create_bus(net, kv, **limits) for kv in (110, 20, 10))

    def ranges(low, high):
        return {"min_p_mw": low, "max_p_mw": high, "min_q_mvar": -high / 2, "max_q_mvar": high / 2}

    def price(element, kind, least, most, **more):
        pp.create_poly_cost(net, element, kind, cp1_eur_per_mw=uniform(least, most), **more)

    price(pp.create_ext_grid(net, ring[0], vm_pu=uniform(1, 1.03), **ranges(0, 300)), "ext_grid", 10, 20)
    gen = pp.create_gen(net, ring[2], 45, controllable=seed % 3 > 0, vm_pu=1.01, **ranges(0, 120))
    price(gen, "gen", 25, 40, cp2_eur_per_mw2=0.02, cq2_eur_per_mvar2=0.01)
    for start, end in [*zip(ring, np.roll(ring, 1), strict=True), (ring[0], ring[2])]:
        loading = {"max_loading_percent": uniform(45, 80), "df": uniform(0.9, 1), "parallel": 1}
        pp.create_line(net, start, end, uniform(10, 30), "243-AL1/39-ST1A 110.0", **loading)
        pp.create_load(net, end, uniform(5, 20), uniform(0, 5), controllable=False, scaling=uniform(0.9, 1.1))
    pp.create_switch(net, ring[1], spare, "b")
    pp.create_load(net, spare, 5, 1, controllable=False)
    pp.create_transformer3w(net, ring[3], low, lower, "63/25/38 MVA 110/20/10 kV", max_loading_percent=100, tap_pos=1)
    pp.create_load(net, lower, 6, 1, controllable=False)
    reactive = {f"{side}_q_{end}_mvar": q for side, q in (("min", -5), ("max", 5)) for end in ("from", "to")}
    for add in (
        lambda: pp.create_switch(net, ring[0], 4, "l", closed=False),
        lambda: pp.create_ward(net, ring[1], 3, 1, 2, 1),
        lambda: pp.create_impedance(net, ring[1], ring[3], 0.02, 0.2, sn_mva=100),
        lambda: pp.create_shunt(net, low, q_mvar=-2, p_mw=0.1),
        lambda: pp.create_storage(net, ring[3], 4, 10, controllable=False),
        lambda: pp.create_sgen(net, low, 3, controllable=False, **ranges(0, 20)),
        lambda: price(pp.create_sgen(net, low, 3, controllable=True, **ranges(0, 9)), "sgen", 5, 45),
        lambda: price(pp.create_load(net, ring[1], 5, controllable=True, **ranges(0, 15)), "load", -45, -5),
        lambda: price(
            pp.create_dcline(net, ring[0], ring[3], 5, 0, 0.3 * (seed % 2), 1, 1, max_p_mw=25, **reactive),
            "dcline",
            0,
            1,
        ),
    ):
        if random.random() < 0.5:
            add()
    return net


@pytest.mark.parametrize("seed", range(12))
def test_a_random_network_costs_what_runopp_says(tmp_path, seed):
    net = random_net(seed)
    network = read(net, tmp_path)
    pp.runopp(net, init="pf", **TIGHT)
    assert not network.warnings
    for solver in ACCURATE:
        answer = solvers.solve(network, solver)
        assert (answer.verdict, answer.objective) == ("feasible", pytest.approx(net.res_cost, rel=1e-4)), solver
    assert abs(answer.voltage[network.buses.id == 12]) == pytest.approx(net.res_bus.vm_pu[11], abs=1e-3)


@pytest.mark.parametrize("name", ["case9", "case14", "case24_ieee_rts", "case30", "case39", "case118", "case33bw"])
def test_its_own_cases(tmp_path, name):
    net = getattr(networks, name)()
    network = read(net, tmp_path)
    pp.runopp(net, numba=False)
    for solver in ACCURATE:
        answer = solvers.solve(network, solver)
        assert (answer.verdict, answer.objective) == ("feasible", pytest.approx(net.res_cost, rel=1e-4)), solver


def test_an_export_with_iron_losses(tmp_path):
    from pandapower.converter.matpower import to_mpc

    net = random_net(2)
    net.dcline, net.poly_cost = net.dcline[:0], net.poly_cost[net.poly_cost.et != "dcline"]
    to_mpc(net, str(tmp_path / "net.mat"), mode="opf", init="flat")
    pp.runopp(net, init="pf", **TIGHT)
    network = cases.load_case(tmp_path / "net.mat")
    assert network.branches.shunt_from.real.any() and not network.warnings
    assert solvers.solve(network).objective == pytest.approx(net.res_cost, rel=1e-4)


def test_what_pandapower_drops_is_named(tmp_path):
    net = random_net(0)
    net.switch.loc[0, "closed"] = False
    net.load.loc[0, "const_z_p_percent"] = 50
    text = " ".join(read(net, tmp_path).warnings)
    assert "load at buses that no external grid" in text and "voltage-dependent" in text


@pytest.mark.parametrize("where", ["top", "table", "cell", "path"])
def test_a_file_cannot_make_us_import_or_open_anything(tmp_path, monkeypatch, where):
    case_file(tmp_path, "raise SystemExit('imported')", "planted.py")
    monkeypatch.syspath_prepend(tmp_path)
    document, planted = json.loads(pp.to_json(random_net(0))), {"_module": "planted", "_class": "A", "_object": "{}"}
    bus = document["_object"]["bus"]
    table = json.loads(bus["_object"])
    table["data"][0][0] = planted
    other = str(case_file(tmp_path, bus["_object"], "bus.json"))
    changes = {"table": planted, "cell": bus | {"_object": json.dumps(table)}, "path": bus | {"_object": other}}
    document["_object"]["bus"] = changes.get(where)
    with pytest.raises(cases.CaseError, match="cannot build" if where == "path" else "planted.A"):
        cases.load_case(case_file(tmp_path, json.dumps(planted if where == "top" else document), "net.json"))
    assert "planted" not in sys.modules


def test_without_the_extra_it_says_how_to_install_it(tmp_path, monkeypatch):
    monkeypatch.setattr("cases.files.pandapower.read.find_spec", lambda _: None)
    with pytest.raises(cases.CaseError, match=r"opfbench\[pandapower\]"):
        read(random_net(0), tmp_path)


def test_what_an_author_may_not_mean_is_noted(tmp_path):
    net = networks.case9()
    assert not read(net, tmp_path).not_modelled
    ranges = {"max_p_mw": 40, "min_q_mvar": 0, "max_q_mvar": 0, "controllable": True}
    net.gen.loc[1, "min_p_mw"] = np.nan
    pp.create_storage(net, 4, 0, max_e_mwh=1, min_p_mw=-20, **ranges)
    pp.create_sgen(net, 4, 5)
    pp.create_switch(net, 4, pp.create_bus(net, 345), "b", in_ka=0.1)
    network = read(net, tmp_path)
    for words in ("may draw any power", "(gen 1)", "is free (storage 0)", "energy"):
        assert words in " ".join(network.notes)
    assert "in_ka" in network.not_modelled[0]
