"""Contracts in competitive runs: they move money, and nothing else."""

import numpy as np
import pandas as pd
import pytest
from cases import case, refused, solved, table, two_nodes, values, weeks
from compositions import random_study
from order_books import random_book
from pytest import approx

import gridclear
from gridclear.testing import assert_check_fails, assert_plugin_works, sample_case

HEADER = "id,firm,kind,node,from_node,to_node,quantity,price"
BOOK = f"{HEADER}; f,G,forward,n,,,30,25; r,G,retail,s,,,20,70; t,T,transmission_right,,n,s,10,15"
GRID = case(
    nodes="id,zone; n,N; s,S",
    lines="id,from_node,to_node,reactance,capacity; l,n,s,0.1,60",
    generators="id,node,capacity,marginal_cost,firm; cheap,n,200,10,G; dear,s,200,50,H",
    demands="id,node,quantity; d,s,100",
    contracts=BOOK,
)
"""The prices are 10 and 50, and no generator earns anything."""


def profits(result):
    return result.firms.set_index("firm")["profit"].to_dict()


def test_each_kind_settles_as_worked_by_hand():
    result = solved(GRID)
    assert values(result, "contracts", "spot_price") == approx([10, 50, 40])
    assert values(result, "contracts", "spot_value") == approx([300, 1000, 400])
    assert values(result, "contracts", "agreed_value") == approx([750, 1400, 150])
    assert result.transfers == approx({"forward": 450, "retail": 400, "transmission_right": 250})
    assert profits(result) == approx({"G": 850, "H": 0, "T": 250})
    assert (result.total_cost, result.welfare, result.objective) == approx((2600, -2600, 2600))
    assert (result.producer_surplus, result.other_surplus, result.congestion_rent) == approx((1100, -1100, 2400))
    assert (result.warnings, result.notes) == ([], ["these firms hold contracts and nothing else: T"])


def test_the_two_sides_of_a_contract_leave_nothing_to_others():
    result = solved(GRID.replace(contracts=table(f"{HEADER}; f,G,forward,n,,,30,25; b,H,forward,n,,,-30,25")))
    assert (profits(result), result.other_surplus) == (approx({"G": 450, "H": -450}), approx(0))


def test_series_weights_and_durations():
    series = {"contracts.quantity": {"f": [30, -10, 7]}, "contracts.price": {"f": [25, 12, 99]}}
    periods = table("id,duration,weight; 0,2,3; 1,0.5,1; 2,1,0")
    result = solved(GRID.replace({"periods": periods, **series}))
    assert values(result, "contracts", "profit", "f") == approx([6 * 30 * 15, 0.5 * -10 * 2, 0])


def test_merged_periods_keep_the_agreed_value():
    series = {"contracts.quantity": {"f": [30, 10]}, "contracts.price": {"f": [20, 60]}}
    hourly = GRID.replace({"periods": table("id; 0; 1"), **series})
    merged = gridclear.prepare(hourly).case.merge_periods([0, 0])
    assert values(solved(merged), "contracts", "agreed_value", "f") == approx([30 * 20 + 10 * 60])


@pytest.mark.parametrize(
    ("add", "options"),
    [
        (["uniform"], {}),
        (["uniform", "redispatch"], {}),
        (["uniform", "redispatch"], {"redispatch": {"pricing": "market"}}),
    ],
)
def test_one_zone_settles_at_its_price_and_a_right_inside_pays_nothing(add, options):
    result = solved(GRID.with_columns("nodes", zone="all"), add=add, options=options)
    assert values(result, "contracts", "spot_price") == approx([10, 10, 0])
    assert profits(result) == approx({"G": 450 + 1200, "H": 0, "T": -150}, abs=0.01)
    shares = result.consumer_surplus + result.producer_surplus + result.congestion_rent + result.other_surplus
    assert shares == approx(result.welfare)


