"""A result with the run that it came from, and its periods a stretch at a time."""

from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import dataclass
from typing import Any

from gridclear import Case, Plugin, Result, Run
from gridclear.algorithm import Control
from gridclear.arrays import Array
from gridclear.plugins.auction import Orders
from gridclear.plugins.conversion import Conversion
from gridclear.plugins.dcflow import DcFlow
from gridclear.plugins.market import Market
from gridclear.plugins.screens.options import ScreensOptions
from gridclear.plugins.stores import Stores
from gridclear.plugins.zonal import FlowBased, Ntc, Redispatch, Uniform

_READ = (Market, DcFlow, Stores, Conversion, Orders, Uniform, Ntc, FlowBased, Redispatch)
_MOST_CELLS = 500_000  # Of one period x row array.


def _declared(case: Case, plugins: list[Plugin]) -> Case:
    """The case of a result from disk knows only the standard tables."""
    missing = [table for plugin in plugins for table in plugin.tables if table.name not in case.schemas]
    return case.replace(declarations=missing, as_stored=True) if missing else case


def run_of(result: Result, given: Mapping[str, Any]) -> Run:
    """With those of the result's plugins whose data the screens read, so the others need not be installed.

    The `given` options of `screens` go before those that the result was solved with, and those before its case's.
    """
    stated = result.summary["options"]
    plugins: list[Plugin] = [plugin() for plugin in _READ if plugin.name in result.plugins]
    options = {plugin.name: plugin.Options(**stated.get(plugin.name, {})) for plugin in plugins}
    run = Run(_declared(result.case, plugins), plugins, options | {"screens": ScreensOptions()}, Control())
    return run.with_options("screens", **{**stated.get("screens", result.case.options.get("screens", {})), **given})


def on_case(result: Result, case: Case) -> Result:
    """The same tables, whose rows are looked up in the declared case. The user's result stays as it is."""
    other = copy(result)
    other.case = case
    return other


@dataclass(frozen=True)
class Stretch:
    """Some consecutive periods of a result. The case of `run` has only those."""

    run: Run
    result: Result
    span: slice

    @property
    def case(self) -> Case:
        return self.run.case

    @property
    def options(self) -> ScreensOptions:
        options: ScreensOptions = self.run.options["screens"]
        return options

    @property
    def hours(self) -> Array:
        return self.case.timeline.hours

    def has(self, table: str, column: str) -> bool:
        return column in self.result.columns(table)

    def array(self, table: str, column: str) -> Array:
        return self.result.array(table, column, periods=self.span)


def stretches(run: Run, result: Result) -> Iterator[Stretch]:
    """The result's spans, cut further where a long result is held in memory."""
    widest = max(run.case.count(table) for table in ("nodes", "lines", "generators", "demands"))
    longest = max(_MOST_CELLS // widest, 1)
    for span in result.spans:
        for first in range(span.start, span.stop, longest):
            stop = min(first + longest, span.stop)
            yield Stretch(run.variant(run.case.part(range(first, stop))), result, slice(first, stop))
