"""Every PGLib-OPF case up to 30,000 buses against the published DC objectives. Prints the slow and the wrong."""

import argparse
import time

import numpy as np
import pandas as pd
from common import Table, data, pglib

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
