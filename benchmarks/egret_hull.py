"""Egret's convex-hull model on HiGHS: `egret_hull.py INSTANCE SECONDS [--as-published]`. Prints its value as JSON.

As published, that model lets a fraction of a unit stop in the first hour from an output above its shut-down limit,
which no schedule of the unit can. By default those units are held on in the first hour, which makes it the hull.
"""

import json
import sys
import time
from pathlib import Path

import pyomo.environ as pyomo
from egret.data.model_data import ModelData
from egret.models.unit_commitment import create_CHP_unit_commitment_model
from egret.parsers.pglib_uc_parser import create_ModelData


def main() -> None:
    path, seconds = sys.argv[1], float(sys.argv[2])
    is_own_format = "elements" in json.loads(Path(path).read_text(encoding="utf-8"))
    started, data = time.perf_counter(), ModelData.read(path) if is_own_format else create_ModelData(path)
    model = create_CHP_unit_commitment_model(data, relaxed=True)
    first = model.TimePeriods.first()
    for name, unit in data.elements("generator", generator_type="thermal") if "--as-published" not in sys.argv else ():
        if unit["initial_status"] > 0 and unit["initial_p_output"] > unit["shutdown_capacity"]:
            model.UnitOn[name, first].setlb(1)
    solver = pyomo.SolverFactory("appsi_highs")
    solver.config.load_solution = False
    left = max(seconds - (time.perf_counter() - started), 1.0)
    found = solver.solve(model, timelimit=left, load_solutions=False)
    is_solved = found.solver.termination_condition == pyomo.TerminationCondition.optimal
    print(json.dumps({"value": found.problem.upper_bound if is_solved else None}))


if __name__ == "__main__":
    main()
