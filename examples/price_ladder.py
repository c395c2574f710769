"""A third party's algorithm: the lowest CO2 price, in whole steps, that brings emissions down to a target.

gridclear solve CASE -p examples/price_ladder.py --set price_ladder.target=150
"""

import pandas as pd
from pydantic import Field

from gridclear import Audit, Options, Plugin, Result, Run, hookimpl


class LadderOptions(Options):
    target: float = Field(ge=0, description="Tonnes that may be emitted")
    step: float = Field(10.0, gt=0, description="By how much the price rises each time")
    steps: int = Field(50, ge=1, description="How often at most")


class PriceLadder(Plugin):
    """Raises the CO2 price until emissions meet a target."""

    name = "price_ladder"
    Options = LadderOptions
    requires = ("market",)
    algorithm_level = "study"

    @hookimpl
    def gridclear_algorithm(self, run: Run) -> Result:
        options, tried = run.options[self.name], []
        for rung in range(options.steps):
            price = run.options["market"].co2_price + rung * options.step
            result = run.inner().with_options("market", co2_price=price).drive()
            if not result.solved:
                return result
            tried.append({"co2_price": price, "emissions": result.summary.get("emissions", 0.0)})
            if tried[-1]["emissions"] <= options.target:
                break
        else:
            run.warn("price_ladder did not reach its target; allow more steps")
        result.tables["ladder"] = pd.DataFrame(tried)
        result.summary["co2_price"] = price
        return result

    @hookimpl
    def gridclear_verify(self, run: Run, result: Result, audit: Audit) -> None:
        audit.at_most(
            "no lower price will do", run.options[self.name].target, result.ladder["emissions"].to_numpy()[:-1]
        )
