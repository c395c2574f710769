"""The example plugins, as their authors would test them. The CO2 cap is found through its installed entry point."""

import itertools
import runpy

import pytest
from cases import ROOT, solved, table, values
from pytest import approx

import gridclear
from gridclear.registry import Registry
from gridclear.testing import assert_check_fails, assert_plugin_works, sample_case

pytestmark = pytest.mark.slow

CAP = {"co2cap": {"limit": 120}}
LEADER = {"leader": "leader"}


def test_the_cap_is_short():
    assert len((ROOT / "examples" / "co2cap" / "gridclear_co2cap.py").read_text().splitlines()) < 60


def test_the_permit_price_is_the_tax_that_does_the_same():
    capped = assert_plugin_works("co2cap", options=CAP)
    taxed = solved(sample_case(), options={"market": {"co2_price": capped.co2_prices["price"][0]}})
    assert values(capped, "nodes", "price") == approx(values(taxed, "nodes", "price"))
    assert capped.emissions == approx(120)
    capped.generators["output"] *= 2
    assert_check_fails(capped, "CO2 caps")


def test_a_zonal_cap_from_its_own_table():
    result = solved(sample_case().replace(co2_caps=table("zone,limit; north,50")), add=["co2cap"])
    assert sum(values(result, "generators", "output", "coal")) == approx(50)


@pytest.mark.parametrize(
    ("add", "options"),
    [(["uniform", "redispatch"], {}), (["extension"], {}), (["extension"], {"extension": {"method": "exact"}})]
    + [([name], {name: LEADER}) for name in ("mpec_disjunctive", "benders")],
)
def test_the_cap_holds_under_every_algorithm(add, options):
    assert solved(sample_case(), add=add, options=options).emissions > 101
    assert (
        solved(sample_case(), add=["co2cap", *add], options={"co2cap": {"limit": 100}, **options}).emissions
        <= 100 + 1e-4
    )


def test_mpec_and_benders_agree_under_the_cap():
    first, second = (
        solved(sample_case(), add=["co2cap", name], options={"co2cap": {"limit": 60}, name: LEADER})
        for name in ("mpec_disjunctive", "benders")
    )
    assert first.leader_profit == approx(second.leader_profit)


def test_the_scip_example():
    crews = runpy.run_path(str(ROOT / "examples" / "scip_plugin.py"))["Crews"]
    result = assert_plugin_works(crews)
    assert result.welfare < solved(sample_case()).welfare - 1
    assert not result.nodes["price"].isna().any()
    with pytest.raises(gridclear.PluginError, match="crews writes to SCIP directly"):
        gridclear.solve(sample_case(), add=[crews, "mpec_disjunctive"], options={"mpec_disjunctive": LEADER})


BUILT_IN = sorted(
    name for name, plugin in Registry().plugins.items() if type(plugin).__module__.startswith("gridclear.")
)


def everything_case():
    case = sample_case().with_columns("generators", technology=["coal", "wind", "engine"])
    sites = table("id,node,capacity,marginal_cost,investment; new,c,20,30,1e5")
    return case.replace(transfer_capacities=table("from_zone,to_zone,capacity; north,south,70"), sites=sites)


@pytest.mark.parametrize("pair", list(itertools.combinations(BUILT_IN, 2)), ids="+".join)
def test_every_pair_solves_alike_in_both_orders_or_is_refused_with_a_reason(pair):
    options = {name: LEADER for name in pair if name in ("mpec_disjunctive", "benders")} | (
        {"rolling": {"window": 1}} if "rolling" in pair else {}
    )
    outcomes = []
    for order in (pair, pair[::-1]):
        steps = []
        try:
            result = solved(everything_case(), [*order, "market"], options, progress=steps.append)
            outcomes.append((result.welfare, result.nodes["price"].tolist()))
        except gridclear.GridclearError as error:
            assert "cannot run" in str(error)
            assert len(steps) <= 1
            outcomes.append(str(error))
    assert outcomes[0] == outcomes[1]
