"""The solver libraries as engines. Each library loads only when its engine is used."""

from gridclear import Plugin, hookimpl
from gridclear.engine import Engine
from gridclear.plugins.engines.clarabel import Clarabel
from gridclear.plugins.engines.gurobi import Gurobi
from gridclear.plugins.engines.highs import Highs
from gridclear.plugins.engines.piqp import PatientPiqp, Piqp
from gridclear.plugins.engines.scip import Scip

__all__ = ["Engines"]


class Engines(Plugin):
    """Offers HiGHS, PIQP, Clarabel, SCIP and Gurobi to `--solver`."""

    name = "engines"

    @hookimpl
    def gridclear_engines(self) -> list[Engine]:
        return [Highs(), Piqp(), PatientPiqp(), Clarabel(), Scip(), Gurobi()]
