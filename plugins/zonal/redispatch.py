"""After the market, the least-cost change that makes its schedule feasible on the full grid."""

import numpy as np
import pandas as pd
from pydantic import Field

from gridclear import Audit, Column, Expression, Model, Options, Plugin, Result, Run, Solution, Table, hookimpl
from gridclear.arrays import Array
from gridclear.modelling.program import joined_engines
from gridclear.plugins.market import Demands
from gridclear.solvers.pieces import worst

_RELUCTANCE = 1e-4  # Currency for each MWh moved: among equally cheap changes, take the smallest. It is not booked.
_SETTLED = ("generators", "storages")


class RedispatchOptions(Options):
    demand: bool = Field(False, description="Elastic demand may be changed too, and is compensated")
    storage: bool = Field(True, description="Storage schedules may be changed")


class _FromSchedule(Plugin):
    name = "redispatch.schedule"

    def __init__(self, market: Solution, options: RedispatchOptions) -> None:
        self.market, self.options = market, options

    @hookimpl(trylast=True)
    def gridclear_add_constraints(self, model: Model) -> None:
        def keep(name: str, table: str, where: object = True) -> None:
            present = model.variables[name].index >= 0
            model.add_constraints(
                f"scheduled_{name}", model[name] == self.market.value(name), table, where=present & np.asarray(where)
            )

        keep("output", "generators", ~model.case.column("generators", "redispatchable"))
        if not self.options.demand:
            keep("elastic_demand", "demands")
        moved = {"output": "generators"}
        for name in ("charge", "discharge") if "charge" in model else ():
            moved[name] = "storages"
            if not self.options.storage:
                keep(name, "storages")
        for name, table in moved.items():
            model.add_cost(
                f"reluctance_{name}", _RELUCTANCE * model.hours * _distance(model, name, table, self.market.value(name))
            )


def _distance(model: Model, name: str, table: str, scheduled: Array) -> Expression:
    """|variable - scheduled|. Most units sit at a limit, where that is linear and needs no row."""
    block, change = model.variables[name], model[name] - scheduled
    at_lower, at_upper = (
        np.abs(scheduled - block.spread(np.pad(bound, (block.start, 0)))) < 1e-6 for bound in (block.lower, block.upper)
    )
    inside = ~at_lower & ~at_upper
    lowered = model.add_variables(f"lowered_{name}", table, where=inside)
    model.add_constraints(f"lowered_{name}", lowered >= -change, table, where=inside)
    return np.where(at_upper & ~at_lower, -1.0, 1.0) * change + 2 * lowered


