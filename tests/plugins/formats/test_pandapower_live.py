"""gridclear against pandapower itself, where it is installed."""

import pandas as pd
import pytest
from cases import solved
from pytest import approx

pandapower = pytest.importorskip("pandapower")
if int(pd.__version__.partition(".")[0]) >= 3:
    pytest.skip("pandapower's rundcopp needs pandas 2", allow_module_level=True)


def meshed():
    """A cheap grid feeds a load over two transformers. The first is at its limit, so every impedance moves the cost."""
    net = pandapower.create_empty_network()
    pandapower.create_buses(net, 3, [110, 110, 20])
    pandapower.create_line_from_parameters(net, 0, 1, 30, 0.1, 0.4, 10, 1, max_loading_percent=100)
    for bus, rating in ((0, 20), (1, 40)):
        pandapower.create_transformer_from_parameters(
            net, bus, 2, rating, 110, 20, 1, 12, pfe_kw=90, i0_percent=8, max_loading_percent=100
        )
    pandapower.create_load(net, 2, 90)
    grid = pandapower.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=200)
    pandapower.create_poly_cost(net, grid, "ext_grid", 10)
    gen = pandapower.create_gen(net, 2, 0, min_p_mw=0, max_p_mw=100, controllable=True)
    pandapower.create_poly_cost(net, gen, "gen", 50)
    return net


def set_tap(net, **settings):
    for column, value in ({"tap_side": "lv", "tap_neutral": 0, "tap_pos": 2} | settings).items():
        net.trafo.loc[0, column] = value


def leakage_ratios(net):
    net.trafo["leakage_resistance_ratio_hv"] = [0.9, 0.5]
    net.trafo["leakage_reactance_ratio_hv"] = [0.1, 0.5]


def phase_shifting_tap(net):
    set_tap(net, tap_changer_type="Ratio", tap_step_percent=1.5, tap_step_degree=60)


def ideal_shifter(net):
    set_tap(net, tap_changer_type="Ideal", tap_step_percent=1)


def tap_table(net):
    set_tap(net, tap_changer_type="Tabular", tap_dependency_table=True, id_characteristic_table=0)
    row = {"id_characteristic": 0, "step": 2, "voltage_ratio": 1.04, "angle_deg": 1, "vk_percent": 14, "vkr_percent": 2}
    net["trafo_characteristic_table"] = pd.DataFrame([row])


def shunt_table(net):
    pandapower.create_shunt(
        net, 2, 1, vn_kv=21, step=2, max_step=2, step_dependency_table=True, id_characteristic_table=0
    )
    steps = {"id_characteristic": 0, "step": [1, 2], "q_mvar": 1.0, "p_mw": [1.0, 5.0]}
    net["shunt_characteristic_table"] = pd.DataFrame(steps)


def fixed_sgen(net):
    sgen = pandapower.create_sgen(net, 2, 30, max_p_mw=20, scaling=0.5, controllable=False)
    pandapower.create_poly_cost(net, sgen, "sgen", 20)


def unsupplied_island(net):
    bus = pandapower.create_bus(net, 20)
    pandapower.create_load(net, bus, 10)
    gen = pandapower.create_gen(net, bus, 0, min_p_mw=0, max_p_mw=50, controllable=True)
    pandapower.create_poly_cost(net, gen, "gen", 20)


def second_ext_grid(net):
    grid = pandapower.create_ext_grid(net, 2, min_p_mw=0, max_p_mw=10)
    pandapower.create_poly_cost(net, grid, "ext_grid", 30)


@pytest.mark.parametrize(
    "change",
    [
        leakage_ratios,
        phase_shifting_tap,
        ideal_shifter,
        tap_table,
        shunt_table,
        fixed_sgen,
        unsupplied_island,
        second_ext_grid,
    ],
)
def test_cost_and_prices_are_those_of_rundcopp(change, tmp_path):
    net = meshed()
    change(net)
    pandapower.to_json(net, str(tmp_path / "net.json"))
    results = [solved(net), solved(tmp_path / "net.json")]
    pandapower.rundcopp(net)
    for result in results:
        assert result.total_cost == approx(net.res_cost, rel=1e-6)
        assert result.nodes["price"].tolist() == approx(net.res_bus["lam_p"][:3].tolist(), rel=1e-4)
