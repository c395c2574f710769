"""Investment by Benders decomposition over the chunks, against one model."""

import gc
import weakref

import cases
import numpy as np
import pandas as pd
import pytest
from cases import solved, weeks
from test_chunks import HEADER, STORES, assert_is_the_optimum, in_chunks
from test_links import with_cap, with_commitment, with_ramps

import gridclear
from gridclear import Plugin, hookimpl
from gridclear.plugins.chunks import decomposition
from gridclear.testing import assert_check_fails

slow = pytest.mark.slow
ANNUITIES = np.array([np.nan, 2e5, *[np.nan] * 4, 3e4, np.nan, 1.2e5])


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(decomposition, "_ONE_MODEL_UP_TO", 0)


def hydrogen():
    """Its tank is so cheap that any difference in the prices of its level would make it endless."""
    hour = np.arange(24)
    return cases.case(
        {"generators.availability": {"wind": np.where(hour < 12, 0.9, 0.05) + 0.05 * np.sin(hour)}},
        nodes="id,carrier; a,; h,hydrogen",
        generators="id,node,capacity,marginal_cost,invest,annuity; gas,a,100,150,,; wind,a,0,0,true,1e5",
        demands="id,node,quantity; d,a,50",
        stores="id,node,energy,cyclic,invest,annuity; tank,h,0,true,true,500",
        converters="id,from_node,to_node,capacity,efficiency,invest,annuity;"
        "in,a,h,0,0.7,true,8000; out,h,a,0,0.5,true,8000",
    )


def with_plants(case, **columns):
    return case.with_columns("generators", invest=ANNUITIES > 0, annuity=ANNUITIES, min_size=0 * ANNUITIES, **columns)


def with_stores(case):
    return case.with_columns("storages", invest=True, annuity=4e4, min_size=0)


def days(stores="battery"):
    return weeks(48, seed=1, storages=stores and HEADER + STORES[stores])


CASES = {
    "battery": lambda: with_stores(with_plants(days())),
    "seasonal": lambda: with_stores(with_plants(days("seasonal"))),
    "ramps": lambda: with_stores(with_plants(with_ramps(days()))),
    "cap": lambda: with_cap(with_plants(days())),
    "lines": lambda: days().with_columns("lines", invest=True, annuity=2e4),
    "no shedding": lambda: with_stores(with_plants(days())).replace(options={}),
    "hydrogen": hydrogen,
    "limit": lambda: with_plants(days()).replace(limits={"id": ["c"], "kind": "capacity", "maximum": 100.0}),
}


@slow
@pytest.mark.parametrize("name", CASES)
def test_by_default_the_sizes_and_their_values_are_those_of_one_model(name):
    case = CASES[name]()
    result, whole = in_chunks(case, 16), solved(case)
    assert_is_the_optimum(result, whole, prices=name != "no shedding")
    columns = ["size", "built", "annuity", "operating_cost"]
    pd.testing.assert_frame_equal(result.investments[columns], whole.investments[columns], rtol=1e-4, atol=0.1)
    is_built = whole.investments["size"] > whole.investments["existing"] + 0.01
    for column in ("yearly_value", "shadow_cost"):
        ours, theirs = (one.investments[column][is_built].tolist() for one in (result, whole))
        assert ours == pytest.approx(theirs, rel=1e-4, abs=1)
    assert result.investments.columns.tolist() == whole.investments.columns.tolist()
    assert result.case.column("generators", "capacity") == pytest.approx(
        whole.case.column("generators", "capacity"), abs=0.01
    )


@slow
@pytest.mark.parametrize("name", ["ramps", "cap", "no shedding", "limit", "hydrogen"])
def test_a_large_case_has_its_gap_proven_by_the_cuts(name, as_if_large):
    case = CASES[name]()
    result, whole = in_chunks(case, 16, gap=5e-3), solved(case)
    assert result.verified and "chunks" in result.tables, result.notes
    assert result.bound <= whole.objective * (1 + 1e-8) <= result.objective * (1 + 2e-8) <= 1.005 * result.bound
    if name == "limit":
        assert np.isnan(result.limits["shadow_price"]).all() or result.limits["total"][0] < 99.99