def _settled(run: Run, market: Result, grid: Result) -> Result:
    """The grid's physics with the market's prices. Whoever is moved is compensated at cost, out of the congestion
    rent.
    """
    result, hours = Result(run.case, grid.summary), run.case.timeline.hours
    result.tables = {name: frame.copy() for name, frame in (market.tables | grid.tables).items()}
    result.tables["nodes"] = result.nodes.drop(
        columns=["price_energy", "price_congestion", "price_loss"], errors="ignore"
    )
    result.add("nodes", price=market.array("nodes", "price"), nodal_price=grid.array("nodes", "price"))
    by_unit, volume = [], np.zeros((2, len(hours), 1))
    for name in (name for name in _SETTLED if name in grid.tables):
        change, cost = (grid.array(name, column) - market.array(name, column) for column in ("output", "cost"))
        money = {"revenue": market.array(name, "revenue") + cost, "profit": market.array(name, "profit")}
        result.add(name, market_output=market.array(name, "output"), redispatch=change, redispatch_cost=cost, **money)
        ways = hours * np.maximum([change, -change], 0.0)
        volume += ways.sum(axis=2, keepdims=True)
        by_unit.append(
            pd.DataFrame(
                {
                    "table": name,
                    "unit": run.case.ids(name),
                    "up": ways[0].sum(axis=0),
                    "down": ways[1].sum(axis=0),
                    "cost": cost.sum(axis=0),
                }
            )
        )
    surplus = market.array("demands", "surplus")
    payment = grid.array("demands", "payment") + grid.array("demands", "surplus") - surplus
    result.add("demands", market_quantity=market.array("demands", "quantity"), payment=payment, surplus=surplus)
    result.tables.update(
        redispatch=pd.concat(by_unit, ignore_index=True),
        firms=grid.firms.assign(profit=market.firms["profit"], revenue=market.firms["profit"] + grid.firms["cost"]),
    )
    result.add_total("redispatch_up", volume[0])
    result.add_total("redispatch_down", volume[1])
    cost = market.welfare - grid.welfare
    from_market = ("consumer_surplus", "producer_surplus", "other_surplus", "price_min", "price_mean", "price_max")
    result.summary.update(
        {name: market.summary[name] for name in from_market if name in market.summary},
        status=worst([market.status, grid.status]),
        redispatch_cost=cost,
        market_congestion_rent=market.congestion_rent,
        congestion_rent=market.congestion_rent - cost,
        solver=joined_engines(market.solver, grid.solver),
        plugins=list(run.plugins),
        options={name: run.options[name].model_dump(mode="json") for name in run.plugins},
        notes=[*market.notes, *grid.notes],
        prices_support_dispatch=False,
        audited_by=["redispatch"],
    )
    result.stages = {"market": market, "grid": grid}
    return result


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
    conflicts = {"siting": "redispatch would choose the investments a second time"}

    @hookimpl
    def gridclear_validate(self, run: Run) -> None:
        if "dcflow" not in run.suspended:
            run.warn("redispatch has nothing to mend after a nodal clearing; add -p uniform, ntc or flowbased")
        if not Demands.of(run).elastic.any():
            run.warn_if_set("redispatch", "demand", because="no demand is elastic")
        if not run.case.count("storages"):
            run.warn_if_set("redispatch", "storage", because="the case has no storages")

    @hookimpl
    def gridclear_algorithm(self, run: Run) -> Result:
        designs = [name for name, plugin in run.plugins.items() if "dcflow" in plugin.suspends]
        trading = run.variant(without=["redispatch"], control=run.control.share(0.4 if designs else 1.0))
        schedule = trading.clear(trading.build())
        market = trading.result(schedule)
        if not market.solved:
            return market
        solution, operating = schedule, run.variant(without=["redispatch", *designs])
        if designs:
            changing = operating.variant(adding=[_FromSchedule(schedule, run.options["redispatch"])])
            solution = changing.clear(changing.build())
            solution.model.costs = {
                name: cost for name, cost in solution.model.costs.items() if not name.startswith("reluctance_")
            }
        grid = operating.result(solution)
        if not grid.solved:
            grid.summary["notes"].insert(
                0,
                "the market cleared, but redispatch found no feasible schedule; "
                "redispatch.demand=true or market.value_of_lost_load may allow one",
            )
            grid.stages["market"] = market
            return grid
        return _settled(run, market, grid)

    @hookimpl
    def gridclear_verify(self, run: Run, result: Result, audit: Audit) -> None:
        """Each stage has its own checks; these tie the result to the two."""
        market = result.stages["market"]
        grid = result.stages["grid"]
        options = run.options["redispatch"]
        physical = {"generators": "output", "storages": "output", "demands": "quantity", "lines": "flow"}
        for stage, columns in (
            (grid, physical),
            (market, {"nodes": "price", "generators": "profit", "storages": "profit", "demands": "surplus"}),
        ):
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
        totals = {
            "total_cost": grid.total_cost,
            "welfare": grid.welfare,
            "redispatch_cost": market.welfare - grid.welfare,
        }
        audit.equal(
            "totals", [result.summary.get(name, np.nan) for name in totals], list(totals.values()), list(totals)
        )
