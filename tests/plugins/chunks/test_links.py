"""Whatever links the periods is joined by one mechanism. Each case is compared with one model."""

import numpy as np
import pytest
from cases import ELASTIC, solved, weeks
from test_chunks import HEADER, STORES, assert_is_the_optimum, in_chunks

from gridclear import Memory, Plugin, hookimpl
from gridclear.plugins.chunks import decomposition, merging

slow = pytest.mark.slow
LINEAR = {"unitcommit": {"linear": True}}
THERMAL = np.arange(9) < 8


@pytest.fixture(autouse=True)
def never_one_model(monkeypatch):
    monkeypatch.setattr(decomposition, "_ONE_MODEL_UP_TO", 0)


def with_ramps(case, ramp=8.0):
    ramps = np.where(THERMAL, ramp, np.inf)
    return case.with_columns("generators", ramp_up=ramps, ramp_down=ramps)


def with_commitment(case, hours=4.0):
    rules = {
        "min_output": np.linspace(12, 19, 9),
        "startup_cost": np.geomspace(1300, 500, 9),
        "min_up": hours,
        "min_down": 2.0,
    }
    return case.with_columns("generators", committable=THERMAL, **{k: v * THERMAL for k, v in rules.items()})


def with_cap(case, **settings):
    return case.replace(limits={"id": ["c"], "kind": "emissions", "maximum": 0.93 * solved(case, **settings).emissions})


def test_a_ramp_holds_across_the_seams():
    case = with_ramps(weeks(45, storages=None), 5.0)
    result, whole = in_chunks(case, 15), solved(case)
    assert_is_the_optimum(result, whole)
    assert np.abs(np.diff(result.array("generators", "output")[:, THERMAL], axis=0)).max() == pytest.approx(5, abs=1e-3)
    assert result.generators.columns.tolist() == whole.generators.columns.tolist()  # No link is booked as a cap.
    assert whole.total_cost > 1.01 * solved(weeks(45, storages=None)).total_cost


@slow
@pytest.mark.parametrize(("hours", "periods"), [(4, 20), (11, 20), (7, 4)], ids=str)
def test_linear_commitment_looks_back_over_any_number_of_chunks(hours, periods):
    case = with_commitment(weeks(60, seed=2), hours)
    assert_is_the_optimum(in_chunks(case, periods, options=LINEAR), solved(case, options=LINEAR))


@slow
def test_minimum_times_span_more_of_the_shorter_periods():
    case = with_commitment(weeks(40, seed=2), 3).with_columns("periods", duration=np.repeat([1.0, 0.5], 20))
    assert_is_the_optimum(in_chunks(case, 10, options=LINEAR), solved(case, options=LINEAR))


@slow
def test_chunks_that_are_merged_reach_the_same_optimum(monkeypatch):
    monkeypatch.setattr(merging, "_LARGE_FROM", 0)
    monkeypatch.setattr(merging, "MasterProblem", None)
    case = with_cap(with_commitment(weeks(60, seed=2)), options=LINEAR)
    assert_is_the_optimum(in_chunks(case, 20, options=LINEAR), solved(case, options=LINEAR))


@slow
def test_a_group_whose_sifting_fails_is_merged(monkeypatch):
    monkeypatch.setattr(merging.MasterProblem, "solve", lambda self: None)
    case = weeks(90, seed=1)
    assert_is_the_optimum(in_chunks(case, 30, options=ELASTIC), solved(case, options=ELASTIC))


@slow
@pytest.mark.parametrize("ramps", [False, True])
def test_flowbased_has_the_stages_of_one_model(ramps):
    case, add = weeks(90, seed=1, storages=HEADER + STORES["cyclic"]), ["flowbased", "redispatch"]
    case = with_ramps(case) if ramps else case
    result, whole = in_chunks(case, 30, add), solved(case, add=add)
    assert (result.status, result.verified) == ("optimal", True)
    for stage in ("market", "grid"):
        assert result.stages[stage].total_cost == pytest.approx(whole.stages[stage].total_cost, rel=1e-6)


@slow
def test_a_share_of_demand_counts_each_period_once():
    class Quota(Plugin):
        name, takes_chunks = "quota", True

        @hookimpl
        def gridclear_add_constraints(self, model):
            model.add_constraints(
                "quota", model["output"][:, 7].sum() >= 0.1 * model.case.values("demands", "quantity").sum()
            )

    case = with_ramps(weeks(60))
    assert_is_the_optimum(in_chunks(case, 20, [Quota]), solved(case, add=[Quota]))


def moving_average(before):
    class Smooth(Plugin):
        name, requires, takes_chunks = "smooth", ("market",), True

        @hookimpl
        def gridclear_add_constraints(self, model):
            output, previous = model["output"][:, 0], model.case.timeline.previous
            model.add_constraints(
                "smooth", output + output[previous] + output[previous[previous]] <= 70, where=previous >= 1
            )

        @hookimpl
        def gridclear_state(self):
            return [Memory(["smooth"], lambda solution, last: {}, before)]

    return Smooth


@slow
@pytest.mark.parametrize("before", [lambda position: {}, None], ids=["with before", "without"])
def test_a_third_partys_memory_is_a_link_like_any_other(before):
    case, add = weeks(60), [moving_average(before)]
    result, whole = in_chunks(case, 20, add), solved(case, add=add)
    assert whole.total_cost > 1.01 * solved(case).total_cost
    assert result.total_cost == pytest.approx(whole.total_cost, rel=1e-7)
    assert ("chunks" in result.tables) == (before is not None)


@slow
@pytest.mark.parametrize("seed", range(24))
def test_any_mix_of_links_gives_the_prices_of_one_model(seed):
    random = np.random.default_rng(seed)
    count, stores = int(random.integers(40, 90)), random.choice([None, *STORES.values()])
    case, options = weeks(count, seed, storages=stores and HEADER + stores), {}
    if random.random() < 0.3:
        options |= ELASTIC
    if random.random() < 0.5:
        case = with_ramps(case, random.uniform(6, 15))
    if random.random() < 0.3:
        case, options = with_commitment(case, random.integers(2, 6)), options | LINEAR
    if random.random() < 0.3:
        which = np.arange(count) >= random.integers(5, count - 5)
        case = case.with_columns("periods", scenario=which.astype(str), weight=np.where(which, 0.3, 0.7))
    settings = {"add": [[], [], ["security"], ["uniform"]][random.integers(4)], "options": options}
    if random.random() < 0.4:
        case = with_cap(case, **settings)
    # There one period's price can rise as another's falls, which `non_unique_prices` does not list.
    are_listed = not ("market" in options and "security" in settings["add"])
    result, whole = in_chunks(case, int(random.integers(6, 20)), **settings), solved(case, **settings)
    assert_is_the_optimum(result, whole, gap=1e-6, prices=are_listed)
