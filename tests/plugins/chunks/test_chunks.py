"""Chunks against one model of the same horizon."""

import gc
import weakref

import cases
import numpy as np
import pandas as pd
import pytest
from cases import ELASTIC, solved, weeks
from scipy.optimize import linprog

import gridclear
from gridclear.files import result_parts
from gridclear.plugins import chunks
from gridclear.results.stored import StoredTable
from gridclear.testing import assert_check_fails

HEADER = "id,node,power,energy,charge_efficiency,cyclic,inflow,charge_power,initial_level,final_level,standing_loss;"
STORES = {
    "battery": "b,c,20,80,0.85,false,0,,0,0,0",
    "cyclic": "b,c,20,80,0.85,true,0,,0,0,0.001;e,d,10,60,0.9,false,0,,30,40,0",
    "seasonal": "b,c,20,80,0.85,false,0,,0,0,0;h,d,40,3000,0.7,true,0,,0,0,0",
    "reservoirs": "h,d,50,2000,1,true,12,0,0,0,0;g,b,30,4000,1,false,3,0,1500,200,0.0001",
    "unlimited": "h,d,30,inf,0.8,true,0,,0,0,0",
}
slow = pytest.mark.slow


def in_chunks(case, periods=40, add=(), options=None, **settings):
    options = (options or {}) | {"chunks": {"periods": periods} | (options or {}).get("chunks", {})}
    return gridclear.solve(case, add=["chunks", *add], options=options, **{"workers": 1} | settings)


def assert_is_the_optimum(result, whole, gap=1e-7, prices=True):
    """With the prices of one model in all periods in which they are unique."""
    assert (result.status, result.verified) == ("optimal", True), result.notes
    assert len(result.chunks) > 1
    assert (result.objective, result.bound) == pytest.approx([whole.objective] * 2, rel=gap)
    listed = [period for one in (result, whole) for period in one.tables.get("non_unique_prices", {}).get("period", ())]
    is_open = whole.case.timeline.ids.isin(listed)
    ours, theirs = (one.array("nodes", "price")[~is_open] for one in (result, whole))
    assert not prices or ours == pytest.approx(theirs, abs=1e-5 * np.nanmean(np.abs(theirs)), nan_ok=True)


def test_independent_periods_give_the_tables_and_figures_of_one_model():
    case = weeks(90, storages=None)
    result, whole = in_chunks(case), solved(case)
    assert_is_the_optimum(result, whole, gap=1e-9)
    assert result.headline() == pytest.approx(whole.headline())
    assert list(result.tables.keys() - whole.tables.keys()) == ["chunks"]
    for name, frame in whole.tables.items():
        pd.testing.assert_frame_equal(result[name], frame, atol=1e-6)


@pytest.mark.parametrize(
    "stores", ["battery", *(pytest.param(name, marks=slow) for name in STORES if name != "battery")]
)
def test_stores_reach_the_optimum_of_the_whole_horizon(stores):
    case = weeks(160, seed=1, storages=HEADER + STORES[stores])
    assert_is_the_optimum(in_chunks(case), solved(case))


@slow
@pytest.mark.parametrize("stores", ["cyclic", "reservoirs"])
@pytest.mark.parametrize(
    "add, options",
    [([], ELASTIC), (["security"], {}), ([], {"storage": {"stored_first": True}}), (["uniform"], {})],
    ids=["elastic", "security", "stored_first", "uniform"],
)
def test_other_plugins_are_honoured(stores, add, options):
    case = weeks(120, seed=2, storages=HEADER + STORES[stores])
    assert_is_the_optimum(in_chunks(case, add=add, options=options), solved(case, add=add, options=options))


@slow
def test_the_gap_is_relative_also_in_tiny_units_of_money():
    case = weeks(160, seed=1, storages=HEADER + STORES["seasonal"])
    tiny = case.with_columns("generators", marginal_cost=1e-9 * case.column("generators", "marginal_cost"))
    settings = {"market": {"value_of_lost_load": 1e-6}}
    result, whole = in_chunks(tiny, options=settings), solved(tiny, options=settings)
    assert 0 < whole.objective < 0.01
    assert_is_the_optimum(result, whole)


def best_profit(price, power=20, energy=80, efficiency=0.85):
    """Of the usual battery at these prices."""
    periods = np.eye(len(price))
    balance = np.hstack([efficiency * periods, -periods, np.eye(len(price), k=-1) - periods])
    limits = [(0, power)] * (2 * len(price)) + [(0, energy)] * len(price)
    shared = np.hstack([periods, periods, 0 * periods]), np.full(len(price), power)
    return -linprog(np.concatenate([price, -price, 0 * price]), *shared, balance, 0 * price, limits).fun


def test_no_other_schedule_earns_the_store_more_at_the_prices():
    result = in_chunks(weeks(160, seed=1))
    assert result.storages.profit.sum() == pytest.approx(best_profit(result.wide("nodes", "price")["c"].to_numpy()))


def test_prices_that_were_not_reached_are_not_called_optimal():
    case = weeks(160, seed=1)
    result = in_chunks(case, options={"chunks": {"rounds": 1}})
    assert best_profit(result.wide("nodes", "price")["c"].to_numpy()) > result.storages.profit.sum() + 10
    assert (result.status, result.prices_support_dispatch, result.verified) == ("feasible", False, True)
    assert result.bound <= solved(case).objective < result.objective
    assert any("table `seams`" in note for note in result.notes)
    assert (result.seams["value_before"] - result.seams["value_after"]).abs().max() > 1
    result.summary.update(status="optimal", prices_support_dispatch=True)
    assert_check_fails(result, "prices support storages.level")


