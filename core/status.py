"""The one check behind every `optimal`."""

from gridclear.result import Result
from gridclear.solvers.control import Control

SOLVER_PRECISION = 1e-6
"""A smaller gap can be asked for, but the solvers' own tolerances leave this much."""


def hold_to_gap(result: Result, control: Control) -> None:
    """Whatever an engine or an algorithm claims, `optimal` needs a gap within the one asked for."""
    summary, allowed = result.summary, max(control.gap, SOLVER_PRECISION)
    gap = summary.get("gap")
    if summary["status"] == "optimal" and (gap is None or not gap <= allowed * (1 + 1e-9)):
        summary["status"] = "feasible"
        reason = f"its gap is {gap:.3g}, and {allowed:g} was asked for" if gap is not None else "it has no bound"
        summary["notes"].append(f"the answer is not proven optimal: {reason}")
    for stage in result.stages.values():
        hold_to_gap(stage, control)
