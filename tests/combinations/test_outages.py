"""Outages of lines, links and units."""

import itertools

import numpy as np
import pandas as pd
import pytest
from cases import case, loaded, random_grid, solved, values
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import gridclear

PARALLEL = {
    "generators": "id,node,capacity,marginal_cost; cheap,a,200,10; dear,b,200,50",
    "lines": "id,from_node,to_node,reactance,capacity; l1,a,b,0.1,100; l2,a,b,0.1,100",
    "demands": "id,node,quantity; d,b,80",
}


@pytest.mark.parametrize("series", [{"lines.in_service": {"l2": ["yes", "no"]}}, {"lines.capacity": {"l2": [100, 0]}}])
def test_a_line_out_of_service_or_without_capacity_frees_the_angles(series):
    out = solved(case(series, **PARALLEL))
    assert (out.total_cost, values(out, "lines", "flow"), out.warnings) == (approx(1600), approx([40, 40, 80, 0]), [])


def test_under_the_rule_of_other_tools_a_line_without_capacity_blocks_its_neighbour():
    closed = solved(case({"lines.capacity": {"l2": [100, 0]}}, **PARALLEL), options={"dcflow": {"keeps_unbuilt": True}})
    assert (closed.total_cost, "use in_service = false" in closed.warnings[0]) == (approx(4800), True)


def test_a_link_out_of_service():
    links = "id,from_node,to_node,capacity,min_flow; k,a,b,100,20"
    market = case({"links.in_service": {"k": [True, False]}}, **PARALLEL | {"lines": {"id": []}, "links": links})
    assert values(solved(market), "nodes", "price", "b") == approx([10, 50])
    assert solved(market, ["market"]).total_cost == approx(1600)  # A copper plate.
    assert market.resample(2)["links.in_service"]["k"].tolist() == [0]


@pytest.mark.slow
@settings(max_examples=30)
@given(
    st.integers(0, 10**6),
    st.sampled_from([[], ["losses"], ["security"], ["uniform"], ["uniform", "redispatch"], ["flowbased"]]),
)
def test_outages_equal_each_period_solved_without_those_lines(seed, add):
    rng, grid = np.random.default_rng(seed), random_grid(seed, periods=3).with_columns("nodes", zone=list("AABBB"))
    in_service = rng.random((3, grid.count("lines"))) > 0.2
    if add == ["flowbased"]:
        in_service[:, :4] = True  # These span the grid.
    result = solved(grid.replace({"lines.in_service": pd.DataFrame(in_service, columns=grid.ids("lines"))}), add=add)
    alone = [solved(grid.select_periods([t]).replace(lines=grid.lines[in_service[t]]), add=add) for t in range(3)]
    assert result.total_cost == approx(sum(period.total_cost for period in alone))
    assert values(result, "nodes", "price") == approx(
        [p for period in alone for p in values(period, "nodes", "price")], abs=1e-3
    )
    assert result.array("lines", "flow")[in_service] == approx(np.hstack([p.lines["flow"] for p in alone]), abs=1e-2)


def test_flowbased_refuses_an_outage_that_splits_the_grid():
    market = case({"lines.in_service": {"l1": [1, 0], "l2": [1, 0]}}, **PARALLEL)
    with pytest.raises(gridclear.InputError, match="splits the grid in period 1"):
        gridclear.solve(market, add=["flowbased"])


@pytest.mark.parametrize("add", [[], ["uniform"]])
@pytest.mark.parametrize("capacity", [1000, 1e9, np.inf])
def test_links_can_be_kept_from_burning_energy(capacity, add):
    market = case(
        nodes="id,zone; a,A; b,B",
        generators="id,node,capacity,marginal_cost; wind,a,200,-20; gas,b,200,50",
        links=f"id,from_node,to_node,capacity,efficiency; k,a,b,{capacity},0.9",
        demands="id,node,quantity; d,b,45",
    )
    # It sends f and gets 0.9 (0.9 f - 45) back, and the two flows sum to its capacity.
    assert solved(market, add=add).total_cost == approx(-20 * min(0.19 * (capacity + 45) / 1.9 + 40.5, 200))
    result = solved(market, add=add, options={"dcflow": {"links_both_ways": False}})
    assert (result.total_cost, values(result, "nodes", "price")) == (approx(-1000), approx([-20, -20 / 0.9]))


