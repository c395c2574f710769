"""The solves of a run with redispatch, in their order."""

from gridclear import Result, Run, Solution
from gridclear.plugins.market import Demands, market_rules
from gridclear.plugins.zonal import anticipation
from gridclear.plugins.zonal.curtailment import curtailable
from gridclear.plugins.zonal.redispatch_market import Clearing
from gridclear.plugins.zonal.rescheduling import rescheduled
from gridclear.plugins.zonal.settlement import set_losses_apart, settled
from gridclear.plugins.zonal.tie_breaks import with_least_reserve
from gridclear.plugins.zonal.ties import EqualLoading


class _Unsolved(Exception):
    def __init__(self, result: Result, stage: Run) -> None:
        self.result = result
        if result.status == "no_solution" and stage.control.expired:
            result.notes.append(stage.control.why_stopped)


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


class Stages:
    def __init__(self, run: Run) -> None:
        self.run, self.options = run, run.options["redispatch"]
        self.designs = [name for name, plugin in run.plugins.items() if "dcflow" in plugin.suspends]
        self.has_losses = "losses" in run.plugins

    def _trading(self, stage: str, share: float) -> Run:
        return self.run.inner(control=self.run.control.share(share)).stage(stage)

    def _operating(self, stage: str, share: float, without: tuple[str, ...] = ()) -> Run:
        left_out = [*self.designs, *market_rules(self.run), *without]
        return (
            curtailable(self.run).inner().variant(without=left_out, control=self.run.control.share(share)).stage(stage)
        )

    def _market(self, trading: Run, schedule: Solution) -> Result:
        if not (market := trading.result(schedule)).solved:
            raise _Unsolved(market, trading)
        return market

    def _grid(self, operating: Run, dispatch: Solution, market: Result) -> Result:
        if not (grid := operating.result(dispatch)).solved:
            failure = f"the market cleared, but redispatch found no feasible schedule{_remedies(self.run)}"
            grid.summary["notes"][:0] = [] if operating.control.expired else [failure]
            grid.stages["market"] = market
            raise _Unsolved(grid, operating)
        return grid

    def _at_costs(self, names: tuple[str, str], shares: tuple[float, float]) -> tuple[Clearing, Solution, Solution]:
        """With everybody bidding their costs."""
        trading = self._trading(names[0], shares[0])
        # Other levels would send the next window off the path of a run without redispatch.
        levels = [asset.level.variable for asset in trading.assets.outline.select(owned=True) if asset.level]
        schedule = trading.variant(adding=[EqualLoading(kept=levels)]).clear(trading.build())
        schedule = with_least_reserve(trading, schedule)
        market, operating = self._market(trading, schedule), self._operating(names[1], shares[1])
        dispatch = rescheduled(operating, schedule)
        return Clearing.of(market, self._grid(operating, dispatch, market), schedule, dispatch), schedule, dispatch

    def _anticipated(self) -> tuple[Result, Solution]:
        """Unless redispatch keeps something as the market cleared it, the bids change neither dispatch nor prices."""
        is_bound = anticipation.market_binds_grid(self.run)
        names = "honest", "honest_grid" if is_bound else "grid"
        honest, schedule, dispatch = self._at_costs(names, (0.15, 0.25) if is_bound else (0.3, 0.6))
        trading = self._trading("market", 0.7)
        trading = trading.with_options("unitcommit", prices="fixed") if "unitcommit" in trading.plugins else trading
        trading.provisional = True  # The costs of a schedule that nobody means to run are no ground for uplift.
        if is_bound:
            operating = self._operating("grid", 0.9)
            found = anticipation.consistent_bids(trading, schedule, dispatch, lambda one: rescheduled(operating, one))
            market = self._market(trading, found.market)
            grid = self._grid(operating, found.grid, market)
        else:
            found = anticipation.bids_on(trading, schedule, dispatch)
            market, grid = self._market(trading, found.market), honest.grid
        found.positions.tabulate(trading, found.market, market)
        if not found.has_settled:
            market.summary.update(status="feasible", gap=None, bound=None)
            market.notes.append(
                "the bids are no equilibrium: they change the nodal prices that they foresee, and still miss them by "
                f"up to {found.error:,.2f}; more redispatch.rounds, or letting redispatch change more, may settle them"
            )
        result = settled(self.run, Clearing.of(market, grid, found.market, found.grid), honest)
        result.stages |= dict(zip(names, (honest.market, honest.grid), strict=True)) | {"grid": grid}
        return result, found.market

    def _solve(self) -> Result:
        if not self.designs:
            trading = self._trading("market", 1.0)
            schedule = trading.clear(trading.build())
            market, grid = self._market(trading, schedule), self.run.inner().stage("grid").result(schedule)
            return settled(self.run, Clearing(market, grid, {}))
        if self.options.anticipates:
            result, schedule = self._anticipated()
        else:
            clearing, schedule, _ = self._at_costs(("market", "grid"), (0.4, 0.7 if self.has_losses else 1.0))
            result = settled(self.run, clearing)
        if self.has_losses:
            lossless = self._operating("lossless", 1.0, without=("losses",))
            set_losses_apart(result, lossless.result(rescheduled(lossless, schedule)))
        return result

    def solve(self) -> Result:
        """The result of the first stage that has no solution, if there is one."""
        try:
            return self._solve()
        except _Unsolved as failure:
            return failure.result
