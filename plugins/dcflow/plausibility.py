"""Warnings about a grid that is valid, but hardly the one that was meant."""

import numpy as np

from gridclear import Run
from gridclear.errors import listed
from gridclear.plugins.dcflow.grid import lines_in_service
from gridclear.plugins.market import could_be_placeholder, peak_load

_TOO_STRONG = 100  # The weakest line over the whole system's peak load.


def _check_closed_lines(run: Run) -> None:
    case = run.case
    closed = (case.values("lines", "capacity") == 0) & lines_in_service(run)
    if closed.any():
        run.warn(
            f"{case.origin('lines').name}: under keeps_unbuilt a capacity of 0 ties the angles at the ends of "
            f"{listed(case.ids('lines')[closed.any(axis=0)])}, which blocks parallel paths too; use in_service = false"
        )


def warn(run: Run) -> None:
    case = run.case
    _check_closed_lines(run)
    if not (case.column("links", "efficiency") < 1).any():
        run.warn_if_set("dcflow", "links_both_ways", "shared_limit", because="no link has losses")
    if not case.count("lines"):
        run.warn_if_set("dcflow", "reliability_margin", "convention", because="the case has no lines")
        return
    capacity, file = case.values("lines", "capacity"), case.origin("lines").name
    if not np.isfinite(capacity).any():
        if not any(np.isfinite(case.column("lines", name)).any() for name in ("angle_min", "angle_max")):
            run.warn(f"{file}: no line has a `capacity`, so all are unlimited and nothing is ever congested")
        else:
            run.warn_if_set("dcflow", "reliability_margin", because="no line has a capacity")
        return
    real, peak = capacity[np.isfinite(capacity) & (capacity > 0)], peak_load(run)
    if len(real) and peak and real.min() >= _TOO_STRONG * peak and not could_be_placeholder(real).all():
        run.warn(
            f"{file}: the weakest line carries {real.min() / peak:,.0f} times the peak demand; "
            "check the units, which a header can state, as in `capacity [kW]`"
        )