def with_unit(availability, load=80, **unit):
    """Beside a dear unit that can always serve the load."""
    units = pd.DataFrame(
        [
            {"id": "g", "capacity": 100, "marginal_cost": 10, "committable": True} | unit,
            {"id": "peak", "capacity": 200, "marginal_cost": 80},
        ]
    )
    return loaded([load] * len(availability), generators=units, series={"generators.availability": {"g": availability}})


@pytest.mark.slow
@pytest.mark.parametrize("add", [[], ["rolling"]])
@pytest.mark.parametrize(
    ("market", "output"),
    [
        (with_unit([1, 0, 1, 1, 1], must_run=True, min_output=40, min_down=3), [80, 0, 80, 80, 80]),
        (with_unit([1, 0, 1, 1, 1], min_output=40, min_down=3, min_up=2, initial_hours=1), [80, 0, 0, 0, 80]),
        (with_unit([1, 1, 0, 1], min_output=40, min_up=9, initial_hours=1), [80, 80, 0, 80]),
        (with_unit([1, 0, 1], min_output=40, min_up=9, initial_hours=-1, ramp_up=10, ramp_down=10), [40, 0, 40]),
        (
            with_unit([1, 0, 1], 100, min_output=40, ramp_up=10, ramp_down=10, initial_hours=5, initial_output=100),
            [100, 0, 40],
        ),
        (with_unit([0, 1], min_output=40, shutdown_ramp=50, initial_hours=5, initial_output=100), [0, 80]),
        (with_unit([1, 0, 1, 1], committable=False, min_output=40, ramp_up=10, ramp_down=10), [80, 0, 40, 50]),
        (with_unit([1, 0.5, 1], 100, committable=False, ramp_down=10, initial_output=100), [90, 50, 100]),
    ],
)
def test_a_forced_outage_overrides_must_run_minimum_times_and_ramps(market, output, add):
    options = {"rolling": {"window": 1, "lookahead": 9}} if add else {}
    result = solved(market, add=add, options=options)
    assert values(result, "generators", "output", "g") == approx(output)


def test_an_unavailable_unit_is_off_and_costs_nothing():
    result = solved(with_unit([1, 0], must_run=True, no_load_cost=500))
    assert (result.total_cost, values(result, "generators", "on", "g")) == (approx(7700), [1, 0])


@pytest.mark.slow
@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_schedules_with_outages_equal_enumeration(seed):
    """One unit against given prices: every on/off pattern, each with its best path of outputs on a 10 MW grid."""
    rng, periods = np.random.default_rng(seed), 6
    available, value = rng.random(periods) > 0.25, rng.integers(-30, 30, periods)
    up, down, ramp, start = rng.integers(1, 5), rng.integers(1, 4), 10 * rng.integers(1, 5), rng.integers(0, 300)

    def profit(on):
        hours, best, total = 2, {40: 0.0}, 0.0
        for t, running in enumerate(on):
            stops, starts = hours > 0 and not running, hours < 0 and running
            if (running and not available[t]) or (stops and available[t] and hours < up) or (starts and -hours < down):
                return -np.inf
            edge = max(ramp, 20)
            if running:
                reach = {
                    g: [v for h, v in best.items() if (g <= edge if starts else abs(g - h) <= ramp)]
                    for g in range(20, 61, 10)
                }
                best = {g: max(found) + g * value[t] for g, found in reach.items() if found}
            else:
                best = {0: max((v for h, v in best.items() if h <= edge or not available[t]), default=-np.inf)}
            total, hours = total - start * starts, max(hours, 0) + 1 if running else min(hours, 0) - 1
        return total + max(best.values())

    unit = {"capacity": 60, "min_output": 20, "min_up": up, "min_down": down, "ramp_up": ramp, "ramp_down": ramp}
    market = with_unit(1.0 * available, **unit, startup_cost=start, initial_hours=2, initial_output=40)
    market = market.replace({"generators.marginal_cost": {"g": 80.0 - value}})
    best = max(map(profit, itertools.product((False, True), repeat=periods)))
    assert solved(market, gap=0).total_cost == approx(80 * 80 * periods - best)
