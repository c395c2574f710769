"""RTS-GMLC over time, whole process: a year of dispatch, a tenth of it, and a week of commitment."""

import argparse
import json
import tempfile
from pathlib import Path

import pandas as pd
from common import Table, data, gridclear_command, measure

DISPATCH = ["--without", "unitcommit", "--without", "reserves"]
COMMITMENT = ["-p", "rolling", "--gap", 0.01, "--time-limit", 120]
WEEKLY = [*DISPATCH, "-p", "rolling", "--set", "rolling.window=168", "--set", "rolling.lookahead=24"]
RUNS = {
    "dispatch with storage, weekly windows": [(hours, WEEKLY) for hours in (878, 8784)],
    "dispatch without storage": [(hours, [*DISPATCH, "--without", "storage"]) for hours in (878, 8784)],
    "commitment, daily windows, 1 % gap": [(168, [*COMMITMENT, "--without", "reserves"])],
    "the same with all reserve products": [(168, [*COMMITMENT[:-1], 300])],
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--match", default="", help="part of a run's name")
    match, table = parser.parse_args().match, Table()
    for name, runs in RUNS.items():
        for hours, flags in runs if match in name else ():
            with tempfile.TemporaryDirectory() as scratch:
                run = measure(
                    gridclear_command(
                        "solve", data("rts-gmlc"), "--periods", f"0:{hours}", *flags, "--json", "-o", f"{scratch}/out"
                    )
                )
                windows = Path(scratch, "out", "windows.parquet")
                widest_gap = 100 * pd.read_parquet(windows)["gap"].max() if windows.exists() else ""
            summary = json.loads(run.output)
            table.add(
                {
                    "run": name,
                    "hours": hours,
                    "status": summary["status"],
                    "cost": summary["total_cost"],
                    "widest gap of a window %": widest_gap,
                    "seconds": run.seconds,
                    "MB": run.megabytes,
                }
            )


if __name__ == "__main__":
    main()
