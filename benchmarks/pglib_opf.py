"""Every PGLib-OPF case up to 30,000 buses against the published DC objectives. Prints the slow and the wrong.

With --surge it times whole processes beside surge-py instead. Its line limits are soft, so its cost can be lower.
"""

import argparse
import json
import time
import timeit
from functools import partial

import numpy as np
import pandas as pd
from common import HERE, Table, data, gridclear_command, measure, median, pglib

import gridclear

OPTIONS = {"dcflow": {"convention": "powermodels"}}


def explanation(case: gridclear.Case, published: float) -> str:
    """Tries the two ways in which PowerModels' run differs from the stated model."""

    def matches(lines: pd.DataFrame) -> bool:
        cost = gridclear.solve(case.replace(lines=lines), options=OPTIONS).total_cost
        return cost is not None and f"{cost:.4e}" == f"{published:.4e}"

    # The baseline's solver meets its limits only within a tolerance.
    slack = np.degrees(2e-8)
    if matches(case.lines.assign(angle_min=case.lines["angle_min"] - slack, angle_max=case.lines["angle_max"] + slack)):
        return "matches with angle limits 2e-8 rad wider, which is within a solver's tolerance"
    # Of two opposite branches PowerModels reverses the one that its hash table yields second.
    if any(matches(case.lines.sample(frac=1, random_state=seed)) for seed in range(30)):
        return "matches with the branches in another order, which decides which of two opposite ones is reversed"
    return "unexplained"


def beside_surge(names: list[str], python: str, repeats: int) -> None:
    """Each side starts, reads and solves, and writes nothing. Both take the branches as MATPOWER does."""
    table = Table()
    for name in names:
        path = pglib(f"{name}.m")
        commands = gridclear_command("solve", path, "--json"), [python, HERE / "surge_run.py", path]
        ours, peer = map(median, zip(*(map(measure, commands) for _ in range(repeats)), strict=True))
        summary = json.loads(ours.output)
        table.add(
            {
                "case": name,
                "status": summary["status"],
                "cost": summary.get("total_cost"),
                "seconds": ours.seconds,
                "MB": ours.megabytes,
                "surge-py cost": float(peer.output.split()[-1]),
                "surge-py seconds": peer.seconds,
                "surge-py MB": peer.megabytes,
                "times faster": peer.seconds / ours.seconds,
            }
        )


def reading(names: list[str], repeats: int) -> None:
    """In process, with everything imported."""
    table = Table()
    for name in names:
        seconds = timeit.repeat(partial(gridclear.read_case, pglib(f"{name}.m")), number=1, repeat=repeats + 1)
        table.add({"case": name, "milliseconds to read": 1000 * float(np.median(seconds[1:]))})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--buses", type=int, default=30_000)
    parser.add_argument("--match", default="", help="a regular expression for the case names")
    parser.add_argument("--surge", metavar="PYTHON", help="an interpreter that has surge-py; see surge_run.py")
    parser.add_argument("--reading", action="store_true", help="time only the reading")
    parser.add_argument("--repeats", type=int, default=5, help="with either of these; the median counts")
    arguments = parser.parse_args()
    baseline = pd.read_csv(data("pglib/dc_baseline.csv"))
    cases = baseline[(baseline["nodes"] <= arguments.buses) & baseline["case"].str.contains(arguments.match)]
    if arguments.surge:
        return beside_surge(list(cases["case"]), arguments.surge, arguments.repeats)
    if arguments.reading:
        return reading(list(cases["case"]), arguments.repeats)
    table, outcomes, times = Table(), [], []
    for name, published in zip(cases["case"], cases["dc_objective"], strict=True):
        started = time.perf_counter()
        result = gridclear.solve(pglib(f"{name}.m"), options=OPTIONS)
        times.append(time.perf_counter() - started)
        if pd.isna(published):
            agrees = result.status == "infeasible"
        else:
            agrees = result.status == "optimal" and f"{result.total_cost:.4e}" == f"{published:.4e}"
        outcomes.append("mismatch" if not agrees else result.status)
        if not agrees or times[-1] > 10:
            row = {"case": name, "published": published, "cost": result.total_cost, "status": result.status}
            table.add(
                row
                | {
                    "solver": result.solver,
                    "seconds": times[-1],
                    "verdict": "agrees" if agrees else explanation(result.case, published),
                }
            )
    counts = ", ".join(f"{count} {outcome}" for outcome, count in pd.Series(outcomes).value_counts().items())
    print(
        f"\n{len(cases)} cases: {counts}; median {pd.Series(times).median():.2f} s, "
        f"longest {max(times):.1f} s, in all {sum(times):.0f} s"
    )


if __name__ == "__main__":
    main()
