"""Solves one instance with PGLib-UC's own Pyomo formulation on HiGHS. Prints JSON.

Usage: uc_reference.py INSTANCE GAP SECONDS
"""

import contextlib
import json
import runpy
import sys
import time
from typing import Any
from unittest import mock

import pyomo.environ
from common import pglib
from pyomo.contrib.appsi.solvers import Highs


def main() -> None:
    instance, gap, seconds = sys.argv[1:]
    sys.argv = ["uc_model.py", instance]
    # Pyomo no longer names a variable's index set, which the script relies on.
    pyomo.environ.ConcreteModel.dg_index = property(lambda model: model.dg.index_set())
    # The published script ends by calling CBC; only its model is wanted.
    with mock.patch("pyomo.opt.SolverFactory"), contextlib.redirect_stdout(sys.stderr):
        model = runpy.run_path(str(pglib("uc_model.py")))["m"]
    solver: Any = Highs()
    solver.config.mip_gap = float(gap)
    solver.config.time_limit = float(seconds)
    solver.config.load_solution = False
    solver.set_instance(model)
    started = time.perf_counter()
    found = solver.solve(model)
    print(
        json.dumps(
            {
                "cost": found.best_feasible_objective,
                "bound": found.best_objective_bound,
                "solve": time.perf_counter() - started,
            }
        )
    )


if __name__ == "__main__":
    main()
