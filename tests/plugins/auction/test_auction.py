import runpy

import numpy as np
import pandas as pd
import pytest
from cases import ROOT, case, loaded, public_data, refused, solved, table, values, weeks, write_files
from order_books import Enumeration, random_book
from pytest import approx

import gridclear
from gridclear.plugins.report import figures
from gridclear.testing import assert_check_fails, assert_plugin_works

PARADOX = "high,buy,60,100,;low,buy,40,10,;unit,sell,100,30,B;peak,sell,100,80,"


def orders(rows=PARADOX, columns="block", **more):
    return table(f"id,side,quantity,price,{columns};{rows}").assign(**{"period": 1, "node": "a"} | more)


def book(*arguments, **keywords):
    return case(orders=orders(*arguments, **keywords))


def ratios(result):
    return dict(zip(result.blocks["block"], result.blocks["ratio"], strict=True))


def test_a_block_that_would_lose_money_is_paradoxically_rejected():
    result = assert_plugin_works("auction", book())
    assert (result.status, result.warnings, values(result, "nodes", "price")) == ("optimal", [], [80])
    assert (result.welfare, result.rule_cost, result.total_cost, result.consumer_surplus) == (1200, 2200, 4800, 1200)
    assert result.blocks.loc[0, ["paradoxically_rejected", "surplus_if_accepted"]].tolist() == [True, 5000]
    assert values(result, "orders", "accepted") == [60, 0, 0, 60]


def test_without_the_rule_the_block_is_accepted_at_a_loss():
    result = solved(book(), ["orders"])
    assert (result.welfare, values(result, "nodes", "price"), result.blocks["surplus"][0]) == (3400, [10], -2000)


def test_a_curtailed_block_sets_the_price():
    result = solved(book(min_acceptance=[None, None, 0.5, None]))
    assert (ratios(result), values(result, "nodes", "price")) == (approx({"B": 0.6}), approx([30]))


def test_a_child_may_carry_its_parent_but_not_the_reverse():
    rows = "load,buy,200,100,,;peak,sell,500,50,,;p,sell,50,{},P,;c,sell,50,{},C,P"
    carried = solved(book(rows.format(60, 20), "block,parent"))
    assert (ratios(carried), carried.blocks["family_surplus"].tolist()) == ({"P": 1, "C": 1}, [1000, 1500])
    assert ratios(solved(book(rows.format(20, 60), "block,parent"))) == {"P": 1, "C": 0}


def test_of_an_exclusive_group_the_best_is_taken_and_the_others_are_no_paradox():
    rows = "load,buy,200,100,,;peak,sell,500,50,,;x,sell,50,20,X,g;y,sell,100,30,Y,g"
    result = solved(book(rows, "block,exclusive_group"))
    assert (ratios(result), result.paradoxically_rejected) == ({"X": 0, "Y": 1}, 0)


def test_an_open_price_is_the_highest_at_which_no_block_loses():
    result = solved(book("b,buy,10,50,B;s,sell,10,20,S;far,sell,10,90,"))
    assert (result.welfare, values(result, "nodes", "price")) == (300, [50])


