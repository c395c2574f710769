"""The Stackelberg MPEC on the fifteen-node cases, and on PGLib grids with elastic demand."""

import argparse
import time
from typing import Any

import numpy as np
from common import ELASTIC, Table, pglib

import gridclear

GRIDS = {"case30_ieee": 60, "case57_ieee": 60, "case118_ieee": 600, "case300_ieee": 55, "case1354_pegase": 50}


def with_leader(name: str) -> gridclear.Case:
    """The leader owns every fourth unit by falling capacity, starting with the largest."""
    case = gridclear.read_case(pglib(f"pglib_opf_{name}.m"))
    firm = np.full(case.count("generators"), "fringe", dtype=object)
    firm[np.argsort(-case.column("generators", "capacity"), kind="stable")[::4]] = "leader"
    return case.with_columns("generators", firm=firm).replace(options=ELASTIC)


def timed(case: Any, plugin: str, limit: float, **options: Any) -> dict[str, Any]:
    started = time.perf_counter()
    result = gridclear.solve(case, add=[plugin], options={plugin: options}, time_limit=limit)
    figures = {
        name: result.summary.get(name) for name in ("competitive_leader_profit", "leader_profit", "leader_profit_bound")
    }
    domains = int(result.tables["bounds"]["domains"].max()) if "bounds" in result.tables else ""
    return {"status": result.status, **figures, "domains": domains, "seconds": time.perf_counter() - started}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["fifteen", "grids"])
    parser.add_argument("--plugin", default="mpec_disjunctive", choices=["mpec_disjunctive", "benders"])
    parser.add_argument("--match", default="", help="part of a grid's name")
    parser.add_argument("--limit", type=float, help="seconds, in place of each case's own limit")
    arguments, table = parser.parse_args(), Table()
    if arguments.part == "grids":
        for name, limit in GRIDS.items():
            if arguments.match in name:
                table.add(
                    {"grid": name}
                    | timed(with_leader(name), arguments.plugin, arguments.limit or limit, leader="leader")
                )
        return
    for leader in ("EBEL", "EDF", "EON", "RWE"):
        for nonnegative in (True, False):
            for step in (500 if leader == "EBEL" else 1000, None):
                options = {"leader": leader, "nonnegative_prices": nonnegative, "step": step}
                table.add(
                    options
                    | timed(
                        f"example:west-europe-15-{leader.lower()}", arguments.plugin, arguments.limit or 60, **options
                    )
                )


if __name__ == "__main__":
    main()
