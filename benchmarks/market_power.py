"""The Stackelberg MPEC: on the fifteen-node cases, with a store, on PGLib grids, and on Germany.

The peer is the plain method, `shortcuts=false`, with the same gap.
"""

import argparse
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import ELASTIC, Table, gridclear_command, measure, pglib
from germany_case import germany

import gridclear

PLUGIN = "mpec_disjunctive"
GRIDS = {"case30_ieee": 60, "case57_ieee": 60, "case118_ieee": 600, "case300_ieee": 55, "case1354_pegase": 600}
GAPS = {"case1354_pegase": 0.01}
FIFTEEN_NODE_LEADERS = ("EBEL", "EDF", "EON", "RWE")
STORES = [*((leader, "n4", 2000) for leader in FIFTEEN_NODE_LEADERS), ("EDF", "n2", 5000)]  # With node and MW.
GERMAN_FIRMS = ("RWE", "VATTENFALL", "E.ON", "ENBW")
GERMAN_HOURS = range(113, 8760, 732)  # One a month, at 5 and at 17 o'clock in turn.


def with_leader(name: str) -> gridclear.Case:
    """The leader owns every fourth unit by falling capacity, starting with the largest."""
    case = gridclear.read_case(pglib(f"pglib_opf_{name}.m"))
    firm = np.full(case.count("generators"), "fringe", dtype=object)
    firm[np.argsort(-case.column("generators", "capacity"), kind="stable")[::4]] = "leader"
    return case.with_columns("generators", firm=firm).replace(options=ELASTIC)


def day_with_store(leader: str, owner: str, node: str, power: float) -> gridclear.Case:
    """The demand curves' intercepts swing between 60 and 100 %. The store holds six hours, and loses a fifth."""
    case = gridclear.read_case(f"example:west-europe-15-{leader.lower()}")
    level = 0.8 - 0.2 * np.cos(2 * np.pi * (np.arange(24) - 3) / 24)
    intercepts = pd.DataFrame(np.outer(level, case.column("demands", "intercept")), columns=case.ids("demands"))
    store = {
        "id": ["store"],
        "node": node,
        "firm": owner,
        "power": power,
        "energy": 6 * power,
        "charge_efficiency": 0.8,
    }
    return case.replace({"periods": None, "demands.intercept": intercepts, "storages": store})


def elastic_germany() -> gridclear.Case:
    case = germany()
    return case.replace(options=case.options | ELASTIC, storages=None)


def timed(case: Any, plugin: str, options: dict[str, Any], add: tuple[str, ...] = (), **limits: Any) -> dict[str, Any]:
    started = time.perf_counter()
    result = gridclear.solve(case, add=[plugin, *add], options={plugin: options}, **limits)
    seconds, summary = time.perf_counter() - started, result.summary
    figures = {name: summary.get(name) for name in ("competitive_leader_profit", "leader_profit")}
    return {"status": result.status, **figures, "gap %": 100 * (summary["gap"] or 0.0), "seconds": seconds}


def plain(case: Any, leader: str, add: tuple[str, ...] = (), **limits: Any) -> dict[str, Any]:
    found = timed(case, PLUGIN, {"leader": leader, "shortcuts": False}, add, **limits)
    return {f"plain {name}": found[name] for name in ("leader_profit", "gap %", "seconds")}


def as_long_as(found: dict[str, Any], limits: dict[str, Any]) -> dict[str, Any]:
    """The plain method gets the time that the shortcuts took, within 20 to 120 seconds."""
    return limits | {"time_limit": min(max(found["seconds"], 20), 120)}


def fifteen(arguments: argparse.Namespace, table: Table) -> None:
    for leader in FIFTEEN_NODE_LEADERS:
        for nonnegative in (True, False):
            for step in (500 if leader == "EBEL" else 1000, None):
                options = {"leader": leader, "nonnegative_prices": nonnegative, "step": step}
                case = f"example:west-europe-15-{leader.lower()}"
                table.add(options | timed(case, arguments.plugin, options, time_limit=arguments.limit or 60))


def grids(arguments: argparse.Namespace, table: Table) -> None:
    for name in (name for name in GRIDS if arguments.match in name):
        case, limits = with_leader(name), {"time_limit": arguments.limit or GRIDS[name], "gap": GAPS.get(name)}
        found = timed(case, arguments.plugin, {"leader": "leader"}, **limits)
        table.add({"grid": name} | found | plain(case, "leader", **as_long_as(found, limits)))


def store(arguments: argparse.Namespace, table: Table) -> None:
    limits = {"time_limit": arguments.limit or 60, "gap": 0.005}
    for leader, node, power in (row for row in STORES if arguments.match in row[0]):
        for owner in (leader, "fringe"):
            case = day_with_store(leader, owner, node, power)
            found = timed(case, PLUGIN, {"leader": leader}, **limits)
            found |= plain(case, leader, **as_long_as(found, limits))
            table.add({"leader": leader, "store": f"{owner}, {node}"} | found)


def nodal(arguments: argparse.Namespace, table: Table) -> None:
    """The plain method takes only each firm's first hour."""
    year, limits = elastic_germany(), {"time_limit": arguments.limit or 30, "gap": 0.001}
    hours = [year.select_periods([hour]) for hour in GERMAN_HOURS]
    for firm in (firm for firm in GERMAN_FIRMS if arguments.match in firm):
        runs = pd.DataFrame([timed(hour, PLUGIN, {"leader": firm}, **limits) for hour in hours])
        figures = {
            "proven": int((runs["status"] == "optimal").sum()),
            "largest gap %": runs["gap %"].max(),
            "median seconds": runs["seconds"].median(),
            "most seconds": runs["seconds"].max(),
            "first hour's profit": runs["leader_profit"][0],
            "first hour's seconds": runs["seconds"][0],
        }
        table.add({"firm": firm} | figures | plain(hours[0], firm, **limits))


def uniform(arguments: argparse.Namespace, table: Table) -> None:
    """The year as a whole process. Twelve hours of it go to the plain method, and to the walk again."""
    year = elastic_germany()
    sample = year.select_periods(GERMAN_HOURS)
    with tempfile.TemporaryDirectory() as name:
        case, out = Path(name, "de"), Path(name, "out")
        year.write(case)
        for firm in (firm for firm in GERMAN_FIRMS if arguments.match in firm):
            flags = ["-p", "uniform", "-p", PLUGIN, "--set", f"{PLUGIN}.leader={firm}"]
            run = measure(gridclear_command("solve", case, *flags, "-o", out))
            summary = gridclear.read_result(out).summary
            figures = {name: summary[name] for name in ("status", "verified", "gap", "leader_profit")}
            figures |= {"seconds": run.seconds, "MB": run.megabytes}
            figures["twelve hours' profit"] = timed(sample, PLUGIN, {"leader": firm}, ("uniform",))["leader_profit"]
            table.add({"firm": firm} | figures | plain(sample, firm, ("uniform",), time_limit=arguments.limit or 120))


def main() -> None:
    parts = {part.__name__: part for part in (fifteen, grids, store, nodal, uniform)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--plugin", default=PLUGIN, choices=[PLUGIN, "benders"], help="for fifteen and grids")
    parser.add_argument("--match", default="", help="part of a grid's or a firm's name")
    parser.add_argument("--limit", type=float, help="seconds, in place of each case's own limit")
    arguments = parser.parse_args()
    parts[arguments.part](arguments, Table())


if __name__ == "__main__":
    main()
