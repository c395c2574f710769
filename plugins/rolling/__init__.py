"""A rolling horizon (Sethi and Sorger, 1991, Annals of Operations Research 29). See docs/rolling.md.

Each window is solved with a lookahead, and starts from the state in which the last one's kept periods ended. Plugins
declare that state. A coarse solve of the whole horizon, the guide, gives each window its terminal values.
"""

from gridclear import Plugin, PluginError, Result, Run, hookimpl
from gridclear.algorithm import Workspace
from gridclear.plugins.horizon import Declared, Indivisible
from gridclear.plugins.rolling.horizon import RollingHorizon
from gridclear.plugins.rolling.windows import RollingOptions, windows_of

__all__ = ["Rolling", "RollingOptions"]


class Rolling(Plugin):
    """Solves window by window, carrying commitment, ramps, stored energy and budgets forward."""

    name = "rolling"
    Options = RollingOptions
    requires = ("market",)
    algorithm_level = "horizon"

    def why_sizes_are_needed(self, run: Run, table: str) -> str:
        return "a size holds for all periods, and each window would choose its own"

    @hookimpl
    def gridclear_validate(self, run: Run) -> None:
        declared = Declared.of(run)
        if not (declared.stocks or declared.budgets):
            run.warn_if_set("rolling", "guide_periods", because="the run has no storage and no budget")

    @hookimpl
    def gridclear_algorithm(self, run: Run) -> Result:
        options = run.options["rolling"]
        windows = windows_of(run.case, options)
        if len(windows) == 1:
            return run.inner().drive()
        run.require_blocks("rolling")
        # The windows of an outer search's many trials would fill the disk.
        workspace = Workspace() if run.provisional else run.workspace()
        try:
            return RollingHorizon(run.inner(), windows, options, workspace).solve()
        except Indivisible as reason:
            raise PluginError(f"rolling cannot divide the horizon, because {reason}") from reason
