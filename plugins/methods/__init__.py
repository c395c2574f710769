"""What happens between a program and its engine: presolve, decomposition, the price rule and the diagnosis."""

from gridclear import Plugin, hookimpl
from gridclear.algorithm import Method
from gridclear.plugins.methods import continuous, discrete, extended, infeasibility
from gridclear.plugins.methods.condensed import Condensed
from gridclear.plugins.methods.damped_tangents import outer_bound
from gridclear.plugins.methods.infeasibility import infeasibility_notes
from gridclear.plugins.methods.neighbourhoods import near_relaxation
from gridclear.plugins.methods.open_duals import indifferent_change
from gridclear.plugins.methods.pieces import column_components, independent_pieces, joined, pieces_by, worst
from gridclear.plugins.methods.scaling import reach, typical, typical_sizes, without_placeholders
from gridclear.plugins.methods.tangents import convex_sides, defined_columns, linearised, with_defined_as_dependent

__all__ = [
    "Condensed",
    "Methods",
    "StandardMethod",
    "column_components",
    "convex_sides",
    "defined_columns",
    "independent_pieces",
    "indifferent_change",
    "infeasibility_notes",
    "joined",
    "linearised",
    "near_relaxation",
    "outer_bound",
    "pieces_by",
    "reach",
    "typical",
    "typical_sizes",
    "with_defined_as_dependent",
    "without_placeholders",
    "worst",
]


class StandardMethod(Method):
    automatic = True
    solve_continuous = staticmethod(continuous.solve)
    search = staticmethod(discrete.search)
    solve_extended = staticmethod(extended.solve)
    diagnose = staticmethod(infeasibility.diagnose)


class Methods(Plugin):
    """Speeds up every solve, chooses among prices that are not unique, and explains infeasibility."""

    name = "methods"

    @hookimpl
    def gridclear_method(self) -> Method:
        return StandardMethod()
