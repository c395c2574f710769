"""Warnings about a grid that is valid, but hardly the one that was meant."""

import numpy as np

from gridclear import Run
from gridclear.plugins.market import peak_load, without_placeholders

_TOO_STRONG = 100  # The weakest line over the whole system's peak load.


def warn(run: Run) -> None:
    case = run.case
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
    real, peak = without_placeholders(capacity.max(axis=0)), peak_load(run)
    if len(real) and peak and real.min() >= _TOO_STRONG * peak:
        run.warn(
            f"{file}: the weakest line carries {real.min() / peak:,.0f} times the peak demand; "
            "check the units, which a header can state, as in `capacity [kW]`"
        )
