"""The dissertation's runs. Each table is a column of figures for each of its tests."""

from collections.abc import Callable
from functools import cache
from typing import Any

import gridclear
from gridclear import Case, Result

Figures = dict[str, float]
Columns = dict[str, Figures]

STEPS = {"EBEL": 500, "EDF": 1000, "EON": 1000, "RWE": 1000}  # MW.
_SMALL, _LARGE, _FREE, _NARROW = (10, 10, 10), (15, 15, 15), (10, 10, 10), (2, 10, 10)
# Each test's costs, capacities and line limits.
CHAPTER_5 = {
    "1": ((2, 1, 3), _SMALL, _FREE),
    "2": ((2, 1, 7), _SMALL, _FREE),
    "3": ((2, 1, 8), _SMALL, _FREE),
    "4": ((2, 1, 9), _SMALL, _FREE),
    "5": ((2, 1, 3), _SMALL, (10, 4, 10)),
}
CHAPTER_6 = {
    "1": ((2, 1, 3), _LARGE, _FREE),
    "2": ((2, 1, 3), _SMALL, _FREE),
    "3": ((1.25, 1, 1.13), _LARGE, _FREE),
    "4": ((1.2, 1, 1.1), _LARGE, _FREE),
    "5": ((1.25, 1, 1.13), (15, 5, 15), _FREE),
    "6": ((1.25, 1, 1), _LARGE, _FREE),
    "7": ((1.25, 1, 1.13), _LARGE, _NARROW),
    "8": ((1.13, 1, 1.13), _LARGE, _NARROW),
    "9": ((1.13, 1, 1), _LARGE, _NARROW),
}
_SHOWN = {
    "output": ("generators", "output"),
    "demand": ("demands", "quantity"),
    "price": ("nodes", "price"),
    "flow": ("lines", "flow"),
}


def _three_nodes(costs: tuple[float, ...], capacities: tuple[float, ...], limits: tuple[float, ...]) -> Case:
    case = gridclear.read_case("example:three-node").with_columns("lines", capacity=limits)
    return case.with_columns("generators", marginal_cost=costs, capacity=capacities)


def _led(case: Case, plugin: str, gap: float | None = None, **options: Any) -> Result:
    return gridclear.solve(case, add=[plugin], options={plugin: options}, gap=gap)


@cache
def _chapter_5(test: str) -> Result:
    return _led(_three_nodes(*CHAPTER_5[test]), "mpec_disjunctive", leader="leader", nonnegative_prices=True)


@cache
def _fifteen(leader: str, has_limits: bool = True) -> Result:
    case = gridclear.read_case(f"example:west-europe-15-{leader.lower()}")
    case = case if has_limits else case.with_columns("lines", capacity=None)
    return _led(case, "mpec_disjunctive", leader=leader, step=STEPS[leader], nonnegative_prices=True)


@cache
def _benders(test: str, method: str = "classic", step: int | None = None) -> Result:
    return _led(_three_nodes(*CHAPTER_6[test]), "benders", gap=1e-4, leader="leader", method=method, step=step)


def _outcome(result: Result) -> Figures:
    figures = {
        f"{word} {name}": value for word, place in _SHOWN.items() for name, value in result.wide(*place).iloc[0].items()
    }
    if "iterations" in result.tables:
        figures["iterations"] = result.iterations["iteration"].max()
    return figures | {"profit": result.summary.get("leader_profit")}


def _both(results: dict[str, Result]) -> Columns:
    competitive = {f"{name}c": _outcome(result.stages["competitive"]) for name, result in results.items()}
    return competitive | {f"{name}s": _outcome(result) for name, result in results.items()}


def _profits(result: Result) -> Figures:
    return {
        f"{'fringe' if firm == 'fringe' else 'leader'} {behaviour}": profit / 1000
        for behaviour, stage in (("competitive", result.stages["competitive"]), ("strategic", result))
        for firm, profit in zip(stage.firms["firm"], stage.firms["profit"], strict=True)
    }


def _by_iteration(result: Result) -> Columns:
    columns: Columns = {}
    for row in result.iterations.itertuples():
        figures = {f"output {row.id}": row.output, f"multiplier {row.id}": row.multiplier, "profit": row.profit}
        figures |= {"lower_bound": row.lower_bound, "upper_bound": row.upper_bound}
        columns.setdefault(str(row.iteration), {}).update(figures)
    return columns


def _leader_profits() -> Columns:
    results = {test: _chapter_5(test) for test in CHAPTER_5}
    return {
        test: {"competitive": result.competitive_leader_profit, "strategic": result.leader_profit}
        for test, result in results.items()
    }


RUNS: dict[str, Callable[[], Columns]] = {
    "5.2": _leader_profits,
    "5.3": lambda: _both({test: _chapter_5(test) for test in CHAPTER_5}),
    "5.4": lambda: {leader: _profits(_fifteen(leader)) for leader in STEPS},
    "5.5": lambda: _both({leader: _fifteen(leader) for leader in STEPS}),
    "5.6": lambda: _both({"EBEL": _fifteen("EBEL")}),
    "5.7": lambda: _both({"EDF": _fifteen("EDF")}),
    "5.8": lambda: _both({"EON": _fifteen("EON")}),
    "5.9": lambda: _both({"RWE": _fifteen("RWE")}),
    "6.2": lambda: {test: _outcome(_benders(test)) for test in "12"},
    "6.3": lambda: _by_iteration(_benders("1")),
    "6.4": lambda: _by_iteration(_benders("2")),
    "6.6": lambda: {test: _outcome(_benders(test)) for test in "3456789"},
    "6.8": lambda: {test: _outcome(_benders(test, "enumeration", 1)) for test in "12"},
    "6.9": lambda: {test: _outcome(_benders(test, step=1)) for test in "12"},
    "6.10": lambda: _by_iteration(_benders("1", step=1)),
    "6.11": lambda: _by_iteration(_benders("2", step=1)),
    "B.9": lambda: {leader: _profits(_fifteen(leader, has_limits=False)) for leader in STEPS},
}
