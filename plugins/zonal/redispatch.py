"""After the market, the least-cost change that makes its schedule feasible on the full grid."""

from typing import Any

import numpy as np
import pandas as pd

from gridclear import Audit, Column, Plugin, Result, Run, Table, hookimpl
from gridclear.plugins.market import Demands
from gridclear.plugins.zonal import anticipation, positions, redispatch_market
from gridclear.plugins.zonal.rescheduling import RedispatchOptions
from gridclear.plugins.zonal.settlement import set_losses_apart, settle_totals
from gridclear.plugins.zonal.stages import Stages

__all__ = ["Redispatch", "RedispatchOptions"]


class Redispatch(Plugin):
    """The least-cost change that makes the market's schedule feasible on the full grid."""

    name = "redispatch"
    Options = RedispatchOptions
    tables = (
        Table(
            "generators",
            Column("redispatchable", "Whether redispatch may change its output", type="boolean", default=True),
        ),
    )
    requires = ("dcflow",)
    takes_chunks = True
    conflicts = dict.fromkeys(
        ("mpec_disjunctive", "cournot", "epec"), "least-cost redispatch would undo the withholding, congestion or not"
    )

    @hookimpl
    def gridclear_validate(self, run: Run) -> None:
        if "dcflow" not in run.suspended:
            run.warn("redispatch has nothing to mend after a nodal clearing; add -p uniform, ntc or flowbased")
        if not Demands.of(run).elastic.any():
            run.warn_if_set("redispatch", "demand", because="no demand is elastic")
        if not run.case.column("generators", "must_take").any():
            run.warn_if_set("redispatch", "curtail", because="no generator is must_take")
        if not run.case.count("storages") + run.case.count("stores"):
            run.warn_if_set("redispatch", "storage", because="the case has no storages")
        if run.options["redispatch"].pricing == "cost":
            run.warn_if_set(
                "redispatch", "anticipate", because="at cost it gains nothing; set redispatch.pricing=market"
            )
        if run.options["redispatch"].anticipates:
            anticipation.refuse_other_bids(run)
        else:
            run.warn_if_set("redispatch", "margin", "rounds", because="no redispatch market is anticipated")

    @hookimpl
    def gridclear_algorithm(self, run: Run) -> Result:
        return Stages(run).solve()

    @hookimpl
    def gridclear_join(self, run: Run, result: Result, windows: pd.DataFrame) -> None:
        settle_totals(run, result, result.stages["market"], result.stages["grid"])
        if "loss_purchase_cost" in windows:
            set_losses_apart(result, result.stages.get("lossless"))

    @hookimpl
    def gridclear_verify_periods(self, run: Run, result: Result, audit: Audit) -> None:
        """Each stage has its own checks; these tie the result to the two."""
        market = result.stages["market"]
        grid = result.stages["grid"]
        options = run.options["redispatch"]
        physical = {"generators": "output", "storages": "output", "demands": "quantity", "lines": "flow"}
        physical |= {"stores": "output", "converters": "flow"}
        paid = {"nodes": "price", "demands": "surplus"}
        paid |= dict.fromkeys(("generators", "storages", "stores", "converters", "contracts"), "profit")
        if options.pricing == "market":
            redispatch_market.verify_periods(run, result, audit)
            paid = {name: column for name, column in paid.items() if name in ("nodes", "converters", "contracts")}
        for stage, columns in ((grid, physical), (market, paid)):
            for name, column in ((name, column) for name, column in columns.items() if name in stage.tables):
                expected = stage.array(name, column)
                audit.equal(
                    f"{name}.{column} as in its stage",
                    result.array(name, column),
                    expected,
                    name,
                    where=~np.isnan(expected),
                )
        if options.anticipates and "honest" in result.stages:
            positions.verify(run, market, audit)
        nodal_price = grid.array("nodes", "price")
        audit.equal(
            "nodal prices", result.array("nodes", "nodal_price"), nodal_price, "nodes", where=~np.isnan(nodal_price)
        )
        scheduled = positions.sold(market, "generators")
        audit.equal("market schedule", result.array("generators", "market_output"), scheduled, "generators")
        change = grid.array("generators", "output") - scheduled
        audit.equal("redispatch volumes", result.array("generators", "redispatch"), change, "generators")
        audit.equal(
            "units that stay", change, 0.0, "generators", where=~run.case.column("generators", "redispatchable")
        )
        wanted = [stage.array("demands", "quantity") + stage.array("demands", "lost_load") for stage in (grid, market)]
        audit.equal("demand stays", wanted[0], wanted[1], "demands", where=not options.demand)

    @hookimpl
    def gridclear_verify(self, run: Run, result: Result, audit: Audit) -> None:
        market, grid, rents = result.stages["market"], result.stages["grid"], 0.0
        if run.options["redispatch"].pricing == "market":
            redispatch_market.verify(result, audit)
            rents = result.periods["redispatch_rent"].sum(skipna=False)
        for name in ("redispatch_up", "redispatch_down"):
            if name in result.columns("periods"):
                audit.adds_up(name, result.summary.get(name), result.periods[name].to_numpy())
        totals = {
            "total_cost": grid.total_cost,
            "welfare": grid.welfare,
            "redispatch_cost": market.welfare - grid.welfare + rents,
        }
        stated, expected = np.array([[result.summary.get(name) for name in totals], list(totals.values())], dtype=float)
        audit.equal("totals", stated, expected, list(totals), where=[True, True, not np.isnan(rents)])

    @hookimpl
    def gridclear_figures(self, result: Result) -> dict[str, Any]:
        from gridclear.plugins.zonal.figures import sections

        return sections(result)
