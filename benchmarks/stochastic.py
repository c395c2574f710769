"""One commitment under uncertain wind: Benders beside the extensive form as scenarios grow, whole process."""

import argparse
import json
import tempfile

import numpy as np
import pandas as pd
from common import Table, gridclear_command, measure

import gridclear


def uncertain_day(scenarios: int) -> gridclear.Case:
    """The example `elmod-day` with fixed demand, no losses, and wind that errs by a random walk."""
    day, random = gridclear.read_case("example:elmod-day"), np.random.default_rng(0)
    ids = pd.Index([f"{scenario} {hour}" for scenario in range(scenarios) for hour in day.periods["id"]], name="period")
    error = random.normal(0, 0.06, (scenarios, 24)).cumsum(axis=1).reshape(-1, 1)
    series = {
        name: pd.DataFrame(np.tile(frame, (scenarios, 1)), ids, frame.columns) for name, frame in day.series.items()
    }
    series["generators.availability"] = (series["generators.availability"] + error).clip(0, 1)
    options = {
        "market": {"co2_price": 20, "value_of_lost_load": 1000},
        "elmod": {"part_load": False},
        "unitcommit": {"one_commitment": True, "lost_opportunity": False},
    }
    periods = pd.DataFrame({"id": ids, "scenario": np.repeat(range(scenarios), 24), "weight": 1 / scenarios})
    return day.replace(
        series,
        periods=periods,
        demands=day.demands[["id", "node"]],
        generators=day.generators.assign(must_take=False),
        plugins=["elmod"],
        options=options,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", type=int, nargs="+", default=[5, 20, 50, 100])
    parser.add_argument("--limit", type=float, default=120, help="seconds for each run")
    arguments, table = parser.parse_args(), Table()
    for scenarios in arguments.scenarios:
        with tempfile.TemporaryDirectory() as scratch:
            uncertain_day(scenarios).write(f"{scratch}/case")
            row: dict[str, object] = {"scenarios": scenarios}
            for name, flags in (("extensive", []), ("Benders", ["-p", "benders"])):
                run = measure(
                    gridclear_command(
                        "solve", f"{scratch}/case", *flags, "--gap", 0.001, "--time-limit", arguments.limit, "--json"
                    )
                )
                summary = json.loads(run.output)
                row |= {
                    f"{name} status": summary["status"],
                    f"{name} cost": summary["total_cost"],
                    f"{name} seconds": run.seconds,
                    f"{name} MB": run.megabytes,
                }
        table.add(row)


if __name__ == "__main__":
    main()