@slow
def test_a_lake_that_is_marginal_across_a_seam_sets_the_price():
    """It pumps at 80 % for an evening at 70, with room to spare, so the hours in which it pumps cost 56."""
    load = [300] * 8 + [260] * 4 + [300] * 4 + [500] * 4
    market = cases.case(
        {"demands.quantity": {"d": load}},
        generators="id,capacity,marginal_cost; base,100,10; mid,200,40; peak,500,70",
        demands="id; d",
        storages="id,power,energy,charge_efficiency; lake,250,5000,0.8",
    )
    result = in_chunks(market, 8)
    assert result.wide("nodes", "price")["a"].tolist()[8:12] == pytest.approx([56] * 4)
    assert_is_the_optimum(result, solved(market))


@slow
def test_each_stage_of_redispatch_is_proven():
    case, add = weeks(120, seed=4), ["uniform", "redispatch"]
    case = case.with_columns("generators", must_take=case.generators.id == "g3")
    result, whole = in_chunks(case, add=add), solved(case, add=add)
    assert (result.status, result.verified) == ("optimal", True)
    for stage in ("market", "grid"):
        assert result.stages[stage].total_cost == pytest.approx(whole.stages[stage].total_cost, rel=1e-7)
    assert result.redispatch["up"].sum() == pytest.approx(result.redispatch_up)
    assert result.summary.keys() == whole.summary.keys()


@slow
def test_losses_reach_the_optimum_where_they_are_convex():
    case = weeks(90, seed=1)
    assert_is_the_optimum(in_chunks(case, add=["losses"]), solved(case, add=["losses"]))


def test_a_search_in_each_chunk_is_bounded_by_the_relaxation_of_all():
    options = {"storage": {"simultaneous": False}}
    result, whole = in_chunks(weeks(48), 24, options=options), solved(weeks(48), options=options)
    assert (result.status, result.verified) == ("optimal", True)
    assert result.bound <= whole.objective * (1 + 1e-9) and result.objective == pytest.approx(whole.objective, rel=1e-4)


@slow
@pytest.mark.parametrize("lengths", [(10, 10, 10, 10, 10, 10), (70, 8, 9, 50)], ids=str)
def test_scenarios_are_put_together_or_cut(lengths):
    case = weeks(sum(lengths), storages=HEADER + STORES["cyclic"])
    which = np.repeat(np.arange(len(lengths)), lengths)
    case = case.with_columns("periods", scenario=which.astype(str), weight=1.0 + which)
    assert_is_the_optimum(in_chunks(case, 30), solved(case))


def test_a_long_case_asks_for_chunks_unless_another_algorithm_divides_it(monkeypatch):
    case = weeks(220)
    assert "chunks" not in gridclear.prepare(case).plugins
    monkeypatch.setattr(chunks, "_LARGE_FROM", 1000)
    assert gridclear.prepare(case).algorithms == ["chunks"]
    assert gridclear.prepare(case, add=["uniform", "redispatch"]).algorithms == ["chunks", "redispatch"]
    assert gridclear.prepare(case, add=["rolling"]).algorithms == ["rolling"]
    assert gridclear.prepare(case, without=["chunks"]).algorithms == []


def test_a_long_result_stays_on_disk_until_it_is_written(monkeypatch, tmp_path):
    monkeypatch.setattr(result_parts, "STORED_FROM", 1)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    case = weeks(90, storages=None)
    result = in_chunks(case, workers=2)
    result.write(tmp_path / "out")
    assert isinstance(result.tables.data["generators"], StoredTable)
    written = pd.read_parquet(tmp_path / "out" / "nodes.parquet")
    assert written["price"].to_numpy() == pytest.approx(solved(case).nodes["price"].to_numpy())
    assert gridclear.verify(tmp_path / "out").passed
    del result
    gc.collect()
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_an_infeasible_horizon_names_its_hours():
    case = weeks(120).replace(options={})
    load = case["demands.quantity"].copy()
    load.iloc[[30, 100], 0] = 900
    result = in_chunks(case.replace({"demands.quantity": load}))
    short = result.infeasibility.query("kind == 'shortage'")
    assert result.status == "infeasible"
    assert set(case.timeline.ids[[30, 100]]) <= set(short.period)
    assert any("2 of 3 chunks" in note for note in result.notes)


def test_levels_that_cannot_be_met_are_left_to_one_model():
    case = weeks(120, storages=HEADER + "h,d,5,5000,1,false,0,,0,900,0")
    assert in_chunks(case, options={"chunks": {"rounds": 2}}).status == "infeasible"


@slow
def test_no_energy_appears_at_the_seams_of_a_tiny_store():
    case = weeks(120, storages=HEADER + "b,c,2e-4,8e-4,0.85,false,0,,0,0,0")
    stored = in_chunks(case).storages
    assert np.diff(stored.level, prepend=0) == pytest.approx(
        (0.85 * stored.charge - stored.discharge).to_numpy(), abs=2e-7
    )


@pytest.mark.slow
def test_no_model_of_a_chunk_waits_for_the_garbage_collector():
    models = []

    class Spy(gridclear.Plugin):
        name, takes_chunks = "spy", True

        @gridclear.hookimpl
        def gridclear_results(self, solution):
            models.append(weakref.ref(solution.model))

    gc.disable()
    try:
        in_chunks(weeks(60), periods=30, add=["uniform", "redispatch", Spy])
        assert len(models) >= 4 and not any(model() for model in models)
    finally:
        gc.enable()
