"""Placeholder limits that a binary variable switches on and off.

A solver takes a millionth for zero, and a millionth of 1e9 MW is a large plant running while it is off.
"""

import numpy as np

from gridclear import Result, Run
from gridclear.arrays import Array
from gridclear.errors import listed
from gridclear.plugins.market.plausibility import peak_load

_PLACEHOLDER = 999_999  # MW.
_TIMES_PEAK = 1000


def switchable(run: Run, limit: Array) -> Array:
    """The limit, upper or lower, with placeholders cut back to far more than the market takes."""
    is_placeholder = np.abs(limit) >= _PLACEHOLDER
    if not is_placeholder.any():
        return limit
    most = _TIMES_PEAK * peak_load(run) or np.inf
    return np.where(is_placeholder, np.clip(limit, -most, most), limit)


def report_if_reached(result: Result, table: str, used: Array, cut_limit: Array, limit: Array) -> None:
    """A limit that was cut back and then reached is not the user's, so nothing is proven."""
    reached = np.atleast_2d((cut_limit != limit) & np.isclose(used, cut_limit)).any(axis=0)
    if len(names := result.case.ids(table)[np.flatnonzero(reached)]):
        result.summary.update(status="feasible", gap=None, bound=None)
        result.summary["notes"].append(
            f"the placeholder limit of {listed(names)} was taken as {_TIMES_PEAK:,} times "
            "the peak demand, and is reached; give the real limit"
        )