def test_inc_dec_gaming_moves_the_price_that_contracts_settle_at():
    """The north bids its nodal price of 10 and the south 50, and the north's 80 MW do not suffice."""
    small = GRID.with_columns("nodes", zone="all").with_columns("generators", capacity=[80, 200])
    options = {"redispatch": {"pricing": "market", "anticipate": True}}
    result = solved(small, add=["uniform", "redispatch"], options=options)
    assert values(result, "contracts", "profit") == approx([30 * -25, 20 * 20, -150], abs=0.01)


def test_a_right_between_zones_pays_their_difference():
    result = solved(GRID.replace(transfer_capacities=table("from_zone,to_zone,capacity; N,S,70")), add=["ntc"])
    assert values(result, "contracts", "spot_price") == approx([10, 50, 40])


def test_a_null_price_leaves_only_its_holders_profit_unknown():
    book = table(f"{BOOK}; lost,H,forward,alone,,,5,20; idle,G,forward,alone,,,0,20")
    result = solved(GRID.replace(nodes=table("id; n; s; alone"), contracts=book))
    assert profits(result) == approx({"G": 850, "H": np.nan, "T": 250}, nan_ok=True)
    assert result.welfare == approx(-2600)
    assert any("the contracts lost settle at null prices" in note for note in result.notes)


@pytest.mark.parametrize("column", ["quantity", "spot_price", "spot_value", "agreed_value", "profit", "transfer"])
def test_verify_finds_a_changed_figure(column):
    result = solved(GRID)
    result.contracts.loc[2, column] += 1
    assert_check_fails(result, f"{column} of contracts")


def test_verify_finds_a_changed_figure_after_redispatch():
    result = solved(GRID.with_columns("nodes", zone="all"), add=["uniform", "redispatch"])
    result.tables["contracts"] = result.stages["grid"].contracts
    assert_check_fails(result, "contracts.profit as in its stage")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("x,G,foward,n,,,1,1", "column kind: 'foward' is no kind of contract; did you mean 'forward'?"),
        ("x,G,forward,,,,1,1", "column node: is needed"),
        ("x,G,retail,n,,s,1,1", "column to_node: applies only to a transmission right"),
        ("x,G,transmission_right,n,n,s,1,1", "column node: does not apply"),
        ("x,G,transmission_right,,,s,1,1", "column from_node: is needed"),
        ("x,G,transmission_right,,s,s,1,1", "column to_node: is the same as from_node"),
        ("x,G,forward,west,,,1,1", "column node"),
        ("x,,forward,n,,,1,1", "column firm"),
        ("x,G,forward,n,,,,1", "column quantity"),
        ("x,G,forward,n,,,inf,1", "column quantity"),
        ("x,G,forward,n,,,1,", "column price"),
    ],
)
def test_bad_input_is_named_by_file_row_and_column(row, message, tmp_path):
    error = refused(two_nodes(tmp_path, contracts=f"{HEADER}\nf,G,forward,n,,,30,25\n{row}\n"))
    assert f"contracts.csv, row 3, {message}" in error


def test_a_kind_may_be_written_as_in_prose():
    result = solved(GRID.with_columns("contracts", kind=["Forward", "RETAIL", "Transmission right"]))
    assert result.transfers == approx({"forward": 450, "retail": 400, "transmission_right": 250})


def test_the_screens_stay_physical_and_say_so():
    hedged, without = solved(GRID, add=["screens"]), solved(GRID, add=["screens"], without=["contracts"])
    pd.testing.assert_frame_equal(hedged.concentration, without.concentration)
    assert hedged.warnings == without.warnings
    assert any("not net of contracts" in note for note in hedged.notes)


def test_a_misspelt_holder_is_warned_of():
    market = GRID.with_columns("generators", firm=["Genco", "H"])
    (warning,) = solved(market.with_columns("contracts", firm=["Genco", "Gencp", "T"])).warnings
    assert "row 2, column firm: 'Gencp' owns nothing else; did you mean 'Genco'?" in warning


def test_the_plugin_runs_without_any_contract():
    assert "contracts" not in solved(sample_case(), add=["contracts"]).tables


