"""One run: a case, a composition with its options, and the steps that algorithms drive."""

from __future__ import annotations

import copy
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from operator import is_not
from typing import Any

from gridclear.assets.asset import Asset
from gridclear.assets.collection import Assets
from gridclear.cases.case import Case
from gridclear.diagnosis import explain_infeasibility, rechecked
from gridclear.errors import PluginError
from gridclear.files.documents import parsed
from gridclear.files.workspace import Workspace
from gridclear.modelling.model import Model
from gridclear.modelling.solution import Solution
from gridclear.plugin import Plugin
from gridclear.registry import Hooks, code_of, nested
from gridclear.result import Result
from gridclear.schemas import STANDARD_FIGURES, Figure
from gridclear.solvers.control import Control
from gridclear.solvers.routing import solve_model
from gridclear.status import hold_to_gap, record_price_rule
from gridclear.version import __version__


class Run:
    """What every hook receives."""

    def __init__(self, case: Case, plugins: Sequence[Plugin], options: Mapping[str, Any], control: Control) -> None:
        self.case = case
        self.options = dict(options)
        """Each plugin's `Options` instance, by the plugin's name."""
        self.control = control
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.seconds: dict[str, float] = {}
        self.provisional = False
        """Whether its result is only a step of an outer algorithm, and so needs no costly extras."""
        self.solves_whole = False
        """Whether it is being solved, and no algorithm is left that could divide its horizon."""
        self.staging: Callable[[Run, str], Run] | None = None
        """What `stage` calls. An algorithm sets it on a run that covers only a part of the horizon."""
        self.installed_tables: frozenset[str] = frozenset()
        """The tables of all installed plugins, which input may name though their plugin is not in the run."""
        self._driving: frozenset[str] = frozenset()
        self._compose(plugins)

    def _compose(self, plugins: Sequence[Plugin]) -> None:
        self.plugins = {plugin.name: plugin for plugin in plugins}
        self.suspended = {name for plugin in plugins for name in plugin.suspends} & self.plugins.keys()
        self.suspended |= {plugin.name for plugin in plugins if plugin.rests_with in self.suspended}
        self.hooks = Hooks(plugin for plugin in plugins if plugin.name not in self.suspended)
        self._assets: tuple[list[Any], dict[str, Any]] = [], {}

    def __getstate__(self) -> dict[str, Any]:
        """For a worker on another machine."""
        return {name: value for name, value in self.__dict__.items() if name not in ("hooks", "_assets")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._compose(list(self.plugins.values()))

    def __copy__(self) -> Run:
        other = object.__new__(type(self))
        other.__dict__.update(self.__dict__)
        return other

    @property
    def assets(self) -> Assets:
        """What the plugins declare in `gridclear_assets`, for the case and the options as they are now."""
        basis, known = [self.case, *self.options.values()], self._assets[0]
        if len(basis) != len(known) or any(map(is_not, basis, known)):
            self._assets = basis, {}
        return Assets(self, self._assets[1])

    def declared_by(self, plugin: Plugin) -> list[Asset]:
        """A plugin's assets, as the others have amended them."""
        hooks = Hooks([plugin]) if plugin.name in self.suspended else self.hooks
        assets = [asset for answer in hooks.call("gridclear_assets", plugin, run=self) for asset in answer]
        for asset in assets:
            asset.bind(self.case, plugin.name)
            self.hooks.call("gridclear_amend_asset", run=self, asset=asset)
        return assets

    def note(self, message: str) -> None:
        """Tell the user, in the summary."""
        if message not in self.notes:
            self.notes.append(message)

    def warn(self, message: str) -> None:
        """Tell the user that the input is hardly what was meant, and how to cure it. A strict run then fails."""
        if message not in self.warnings:
            self.warnings.append(message)

    def warn_if_set(self, plugin: str, *names: str, because: str) -> None:
        """Warn of those of these options that differ from their defaults, since they have nothing to act on."""
        options = self.options[plugin]
        fields = type(options).model_fields
        changed = [f"{plugin}.{name}" for name in names if getattr(options, name) != fields[name].default]
        if changed:
            self.warn(f"{' and '.join(changed)} {'has' if len(changed) == 1 else 'have'} no effect: {because}")

    def variant(
        self,
        case: Case | None = None,
        *,
        without: Collection[str] = (),
        adding: Sequence[Plugin] = (),
        control: Control | None = None,
    ) -> Run:
        """This run on another prepared case, or with other plugins. Notes, warnings and timings are shared."""
        other = copy.copy(self)
        other.case, other.control = case or self.case, control or self.control
        if without or adding:
            other.options = {**{plugin.name: plugin.Options() for plugin in adding}, **self.options}
            other._compose([*(plugin for name, plugin in self.plugins.items() if name not in without), *adding])
        return other

    def with_options(self, plugin: str, **values: Any) -> Run:
        """A variant in which a plugin has these options. The case is not prepared or validated again."""
        other, given = self.variant(), self.options[plugin]
        changed = parsed(type(given), given.model_dump(exclude_unset=True) | values, f"options of {plugin}")
        other.options = self.options | {plugin: changed}
        return other

    @property
    def composition(self) -> dict[str, Any]:
        """The entries `plugins` and `options` of a summary."""
        options = {name: self.options[name].model_dump(mode="json") for name in self.plugins}
        return {"plugins": list(self.plugins), "options": options}

    @property
    def figures(self) -> dict[str, Figure]:
        """The summary figures that the run's plugins declare, by name."""
        declared = {figure.name: figure for figure in STANDARD_FIGURES}
        for plugin in self.plugins.values():
            for figure in plugin.figures:
                if declared.setdefault(figure.name, figure) != figure:
                    raise PluginError(f"{plugin.name} declares the figure {figure.name!r} unlike another plugin")
        return declared

    @property
    def algorithms(self) -> list[str]:
        """Those that `drive` would run, from the outermost. Within an algorithm's hook, those inside it."""
        return [plugin.name for plugin in nested(self.plugins.values()) if plugin.name not in self._resting]

    @property
    def _resting(self) -> frozenset[str]:
        return self._driving | self.suspended

    def inner(self, case: Case | None = None, *, control: Control | None = None) -> Run:
        """A variant without the algorithms that are driving this run."""
        return self.variant(case, without=self._driving, control=control)

    def stage(self, name: str) -> Run:
        """This run for the solve that becomes `result.stages[name]`. In windows, each stage has a past of its own."""
        return self if self.staging is None else self.staging(self, name)

    def drive(self) -> Result:
        """Solve by the outermost algorithm that is left, or without one."""
        driven = self.variant()
        driven.solves_whole = all(self.plugins[name].algorithm_level != "horizon" for name in self.algorithms)
        if not self.algorithms:
            return driven.solve()
        algorithm = self.plugins[self.algorithms[0]]
        driven._driving = self._driving | {algorithm.name}
        result = Hooks([algorithm]).call("gridclear_algorithm", run=driven)
        if result is None:
            self.note(f"the algorithm {algorithm.name} returned no result, so the run went on without it")
            return driven.drive()
        if not isinstance(result, Result):
            raise PluginError(f"plugin {algorithm.name!r} is broken: its algorithm returned no Result")
        if algorithm.algorithm_level != "clearing":
            self._record(algorithm.name, result)
        return result

    def _record(self, algorithm: str, result: Result) -> None:
        """An inner run's result does not know what drove it, and that algorithm's checks apply too."""
        summary = result.summary
        summary["plugins"] = list(dict.fromkeys([*summary["plugins"], algorithm]))
        summary["options"] = summary["options"] | {algorithm: self.composition["options"][algorithm]}
        if summary.get("audited_by"):
            summary["audited_by"] = list(dict.fromkeys([*summary["audited_by"], algorithm]))

    def workspace(self) -> Workspace:
        """Where to keep the parts of this run. Another run of the same data, settings and code finds them there."""
        control = self.control
        if control.workspace is None:
            return Workspace()
        code = [code_of(plugin) for plugin in self.plugins.values()]
        identity = [__version__, self.case.content_hash(), self.composition, code, control.engine, control.gap]
        return Workspace(control.workspace, identity)

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        started = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[stage] = self.seconds.get(stage, 0.0) + time.perf_counter() - started

    def build(self, lazy: bool = True) -> Model:
        """Assemble a model from the plugins. With `lazy` off it holds every constraint from the start."""
        with self.timing("build"):
            model = Model(self.case, lazy)
            self.hooks.call("gridclear_add_variables", run=self, model=model)
            self.hooks.call("gridclear_add_constraints", run=self, model=model)
            if self.hooks.implementers("gridclear_scip_model"):
                model.extend_scip = lambda scip, variables: self.hooks.call(
                    "gridclear_scip_model", run=self, scip=scip, variables=variables
                )
        return model

    def require_blocks(self, algorithm: str) -> None:
        """For algorithms that work on the blocks themselves, and so cannot honour the SCIP hook."""
        for name in self.hooks.implementers("gridclear_scip_model"):
            raise PluginError(
                f"{algorithm} cannot run with {name}: "
                f"it works on the model's blocks, and {name} writes to SCIP directly"
            )

    def clear(self, model: Model) -> Solution:
        """Solve and price the model, adding held-back constraints until none is broken."""
        with self.timing("solve"):
            while True:
                solution = rechecked(lambda control: self.variant(control=control)._clear_once(model), self.control)
                rows = model.rows
                if solution.solved:
                    self.hooks.call("gridclear_add_violated", run=self, model=model, solution=solution)
                if model.rows == rows:
                    return solution

    def _clear_once(self, model: Model) -> Solution:
        solution: Solution | None = self.hooks.call("gridclear_clear", run=self, model=model)
        if solution is not None:
            return solution
        program = model.program()
        if model.extend_scip:
            return Solution(model, *self.control.method.solve_extended(model.scip_problem(), program, self.control))
        return Solution(model, program, solve_model(model, program, self.control))

    def result(self, solution: Solution) -> Result:
        """The tables of a solution, or the explanation of why there is none."""
        answer = solution.answer
        with self.timing("results"):
            result = Result(self.case, {"status": answer.status, "solver": answer.engine, "notes": list(answer.notes)})
            result.summary.update(self.composition)
            if solution.solved:
                gap = (answer if answer.scale else answer.measured_in(solution.program)).gap
                result.summary.update(objective=answer.objective, bound=answer.bound, gap=gap)
                result.summary["prices_support_dispatch"] = answer.prices_support_dispatch and answer.duals is not None
                self.hooks.call("gridclear_results", run=self, solution=solution, result=result)
                record_price_rule(solution, result)
                hold_to_gap(result, self.control)
            elif answer.status == "infeasible" and self.control.explains:
                explain_infeasibility(solution.model, self.control, result)
        return result

    def solve(self) -> Result:
        """Build, clear and tabulate, without any algorithm."""
        return self.result(self.clear(self.build()))
