"""The minimum output and the start-up cost of a new plant, which grow with what is built.

Each is a product of a binary and the size, and so exactly a pair of bounds with the site's limit as their constant.
"""

import numpy as np

from gridclear import Audit, Column, Expression, Model, Result, Run
from gridclear.arrays import Array
from gridclear.plugins.market import report_if_reached, switchable

COLUMNS = (
    Column(
        "min_output_share", "Of a site: least output while on, for each MW built", default=0.0, at_least=0, at_most=1
    ),
    Column(
        "startup_cost_per_mw",
        "Of a site: cost of a start, for each MW built",
        unit="currency/MW",
        default=0.0,
        at_least=0,
    ),
)


def _limits(run: Run) -> tuple[Array, Array]:
    """The most that can be built: as these rows take it, and as given."""
    given = run.case.values("sites", "capacity").max(axis=0)
    return np.clip(run.options["siting"].total or 0.0, switchable(run, given), given), given


def add_constraints(run: Run, model: Model, built: Expression, units: Array) -> None:
    """`units` are the sites' positions among the generators."""
    case = model.case
    share, per_mw = (case.column("generators", column.name)[units] for column in COLUMNS)
    if "on" not in model:
        return
    limit, _ = _limits(run)
    # As for any unit that stays on, less than its minimum may be available.
    share = np.minimum(share, case.values("sites", "availability"))
    running = built - limit * (1 - model["on"][:, units])
    lowest = (model["output"] - model.get("reserve_down", 0.0))[:, units]
    model.add_constraints("site_min_output", lowest >= share * running, "sites", where=share > 0)
    if per_mw.any():
        started = model.add_variables("site_started", "sites", where=per_mw > 0)
        starting = built - limit * (1 - model["start"][:, units])
        model.add_constraints("site_start", started >= starting, "sites", where=per_mw > 0)
        cost = case.timeline.weight * per_mw * started
        model.add_cost("site_startup", cost.sum_by(units, case.count("generators")), "generators")


def report_limits(run: Run, result: Result, built: Array, units: Array) -> None:
    has_rows = sum(run.case.column("generators", column.name)[units] for column in COLUMNS) > 0
    if "unitcommit" in run.plugins and run.options["siting"].total is None:
        cut, given = _limits(run)
        report_if_reached(result, "sites", np.minimum(built, cut) * has_rows, cut, given)


def verify(result: Result, audit: Audit, built: Array, units: Array) -> None:
    if "start" not in result.generators:
        return
    case = result.case
    share, per_mw = (case.column("generators", column.name)[units] for column in COLUMNS)
    on, start, output = (result.array("generators", name)[:, units] for name in ("on", "start", "output"))
    least = np.minimum(share, case.values("sites", "availability")) * built * on
    audit.at_most("minimum output of new plants", least, output, "sites")
    cost = (case.timeline.weight * per_mw * built * start).sum()
    audit.equal("start-up costs of new plants", result.summary["costs"].get("site_startup", 0.0), cost, tolerance=0.01)
