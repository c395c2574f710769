"""A third party's constraints hold over the whole horizon, in chunks where that is sound and else in one model."""

import numpy as np
import pytest
from cases import solved, weeks
from test_chunks import assert_is_the_optimum, in_chunks

from gridclear import Plugin, hookimpl
from gridclear.plugins.chunks import probing

pytestmark = pytest.mark.slow


def plugin(constrain=None, tabulate=None):
    class Theirs(Plugin):
        name = "theirs"
        requires = ("market",)

        @hookimpl
        def gridclear_add_constraints(self, model):
            if constrain:
                constrain(model, model["output"], model.case.values("demands", "quantity").sum(axis=1))

        @hookimpl
        def gridclear_results(self, solution, result):
            if tabulate:
                tabulate(solution, result)

    return Theirs


@pytest.mark.parametrize(
    "tables, share",
    [({"storages": None}, 0.9), ({"storages": None}, 1.5), pytest.param({}, 0.9, marks=pytest.mark.slow)],
    ids=["binding", "idle", "with storage"],
)
def test_a_cap_on_emissions_has_one_price(tables, share):
    case = weeks(120, seed=1, **tables)
    options = {"co2cap": {"limit": share * solved(case).emissions}}
    result, whole = in_chunks(case, add=["co2cap"], options=options), solved(case, add=["co2cap"], options=options)
    assert_is_the_optimum(result, whole)
    assert result.emissions <= options["co2cap"]["limit"] + 0.01
    assert result.co2_prices.price.tolist() == pytest.approx(whole.co2_prices.price.tolist())


SUMS = {
    "cap": lambda model, output, load: model.add_constraints("cap", output[:, 0].sum() <= 2000),
    "share of demand": lambda model, output, load: model.add_constraints(
        "quota", output[:, 7].sum() >= 0.1 * load.sum()
    ),
    "in large units": lambda model, output, _: model.add_constraints("cap", 1e-6 * output[:, 0].sum() <= 2e-3),
    "exact amount": lambda model, output, load: model.add_constraints("contract", output[:, 5].sum() == 2500),
    "two caps": lambda model, output, _: model.add_constraints(
        "caps", output[:, :2].sum(axis=0) <= [3000, 2500], [1, 2]
    ),
}


@pytest.mark.parametrize("name", ["cap", *(pytest.param(name, marks=pytest.mark.slow) for name in list(SUMS)[1:])])
def test_a_sum_over_all_periods_needs_no_declaration(name):
    case, theirs = weeks(120, storages=None), plugin(SUMS[name])
    whole = solved(case, add=[theirs])
    assert whole.total_cost > 1.001 * solved(case).total_cost
    assert_is_the_optimum(in_chunks(case, add=[theirs]), whole)


def daily(model, output, _):
    day = np.unique([label[:10] for label in model.case.timeline.ids], return_inverse=True)[1]
    sums = output[:, 0].sum_by(day, day.max() + 1)
    model.add_constraints("daily", sums <= 500, [str(number) for number in range(day.max() + 1)])


UNSUITED = {
    "ramp": lambda model, output, _: model.add_constraints(
        "ramp", output[:, 0] - output[:, 0].at_periods(model.case.timeline.previous) <= 5
    ),
    "daily caps": daily,
    "first day": lambda model, output, _: model.add_constraints("first", output[:24, 0].sum() <= 200),
    "saturating limit": lambda model, output, _: model.add_constraints(
        "cap", output[:, 0].sum() <= min(1500, 25 * model.hours.sum())
    ),
    "evenings": lambda model, output, load: model.add_constraints(
        "late", output[:, 0] <= 5, where=np.arange(len(load)) % 48 >= 45
    ),
    "mean": lambda model, output, load: model.add_constraints("mean", output[:, 0].sum() / len(load) <= 20),
    "limit by the peak": lambda model, output, load: model.add_constraints(
        "peak", output[:, 0].sum() <= 10 * load.max()
    ),
    "cost by the mean": lambda model, output, load: model.add_cost("fee", load.mean() / 5 * output[:, 0]),
    "hour of day": lambda model, output, load: model.add_cost(
        "night", 90 * (np.arange(len(load)) % 24 < 3) * output[:, 0]
    ),
    "array of the horizon": lambda model, output, _: model.add_cost("fee", np.arange(90) * output[:, 0]),
}


@pytest.mark.parametrize("name", [pytest.param(n, marks=[pytest.mark.slow] * (n != "first day")) for n in UNSUITED])
def test_what_chunks_would_get_wrong_is_solved_whole(name):
    case, theirs = weeks(90, storages=None), plugin(UNSUITED[name])
    result = in_chunks(case, add=[theirs])
    assert any("as one model" in note for note in result.notes)
    assert result.total_cost == pytest.approx(solved(case, add=[theirs]).total_cost)


@pytest.mark.parametrize("name, is_chunked", [("saturating limit", False), ("first day", False), ("cap", True)])
def test_a_horizon_too_large_to_build_is_sampled_and_a_note_says_so(monkeypatch, name, is_chunked):
    monkeypatch.setattr(probing, "_BUILT_WHOLE", 0)
    result = in_chunks(weeks(120, storages=None), 20, add=[plugin((SUMS | UNSUITED)[name])])
    assert ("chunks" in result.tables) == is_chunked == any("theirs is taken to" in note for note in result.notes)


def test_a_total_is_joined_and_any_other_figure_is_left_to_one_model():
    def total(solution, result):
        result.add_total("own_energy", solution.value("output")[:, 0])

    def figure(solution, result):
        result.summary["own_energy"] = float(solution.value("output")[:, 0].sum())

    case = weeks(90, storages=None)
    expected = solved(case).wide("generators", "output")["g0"].sum()
    joined, whole = (in_chunks(case, add=[plugin(tabulate=tabulate)]) for tabulate in (total, figure))
    assert [joined.own_energy, whole.own_energy] == pytest.approx([expected] * 2)
    assert ["chunks" in joined.tables, "chunks" in whole.tables] == [True, False]
