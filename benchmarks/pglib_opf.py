"""Every PGLib-OPF case up to 30,000 buses against the published DC objectives. Prints the slow and the wrong."""

import argparse
import time

import pandas as pd
from common import Table, data, pglib

import gridclear


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--buses", type=int, default=30_000)
    parser.add_argument("--match", default="", help="a regular expression for the case names")
    arguments = parser.parse_args()
    baseline = pd.read_csv(data("pglib/dc_baseline.csv"))
    cases = baseline[(baseline["nodes"] <= arguments.buses) & baseline["case"].str.contains(arguments.match)]
    table, outcomes, times = Table(), [], []
    for name, published in zip(cases["case"], cases["dc_objective"], strict=True):
        started = time.perf_counter()
        result = gridclear.solve(pglib(f"{name}.m"), options={"dcflow": {"convention": "powermodels"}})
        times.append(time.perf_counter() - started)
        if pd.isna(published):
            agrees = result.status == "infeasible"
        else:
            agrees = result.status == "optimal" and f"{result.total_cost:.4e}" == f"{published:.4e}"
        outcomes.append("mismatch" if not agrees else result.status)
        if not agrees or times[-1] > 10:
            row = {"case": name, "published": published, "cost": result.total_cost, "status": result.status}
            table.add(row | {"solver": result.solver, "seconds": times[-1], "agrees": agrees})
    counts = ", ".join(f"{count} {outcome}" for outcome, count in pd.Series(outcomes).value_counts().items())
    print(
        f"\n{len(cases)} cases: {counts}; median {pd.Series(times).median():.2f} s, longest {max(times):.1f} s, in all {sum(times):.0f} s"
    )


if __name__ == "__main__":
    main()