@slow
def test_held_sizes_have_the_prices_of_a_dispatch_at_those_sizes(as_if_large):
    result = in_chunks(CASES["battery"](), 16, gap=5e-3)
    assert result.status == "feasible" and result.gap <= 5e-3
    dispatch = solved(result.case, without=["investment"])
    assert result.total_cost - result.annuities == pytest.approx(dispatch.total_cost, rel=1e-7)
    sizes = result.investments
    assert sizes["shadow_cost"].tolist() == pytest.approx((sizes["yearly_value"] - sizes["yearly_cost"]).tolist())
    assert any("those of the dispatch at these sizes" in note for note in result.notes)
    result.investments.loc[0, "yearly_value"] += 1e4
    assert_check_fails(result, "value of generators at the prices")


@slow
def test_a_store_that_is_held_at_size_zero_has_no_value(as_if_large):
    result = in_chunks(days().with_columns("storages", invest=True, annuity=1e7, min_size=0), 16, gap=5e-3)
    assert result.verified and result.investments["size"].tolist() == [0]
    assert result.investments[["yearly_value", "shadow_cost"]].isna().all(axis=None)


@slow
def test_no_chunk_keeps_its_model_in_memory(monkeypatch):
    models, build = [], gridclear.Run.build

    def watched(run, *arguments):
        models.append(weakref.ref(model := build(run, *arguments)))
        return model

    monkeypatch.setattr(gridclear.Run, "build", watched)
    gc.disable()
    try:
        in_chunks(with_plants(days(None)), 16)
        assert len(models) > 20 and sum(model() is not None for model in models) == 0
    finally:
        gc.enable()


def test_sizes_that_are_not_exact_are_not_optimal(as_if_large):
    case = weeks(12, storages=None).with_columns("generators", invest=np.arange(9) == 8, annuity=1e5)
    result, whole = in_chunks(case, 6, options={"chunks": {"iterations": 2}}), solved(case)
    assert (result.status, result.verified) == ("feasible", True)
    assert (result.bound or -np.inf) <= whole.objective * (1 + 1e-9) and whole.objective < result.objective


@slow
def test_a_wide_gap_does_not_cost_a_small_case_its_prices():
    case = CASES["cap"]()
    result, whole = in_chunks(case, 16, gap=0.02), solved(case)
    assert_is_the_optimum(result, whole)
    assert result.limits["shadow_price"].tolist() == pytest.approx(whole.limits["shadow_price"].tolist())


@slow
@pytest.mark.parametrize("fits", [4_000_000, 0])
def test_sizes_without_end_are_unbounded(monkeypatch, fits):
    monkeypatch.setattr(decomposition, "_ONE_MODEL_UP_TO", fits)
    case = weeks(12, storages=None).with_columns("generators", invest=np.arange(9) == 8, annuity=-1e5)
    with pytest.warns(UserWarning, match="needs a max_size"):
        assert in_chunks(case, 6).status == "unbounded"


@slow
def test_whole_units_are_those_of_one_model():
    case = with_plants(days(), unit_size=np.where(np.arange(9) == 1, 15.0, np.nan))
    result, whole = in_chunks(case, 16), solved(case)
    assert_is_the_optimum(result, whole, gap=1e-4)
    assert result.investments["size"].tolist() == pytest.approx(whole.investments["size"].tolist(), abs=0.01)


@slow
def test_sizes_are_found_on_the_relaxation_of_whole_commitments():
    case = with_stores(with_commitment(weeks(32, seed=1), 2.0))
    result, whole = in_chunks(case, 16, gap=0.05), solved(case, gap=5e-3)
    assert (result.status, result.verified) == ("optimal", True)
    assert result.bound <= whole.objective and whole.bound <= result.objective <= 1.02 * whole.objective


def test_a_size_whose_cost_does_not_go_by_the_hours_needs_one_model():
    class Peak(Plugin):
        name, takes_chunks = "peak", True

        @hookimpl
        def gridclear_add_constraints(self, model):
            peak = model.add_variables("peak", per_period=False)
            model.complicating.append("peak")
            model.add_constraints("peak", model["output"][:, 0] <= peak)
            model.add_cost("peak", 50 * peak)

    result = in_chunks(weeks(12, storages=None), 6, [Peak])
    assert "chunks" not in result.tables and any("cost for each hour" in note for note in result.notes)