@pytest.mark.parametrize("seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 30))])
def test_welfare_is_that_of_enumeration(seed):
    given, limits = random_book(seed, zones=1 + seed % 3), (-10, 115) if seed % 2 else (None, None)
    result = solved(given, options={"auction": dict(zip(("min_price", "max_price"), limits, strict=True))})
    ruled, free = Enumeration(given).welfare(limits)
    assert (result.status, result.welfare, result.rule_cost) == (
        "optimal",
        approx(ruled),
        approx(free - ruled, abs=1e-4),
    )


@pytest.mark.slow
@pytest.mark.parametrize(("power", "money"), [(1e-3, 1), (1e3, 1), (1, 1e3), (100, 0.01)])
@pytest.mark.parametrize("solver", ["auto", "scip"])
def test_units_and_solvers_do_not_matter(power, money, solver):
    given = random_book(3, zones=1)
    scaled = given.with_columns(
        "orders", quantity=given.orders["quantity"] * power, price=given.orders["price"] * money
    )
    assert solved(scaled, solver=solver).welfare == approx(power * money * Enumeration(given).welfare()[0])


def test_generators_and_demands_stand_beside_orders():
    block = orders("unit,sell,100,30,B", firm="mine")
    tables = {"generators": "id,capacity,marginal_cost;peak,200,80", "demands": "id,intercept,slope;d,120,1"}
    result = solved(case(orders=block, **tables))
    assert (ratios(result), values(result, "nodes", "price")) == ({"B": 0}, approx([80]))
    assert (result.welfare, result.rule_cost) == approx((800, 100 * 70 - 3000 - 800))
    cheap = solved(case(orders=block.assign(price=15), **tables))
    assert cheap.firms.set_index("firm")["profit"].to_dict() == approx({"mine": 500, "unassigned": 0})


def test_a_committed_unit_stands_beside_blocks():
    unit = "id,capacity,marginal_cost,committable,min_output,no_load_cost;peak,1e9,80,true,20,100"
    result = solved(case(orders=orders(PARADOX.rpartition(";")[0]), generators=unit))
    assert (result.status, result.welfare, values(result, "nodes", "price")) == ("optimal", approx(1100), approx([80]))


def test_fixed_demand_is_curtailed_at_the_highest_price():
    given = case(demands="id,quantity;d,150", orders=orders("s,sell,100,30,B"))
    result = solved(given, options={"auction": {"max_price": 4000}})
    assert (result.lost_load, values(result, "nodes", "price")) == (approx(50), approx([4000]))


def test_an_open_price_stops_at_the_limit():
    given = case(orders=orders("b,buy,10,50,;s,sell,10,20,"), generators="id,capacity,marginal_cost;g,5,900")
    stiff = given.replace(orders=orders("s,sell,10,20,"), demands=table("id,node,quantity;d,a,10"))
    options = {"auction": {"max_price": 500}, "market": {"value_of_lost_load": 700}}
    assert values(solved(stiff, options=options), "nodes", "price") == approx([500])
    beyond = solved(stiff.with_columns("demands", quantity=12), options=options)
    assert values(beyond, "nodes", "price") == approx([700]) and "not clipped" in beyond.warnings[0]


def on_a_grid(hours, blocks=True):
    given = weeks(hours)
    periods = given.timeline.ids
    steps = pd.concat(
        [orders("o,sell,30,25,", node="a", period=p) for p in periods]
        + [orders("i,buy,20,60,", node="d", period=p) for p in periods[::2]]
    )
    more = [
        orders(f"b,sell,{40 + 30 * at},{20 + 9 * at},B{at}", node="b", period=p, id=f"b{at}")
        for at in range(3)
        for p in periods[at : at + 3]
    ]
    return given.replace(orders=pd.concat([steps, *more * blocks], ignore_index=True))


@pytest.mark.slow
@pytest.mark.parametrize("add", [[], ["security"], ["uniform"], ["flowbased"], ["uniform", "redispatch", "losses"]])
def test_the_rule_holds_under_every_design(add, tmp_path):
    result = solved(on_a_grid(6), add=add)
    assert (result.blocks["surplus"] > -1e-6).all() and result.blocks["accepted"].any()
    result.write(tmp_path / "out", "csv")
    assert gridclear.verify(tmp_path / "out")
    assert sum(title.startswith("Auction") for title in figures(gridclear.read_result(tmp_path / "out"))) == 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plugin", "options"),
    [("rolling", {"window": 12, "lookahead": 36, "guide_periods": 12}), ("chunks", {"periods": 12})],
)
def test_steps_go_through_windows_and_chunks(plugin, options):
    given = on_a_grid(48, blocks=False)
    result = solved(given, add=[plugin], options={plugin: options})
    assert result.welfare == approx(solved(given).welfare, rel=1e-4)
    assert len(result["windows" if plugin == "rolling" else "chunks"]) == 4


@pytest.mark.parametrize("plugin", ["rolling", "losses", "benders"])
def test_what_would_pass_over_the_rule_is_refused(plugin):
    with pytest.raises(gridclear.GridclearError, match="block"):
        gridclear.solve(on_a_grid(48), add=[plugin])


def test_periods_come_from_the_orders_and_a_selection_cuts_no_block(tmp_path, cli):
    rows = "id;Period;node;Side;quantity [kW];price;block\n" + "".join(
        f"d;{period};a;Demand;5000;50,5;\ns;{period};a;SELL;9000;{period};{'B' * (period < 10)}\n"
        for period in (10, 9, 2)
    )
    folder = write_files(tmp_path / "case", nodes="id\na\n", orders=rows)
    given = gridclear.read_case(folder)
    assert list(given.timeline.ids) == ["2", "9", "10"]
    assert solved(given.select_periods([2])).welfare == approx(5 * 40.5)
    status, _, error = cli("solve", folder, "--periods", "1:3")
    assert status == 2 and "cuts through the block B" in error
    with pytest.raises(gridclear.GridclearError, match="cannot be resampled"):
        given.resample("2h")


def test_dated_orders_give_their_duration():
    quarters = pd.concat([orders(period=f"2025-10-01 00:{minute}") for minute in ("00", "15")])
    assert solved(case(orders=quarters)).welfare == approx(1200 / 2)


