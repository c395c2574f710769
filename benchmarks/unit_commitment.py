"""PGLib-UC beside its reference formulation on HiGHS, whole process. A run at its limit counts as the limit."""

import argparse
import json
import sys

import numpy as np
import pandas as pd
from common import HERE, Table, data, gridclear_command, measure, pglib


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--match", default="rts_gmlc", help="a regular expression for the instance names")
    parser.add_argument("--gap", type=float, default=0.005)
    parser.add_argument("--limit", type=float, default=120, help="seconds for each run")
    parser.add_argument("--alone", action="store_true", help="without the reference")
    arguments = parser.parse_args()
    bounds, table, ratios = pd.read_csv(data("pglib/uc_bounds.csv")), Table(), []
    for known in bounds[bounds["instance"].str.contains(arguments.match)].itertuples():
        path = pglib(f"{known.instance}.json")
        ours = measure(
            gridclear_command("solve", path, "--gap", arguments.gap, "--time-limit", arguments.limit, "--json")
        )
        summary = json.loads(ours.output)
        row = {
            "instance": known.instance,
            "seconds": ours.seconds,
            "status": summary["status"],
            "gap %": 100 * (summary["gap"] or np.nan),
        }
        row["cost over best known %"] = 100 * ((summary["total_cost"] or np.nan) / known.best_objective - 1)
        row["bound over best known %"] = 100 * ((summary["bound"] or np.nan) / known.best_objective - 1)
        if not arguments.alone:
            theirs = measure([sys.executable, HERE / "uc_reference.py", path, arguments.gap, arguments.limit])
            found = json.loads(theirs.output)
            row |= {
                "reference seconds": theirs.seconds,
                "reference gap %": 100 * (1 - found["bound"] / (found["cost"] or np.nan)),
            }
            # Two exact formulations of one problem: neither's bound may pass the other's solution.
            ends = [(summary["bound"], found["cost"]), (found["bound"], summary["total_cost"])]
            row["consistent"] = all(bound <= cost * (1 + 1e-6) for bound, cost in ends if bound and cost)
            row["reference bound over best known %"] = 100 * (found["bound"] / known.best_objective - 1)
            ratios.append(min(theirs.seconds, arguments.limit) / min(ours.seconds, arguments.limit))
        table.add(row)
    if ratios:
        print(f"\ngeometric mean of reference time over gridclear's: {np.exp(np.mean(np.log(ratios))):.2f}")


if __name__ == "__main__":
    main()
