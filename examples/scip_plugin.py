"""A plugin that writes straight to the pyscipopt.Model: at most so many units run at once."""

from typing import Any

import pyscipopt
from pydantic import Field

import gridclear
from gridclear import Audit, Options, Plugin, Result, Run, hookimpl
from gridclear.testing import sample_case


class CrewOptions(Options):
    crews: int = Field(2, ge=0, description="Units that can be staffed at once")


class Crews(Plugin):
    """A unit produces only while a crew runs it."""

    name = "crews"
    Options = CrewOptions
    requires = ("market",)

    @hookimpl
    def gridclear_scip_model(self, run: Run, scip: pyscipopt.Model, variables: dict[str, Any]) -> None:
        for outputs in variables["output"]:
            staffed = [scip.addVar(vtype="B") for _ in outputs]
            for output, crew in zip(outputs, staffed, strict=True):
                scip.addConsIndicator(output <= 0, crew, activeone=False)
            scip.addCons(pyscipopt.quicksum(staffed) <= run.options["crews"].crews)

    @hookimpl
    def gridclear_verify(self, run: Run, result: Result, audit: Audit) -> None:
        audit.at_most("crews", (result.array("generators", "output") > 1e-4).sum(axis=1), run.options["crews"].crews)


if __name__ == "__main__":
    print(gridclear.solve(sample_case(), add=[Crews]).wide("generators", "output").round(1))