def test_orders_find_their_period_by_time():
    periods = {"id": ["2025-10-01 02:00+02:00", "2025-10-01 03:00+02:00"]}
    result = solved(case(orders=orders(period="2025-10-01T01:00Z"), periods=periods))
    assert set(result.orders["period"]) == {periods["id"][1]}
    assert "is not in periods" in refused(case(orders=orders(period="2025-10-01T01:30Z"), periods=periods))
    serials = pd.concat([orders(period=serial) for serial in ("45748", "45748.0104166667")])
    assert solved(case(orders=serials)).welfare == approx(1200 / 2)


def test_another_table_named_orders_is_only_unused():
    result = solved(loaded([1], generators="id,capacity,marginal_cost;g,2,3").replace(orders=table("id,period;x,7")))
    assert "auction" not in result.plugins and "not used" in result.warnings[0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"side": ["buy", "hold", "sell", "sell"]}, "row 2, column side: 'hold' is neither buy nor sell"),
        ({"id": ["x", "x", "y", "z"]}, "row 2, column id: 'x' is a duplicate id in its period"),
        ({"parent": ["", "", "A", ""]}, "row 3, column parent: 'A' is no block"),
        ({"parent": ["", "", "B", ""]}, "its own ancestor"),
        ({"exclusive_group": ["g", "", "", ""]}, "row 1, column block: is needed where exclusive_group is given"),
        ({"block": "B", "min_acceptance": [1, 1, 0.5, 1]}, "row 3, column min_acceptance: 0.5 differs"),
        ({"price": [100, 10, 30, 5000]}, "row 4, column price: 5000 is above auction.max_price, 4000"),
        ({"quantity": [1, 1, 1, -1]}, "row 4, column quantity"),
    ],
)
def test_bad_orders_are_named(changes, message):
    assert message in refused(book(**changes), options={"auction": {"max_price": 4000}})


@pytest.mark.parametrize(("least", "welfare", "price"), [(1, 1200, 80), (0, 4200, 30)])
def test_a_block_of_placeholder_size_is_held_to_its_terms(least, welfare, price):
    result = solved(book("high,buy,60,100,;unit,sell,1e9,30,B;peak,sell,100,80,", min_acceptance=[None, least, None]))
    assert (result.welfare, result.price_mean, result.rule_cost) == approx((welfare, price, 0))
    assert result.blocks["accepted"].tolist() == [not least]


def test_a_dash_is_no_block_and_fused_steps_are_warned_of():
    assert solved(book(block=["-", "None", "B", "-"])).welfare == 1200
    assert "different prices" in solved(book(block=["0", "0", "B", "0"])).warnings[0]


def test_odd_periods_are_warned_of():
    hourly = pd.concat([orders(period=0), orders(period=4)])
    assert "one period in 4" in solved(loaded([0] * 8, orders=hourly)).warnings[-1]
    assert "'01'" in solved(case(orders=pd.concat([orders(period="1"), orders(period="01")]))).warnings[0]


def test_a_study_changes_orders_whose_ids_come_again(tmp_path):
    case(orders=pd.concat([orders(period=1), orders(period=2)])).write(tmp_path / "case")
    compared = gridclear.compare({"case": str(tmp_path / "case"), "sweep": {"scale.orders.price": [1, 2]}}, workers=1)
    assert compared["welfare"].tolist() == approx([2400, 4800])


def test_a_minimum_on_a_step_is_warned_of():
    assert "min_acceptance of high, low, peak has no effect" in solved(book(min_acceptance=1)).warnings[0]


def test_verify_sees_a_block_at_a_loss_and_a_wrong_step():
    result = solved(book(), ["orders"])
    result.summary["plugins"].append("auction")
    assert_check_fails(result, "no block at a loss")
    result = solved(book())
    result.orders["accepted"] = [50.0, 0, 0, 50]
    assert_check_fails(result, "prices support steps")
    result = solved(book())
    result.blocks["paradoxically_rejected"] = False
    assert_check_fails(result, "blocks.paradoxically_rejected")


@pytest.mark.slow
def test_a_search_that_is_cut_short_keeps_the_rule_and_says_so():
    result = solved(random_book(1, zones=2, periods=24, blocks=60, steps=8), time_limit=1)
    assert result.status == "feasible" and np.isfinite(result.gap)


@pytest.mark.slow
def test_a_day_of_italy_is_as_published():
    example, folder = runpy.run_path(str(ROOT / "examples/italy_day_ahead.py")), public_data("italy-day-ahead")
    found = example["agreement"](folder, solved(example["italy"](folder, "2025-04-01")))
    assert found["prices"] == (168, 168) and found["decisions"][0] >= found["decisions"][1] - 2
