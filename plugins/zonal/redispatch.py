"""After the market, the least-cost change that makes its schedule feasible on the full grid."""

import numpy as np
import pandas as pd

from gridclear import Audit, Column, Plugin, Result, Run, Table, hookimpl
from gridclear.plugins.market import Demands, market_rules
from gridclear.plugins.zonal.rescheduling import RedispatchOptions, curtailable, rescheduled
from gridclear.plugins.zonal.settlement import set_losses_apart, settle_totals, settled

__all__ = ["Redispatch", "RedispatchOptions"]


def _remedies(run: Run) -> str:
    """Those that the user has not tried."""
    options, market = run.options["redispatch"], run.options["market"]
    untried = {
        "redispatch.demand=true": not options.demand and Demands.of(run).elastic.any(),
        "redispatch.curtail=true": not options.curtail and run.case.column("generators", "must_take").any(),
        "market.value_of_lost_load": market.value_of_lost_load is None,
        "market.value_of_surplus": market.value_of_surplus is None,
    }
    names = [name for name, is_untried in untried.items() if is_untried]
    return f"; {' or '.join(names)} may allow one" if names else ""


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

    @hookimpl
    def gridclear_algorithm(self, run: Run) -> Result:
        designs = [name for name, plugin in run.plugins.items() if "dcflow" in plugin.suspends]
        trading = run.inner(control=run.control.share(0.4 if designs else 1.0)).stage("market")
        schedule = trading.clear(trading.build())
        market = trading.result(schedule)
        if not market.solved:
            return market
        if not designs:
            return settled(run, market, run.inner().stage("grid").result(schedule))
        options, operating = run.options["redispatch"], curtailable(run).inner()
        operating = operating.variant(without=[*designs, *market_rules(run)])
        has_losses = "losses" in run.plugins
        main = operating.variant(control=run.control.share(0.7 if has_losses else 1.0)).stage("grid")
        grid = main.result(rescheduled(main, schedule, options))
        if not grid.solved:
            failure = f"the market cleared, but redispatch found no feasible schedule{_remedies(run)}"
            grid.summary["notes"].insert(0, failure)
            grid.stages["market"] = market
            return grid
        result = settled(run, market, grid)
        if has_losses:
            lossless = operating.variant(without=["losses"]).stage("lossless")
            set_losses_apart(result, lossless.result(rescheduled(lossless, schedule, options)))
        return result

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
        paid |= dict.fromkeys(("generators", "storages", "stores", "converters"), "profit")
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
        change = grid.array("generators", "output") - market.array("generators", "output")
        audit.equal("redispatch volumes", result.array("generators", "redispatch"), change, "generators")
        audit.equal(
            "units that stay", change, 0.0, "generators", where=~run.case.column("generators", "redispatchable")
        )
        wanted = [stage.array("demands", "quantity") + stage.array("demands", "lost_load") for stage in (grid, market)]
        audit.equal("demand stays", wanted[0], wanted[1], "demands", where=not options.demand)

    @hookimpl
    def gridclear_verify(self, result: Result, audit: Audit) -> None:
        market, grid = result.stages["market"], result.stages["grid"]
        totals = {
            "total_cost": grid.total_cost,
            "welfare": grid.welfare,
            "redispatch_cost": market.welfare - grid.welfare,
        }
        audit.equal(
            "totals", [result.summary.get(name, np.nan) for name in totals], list(totals.values()), list(totals)
        )