@pytest.mark.parametrize(("rule", "price"), [("fixed", 10), ("relaxed", 15), ("convex_hull", 15)])
def test_under_commitment_they_settle_at_the_published_price(rule, price):
    """The unit's 500 for running, spread over its 100 MW, adds 5."""
    market = case(
        generators="id,firm,capacity,marginal_cost,no_load_cost,committable; g,G,100,10,500,true",
        demands="id,quantity; d,60",
        contracts=f"{HEADER}; f,G,forward,a,,,30,25",
    )
    result = solved(market, options={"unitcommit": {"prices": rule}})
    assert result.transfers == approx({"forward": 30 * (25 - price)}, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_an_auction_with_blocks_clears_as_without_them(seed):
    book = random_book(seed)
    without = solved(book)
    result = solved(book.replace(contracts=table(f"{HEADER}; t,T,transmission_right,,z0,z1,10,1")))
    price, hours = without.array("nodes", "price"), book.timeline.hours[:, 0]
    assert result.array("nodes", "price") == approx(price)
    assert profits(result)["T"] == approx(10 * hours @ (price[:, 1] - price[:, 0] - 1))


def test_a_written_result_is_verified_by_the_command(cli, tmp_path):
    folder = two_nodes(tmp_path / "case", contracts=BOOK.replace("; ", "\n"))
    assert cli("solve", folder, "-o", tmp_path / "out")[0] == 0
    assert cli("verify", tmp_path / "out")[0] == 0
    stored = tmp_path / "out" / "contracts.parquet"
    pd.read_parquet(stored).assign(spot_price=11.0).to_parquet(stored)
    status, *printed = cli("verify", tmp_path / "out")
    assert (status, "spot_price of contracts" in "".join(printed)) == (1, True)


def with_random_contracts(market, seed):
    rng, nodes, periods = np.random.default_rng(seed), market.ids("nodes"), market.ids("periods")
    first, second = rng.choice(nodes, 2, replace=False)
    book = (
        f"{HEADER}; f,L,forward,{first},,,,35; r,M,retail,{second},,,,80; t,T,transmission_right,,{first},{second},,2"
    )
    quantity = pd.DataFrame(rng.uniform(-30, 60, (len(periods), 3)), periods, ["f", "r", "t"])
    return market.replace({"contracts": table(book), "contracts.quantity": quantity})


@pytest.mark.slow
def test_it_passes_the_checks_for_any_plugin():
    assert_plugin_works("contracts", with_random_contracts(sample_case(), 0))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_no_competitive_composition_notices_them(seed):
    study = random_study(seed, ("", "", "redispatch", "two_stage", "extension", "exact"))
    without = study.solve()
    hedged = gridclear.solve(
        with_random_contracts(study.case, seed),
        [*study.plugins, "contracts"],
        study.options,
        gap=without.settings["gap"],
    )
    assert hedged.status == without.status
    if without.solved:
        assert (hedged.welfare, hedged.total_cost) == approx((without.welfare, without.total_cost), rel=1e-5)
        assert values(hedged, "nodes", "price") == approx(values(without, "nodes", "price"), abs=0.01, nan_ok=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("add", "options"),
    [
        (["rolling"], {"rolling": {"window": 12}}),
        (["chunks"], {"chunks": {"periods": 12}}),
        (["chunks", "uniform", "redispatch"], {"chunks": {"periods": 12}}),
    ],
)
def test_a_horizon_in_parts_settles_each_period_once(add, options, tmp_path):
    market = with_random_contracts(weeks(36), 1)
    result = solved(market, add=add, options=options)
    assert len(result["windows" if "rolling" in add else "chunks"]) == 3
    price, quantity = result.wide("nodes", "price"), market.series["contracts.quantity"]
    start, end = market.contracts.loc[2, ["from_node", "to_node"]]
    assert profits(result)["T"] == approx(((price[end] - price[start] - 2) * quantity["t"]).sum())
    assert result.transfers["forward"] == approx(((35 - price[start]) * quantity["f"]).sum())
    result.write(tmp_path / "result")
    assert gridclear.verify(tmp_path / "result")
