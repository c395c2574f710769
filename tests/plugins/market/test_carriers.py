"""Nodes that do not trade electricity stay out of its figures, options, zones and map."""

import pandas as pd
import pytest
from cases import ELASTIC, case, solved, values
from pytest import approx

import gridclear
from gridclear.plugins.report import figures

POWER = {
    "nodes": "id,zone;n,N;m,N;s,S",
    "lines": "id,from_node,to_node,reactance,capacity;nm,n,m,0.1,40;ms,m,s,0.1,60",
    "generators": "id,node,capacity,marginal_cost;cheap,n,200,10;middle,m,200,30;dear,s,200,50",
    "demands": "id,node,quantity;d,s,100",
}
WITH_HEAT = POWER | {
    "nodes": "id,zone,carrier;plant,,heat;n,N,;m,N,AC;s,S,high voltage;town,S,heat",
    "links": "id,from_node,to_node,capacity;pipe,plant,town,30",
    "generators": POWER["generators"] + ";waste,plant,100,2;boiler,town,100,900",
    "demands": POWER["demands"] + ";homes,town,40",
}
FIGURES = ("price_min", "price_mean", "price_max", "price_load_weighted", "demand")


@pytest.mark.slow
@pytest.mark.parametrize("plugins", [[], ["uniform"], ["flowbased"], ["uniform", "redispatch"]])
@pytest.mark.parametrize("options", [{}, ELASTIC, {"market": {"value_of_lost_load": 500, "value_of_surplus": 0}}])
def test_heat_changes_no_figure_of_electricity(plugins, options):
    alone, both = (solved(case(**tables), add=plugins, options=options) for tables in (POWER, WITH_HEAT))
    assert [both.summary[name] for name in FIGURES] == approx([alone.summary[name] for name in FIGURES], abs=1e-4)
    assert both.total_cost - alone.total_cost == approx(30 * 2 + 10 * 900)
    assert values(both, "nodes", "price", "plant") + values(both, "nodes", "price", "town") == approx([2, 900])
    assert not both.warnings or options
    if plugins:
        pd.testing.assert_frame_equal(both.zones[alone.zones.columns], alone.zones, atol=1e-4)


def test_the_report_draws_electricity_alone():
    sections = figures(solved(case(**WITH_HEAT)))
    assert list(sections["Prices and line loading"].data[-1].text) == ["n", "m", "s"]
    assert max(sections["Price duration"].data[0].y) == approx(50)
    assert {trace.name for trace in sections["Dispatch"].data} == {"cheap", "middle", "dear", "demand"}


def test_a_case_without_electricity_has_figures_of_its_own_carrier():
    gas = case(nodes="id,carrier;a,gas", generators="id,capacity,marginal_cost;well,9,20", demands="id,quantity;d,5")
    assert gridclear.solve(gas).price_mean == approx(20)
