"""A rolling horizon that carries commitment, ramps and storage levels from window to window."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import scipy.sparse as sp
from pydantic import Field

from gridclear import Case, Model, Options, Plugin, PluginError, Problem, Result, Run, hookimpl
from gridclear.algorithm import joined_engines, relative_gap
from gridclear.arrays import Array
from gridclear.plugins.market import summarise
from gridclear.plugins.unitcommit.checks import hours_in_state
from gridclear.plugins.unitcommit.fleet import ROUNDING, Fleet
from gridclear.plugins.unitcommit.outcome import PER_UNIT_CONSTRAINTS, make_whole_table
from gridclear.plugins.unitcommit.stitching import Stitcher

_CARRIED = PER_UNIT_CONSTRAINTS | {"storage_balance", "release_from_stock"}


class RollingOptions(Options):
    window: float = Field(24.0, gt=0, description="Hours kept from each solve")
    lookahead: float = Field(12.0, ge=0, description="Further hours that each solve sees")


def _windows(case: Case, chain: Array, options: RollingOptions) -> Iterator[tuple[Array, int]]:
    """The periods of each window, and how many of them are kept."""
    start, first = case.timeline.start[chain, 0], 0
    while first < len(chain):
        kept, seen = (
            int(np.searchsorted(start, start[first] + hours - ROUNDING))
            for hours in (options.window, options.window + options.lookahead)
        )
        kept = max(kept, first + 1)
        yield chain[first : max(seen, kept)], kept - first
        first = kept


def _refuse_uncarried(model: Model, run: Run) -> None:
    run.require_blocks("rolling")
    period = model.program().period
    for name, block in model.constraints.items():
        entries = sp.coo_array(block.linear)
        spans = ((np.diff(entries.row) == 0) & (np.diff(period[entries.col]) != 0)).any()
        if name not in _CARRIED and len(block.lower) and (spans or block.periods is None):
            raise PluginError(
                f"rolling cannot run with the constraints {name!r}: "
                "they span periods, and each window would apply them anew"
            )


def _refuse_lump_sums(window: Result) -> None:
    for name in window._lump_sums:
        raise PluginError(
            f"rolling cannot run with the transfer {name!r}: it is one amount for all periods, "
            "and each window would book it anew; give it as period x row"
        )


def _state_after(run: Run, result: Result, kept: int) -> dict[str, dict[str, Array]]:
    case, state = result.case, {}
    if "unitcommit" in run.plugins:
        fleet, on = Fleet.of(run), result.array("generators", "on")[:kept] > 0.5
        state["generators"] = {
            "initial_hours": hours_in_state(on, case.timeline.duration[:kept], fleet.initial_hours)[-1],
            "initial_output": np.where(on[-1], result.array("generators", "output")[kept - 1], 0.0),
            "initial_shutdown_ramp": fleet.shutdown_limit[kept - 1],
        }
        if case.count("reserves"):
            state["generators"]["initial_reserve"] = np.maximum(result.array("generators", "reserve")[kept - 1], 0.0)
    if "storage" in run.plugins and case.count("storages"):
        state["storages"] = {
            "initial_level": np.clip(result.array("storages", "level")[kept - 1], 0, case.column("storages", "energy"))
        }
    return state


def _window_case(case: Case, periods: Array, state: dict[str, dict[str, Array]]) -> Case:
    tables = {name: frame.iloc[periods] for name, frame in {"periods": case.periods, **case.series}.items()}
    tables |= {name: case.table(name).assign(**columns) for name, columns in state.items()}
    if case.timeline.following[periods[-1]] >= 0 and "final_level" in case.storages:
        tables["storages"] = tables.get("storages", case.storages).drop(columns="final_level")
    return case.replace(tables)


def _stitched(run: Run, last: Result, model: Model, stitcher: Stitcher) -> Result:
    result = Result(run.case, last.summary | {"status": "feasible", "gap": None, "bound": None})
    stitcher.fill(result)
    result.summary.pop("null_prices", None)
    summarise(result)
    received = sum(result.transfers[name] for name, term in model.costs.items() if term.is_transfer)
    result.summary["objective"] = -result.welfare - received
    if "unitcommit" in run.plugins:
        result.tables["payments"] = make_whole_table(result)
    return result


class Rolling(Plugin):
    """Solves window by window, carrying commitment, ramps and storage levels forward."""

    name = "rolling"
    Options = RollingOptions
    requires = ("market",)

    @hookimpl
    def gridclear_validate(self, run: Run) -> list[Problem]:
        cyclic = run.case.column("storages", "cyclic") & ("storage" in run.plugins)
        problems = run.case.origin("storages").problems(
            cyclic, "cyclic", "cannot hold in rolling windows; give initial_level and final_level"
        )
        if getattr(run.options.get("unitcommit"), "one_commitment", False):
            problems.append(
                Problem(
                    "options of unitcommit",
                    "one_commitment cannot hold in rolling windows, which take the scenarios in turn",
                )
            )
        return problems

    @hookimpl
    def gridclear_algorithm(self, run: Run) -> Result:
        case = run.case
        windows = [window for chain in case.timeline.chains for window in _windows(case, chain, run.options["rolling"])]
        if len(windows) == 1:
            return run.solve()
        if "unitcommit" in run.plugins:
            run.options["unitcommit"] = run.options["unitcommit"].model_copy(update={"lost_opportunity": False})
        for plugin in run.plugins.values():
            if fix_for_all := getattr(plugin, "before_windows", None):
                run = run.variant(fix_for_all(run))
        case = run.case
        stitcher = Stitcher(case)
        state: dict[str, dict[str, Array]] = {}
        log, supported, slack = [], True, 0.0
        for number, (periods, kept) in enumerate(windows):
            run.control.say(f"window {number + 1} of {len(windows)}")
            control = run.control.share(min(1.0, 2 / (len(windows) - number + 1))).replace(progress=None)
            window = run.variant(
                _window_case(case, periods, {} if case.timeline.previous[periods[0]] < 0 else state), control=control
            )
            model = window.build()
            if number == 0:
                _refuse_uncarried(model, run)
            result = window.result(window.clear(model))
            if not result.solved:
                # Earlier windows may have led here, so the whole horizon is not proven infeasible.
                run.note(
                    f"the window from period {case.timeline.ids[periods[0]]} is "
                    f"{result.status.replace('_', ' ')}; a longer lookahead may help"
                )
                result.summary["status"] = result.status if number == 0 else "no_solution"
                return result
            _refuse_lump_sums(result)
            stitcher.add(result, periods[:kept])
            for note in result.notes:
                run.note(note)
            log.append(
                {
                    "first_period": case.timeline.ids[periods[0]],
                    "periods": kept,
                    "status": result.status,
                    "gap": result.gap,
                    "solver": result.solver,
                }
            )
            slack += result.objective - result.bound
            state = _state_after(window, result, kept)
            supported = supported and result.prices_support_dispatch
        can_see_links = len(windows[0][0]) > 1
        whole = _stitched(run, result, model, stitcher)
        whole.tables["windows"] = pd.DataFrame(log)
        whole.summary.update(solver=joined_engines(*whole.windows["solver"]), prices_support_dispatch=supported)
        if state or not can_see_links or not (whole.windows["status"] == "optimal").all():
            run.note(
                "rolling windows do not see the whole horizon, "
                "so there is no gap; each window's is in the table `windows`"
            )
        else:  # Nothing links the periods, so the windows' optima are the horizon's.
            whole.summary.update(
                status="optimal",
                bound=whole.objective - slack,
                gap=relative_gap(whole.objective, whole.objective - slack),
            )
        return whole
