"""The result of the whole horizon, and of each of its stages, from the results of its parts."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from gridclear import Case, Result, Run
from gridclear.algorithm import KeptResult, gap_scale, join_tables, joined_engines, relative_gap, worst
from gridclear.arrays import positions_in
from gridclear.errors import listed
from gridclear.plugins.horizon.declared import Indivisible
from gridclear.plugins.horizon.figures import alike, joined_figure
from gridclear.plugins.horizon.parts import EDITS, INTERNAL, Boundary, stage_path
from gridclear.schemas import SOLVED, Summary

_LOGGED = ("status", "gap", "solver", "objective", "bound")


def merged_notes(lists: Iterable[Iterable[str]], part: str) -> list[str]:
    """Notes that begin and end alike differ only in what they list, so the first stands for all of them."""
    kinds: dict[tuple[str, ...], list[str]] = {}
    for note in dict.fromkeys(note for notes in lists for note in notes):
        kinds.setdefault((*note.split()[:2], *note.split()[-3:]), []).append(note)
    return [first + f" (likewise in other {part}s)" * bool(others) for first, *others in kinds.values()]


def state_bound(result: Result, objective: float, bound: float, gap: float) -> None:
    """Without a finite bound the result is not proven optimal."""
    if np.isfinite(bound):
        result.summary.update(objective=objective, bound=min(bound, objective), gap=gap)
    else:
        result.summary.update(objective=objective, bound=None, gap=None, status=worst([result.status, "feasible"]))


def state_bound_of_parts(result: Result, objective: float, log: pd.DataFrame) -> None:
    """If nothing links the parts, their distances to their own bounds add up to the horizon's."""
    bound = objective - float((log["objective"] - log["bound"].fillna(-np.inf)).sum())
    # The parts' gaps show whether they are measured on the objective, as a leader's is, or on a smaller cost.
    scales = (gap_scale(objective, cost, abs(result.welfare)) for cost in (None, result.total_cost))
    least, most = sorted(relative_gap(objective, bound, scale) for scale in scales)
    worst_part = float(log["gap"].max())
    state_bound(result, objective, bound, min(max(worst_part, least), most) if objective else worst_part)


def _composition(part: KeptResult) -> dict[str, Any]:
    plugins = [name for name in part.summary["plugins"] if name != Boundary.name]
    options = {name: part.summary["options"][name] for name in plugins}
    return {"plugins": plugins, "options": options, "audited_by": part.summary["audited_by"]}


def _edited(case: Case, parts: Sequence[KeptResult]) -> Case:
    """With the columns that an inner algorithm changed for this stage."""
    for name in sorted({name for part in parts for name in part.entries if name.startswith(EDITS)}):
        frames = [part.table(name) for part in parts if name in part.entries]
        if len(frames) < len(parts) or not all(map(frames[0].equals, frames)):
            raise Indivisible("an algorithm changes the case differently in each part")
        case = case.with_columns(name.removeprefix(EDITS), **{str(k): v for k, v in frames[0].items()})
    return case


class Joiner(ABC):
    """Joins tables, stages, figures, notes and status. A subclass says what is proven of the whole."""

    part: ClassVar[str]
    """What the algorithm calls a part. The result lists them in a table whose name is the plural."""
    shown: ClassVar[Sequence[str]] = ("first_period", "periods", *_LOGGED, "linked")
    """The columns of that table."""
    is_one_solve: ClassVar[bool] = False
    """Whether the parts stand for one solve. A table without periods that all of them agree on is then kept once."""

    def __init__(self, run: Run, is_linked: bool) -> None:
        """`run` is on the whole horizon. `is_linked` is whether anything is carried from one part to another."""
        self.run, self.is_linked = run, is_linked
        self.unjoined: list[str] = []
        """The figures and tables that are left with a value for each part, and none for the horizon."""

    @abstractmethod
    def conclude(self, result: Result, log: pd.DataFrame, stage: str) -> None:
        """States the objective, bound and gap of a stage, before its status passes into that of the whole."""

    def joined(self, parts: Sequence[KeptResult], stage: str = "") -> Result:
        log = pd.DataFrame([{name: part.summary[name] for name in _LOGGED} for part in parts])
        log = log.astype({"gap": float, "bound": float}).assign(
            first_period=[part.periods[0] for part in parts],
            periods=[len(part.periods) for part in parts],
            modelled_hours=[part.hours for part in parts],
            linked=self.is_linked,
        )
        figures = [{k: v for k, v in part.summary.items() if k not in Summary.model_fields} for part in parts]
        by_part = pd.DataFrame(figures, log.index)
        run, result = self._started(parts, log)
        timeless = [name for name in join_tables(result, parts) if not name.startswith(INTERNAL)]
        stacked = {name: self._stacked(name, parts) for name in timeless}
        result.tables.update(stacked)
        self._join_stages(result, parts, stage)
        audited = run.variant(without=run.plugins.keys() - (result.summary["audited_by"] or run.plugins))
        audited.hooks.call("gridclear_join", run=run, result=result, windows=pd.concat([log, by_part], axis=1))
        if self.is_one_solve:
            self._keep_once(run, result, parts, [name for name in stacked if result.tables.get(name) is stacked[name]])
        own = by_part[self._join_figures(run, result, parts, list(by_part.columns))]
        own = own.map(lambda value: value if np.isscalar(value) else repr(value))
        result.tables[f"{self.part}s"] = pd.concat([log[list(self.shown)], own], axis=1)
        self.conclude(result, log, stage)
        return result

    def _started(self, parts: Sequence[KeptResult], log: pd.DataFrame) -> tuple[Run, Result]:
        """The joined result is checked against one case and one set of options, so all parts must have them."""
        composition = _composition(parts[0])
        if any(_composition(part) != composition for part in parts):
            raise Indivisible("an algorithm's options differ between the parts")
        run = self.run.variant(_edited(self.run.case, parts), without=self.run.plugins.keys() - composition["plugins"])
        status = worst(list(log["status"]))
        summary = composition | {
            "status": "feasible" if self.is_linked and status != "optimal" else status,
            "solver": joined_engines(*log["solver"]),
            "prices_support_dispatch": all(part.summary["prices_support_dispatch"] for part in parts),
            "notes": merged_notes((part.summary["notes"] for part in parts), self.part),
            "warnings": merged_notes((part.summary["warnings"] for part in parts), self.part),
        }
        return run, Result(run.case, summary)

    def _join_stages(self, result: Result, parts: Sequence[KeptResult], parent: str) -> None:
        for name in dict.fromkeys(name for part in parts for name in part.stages):
            if all(name in part.stages and part.stages[name].summary["status"] in SOLVED for part in parts):
                result.stages[name] = self.joined([part.stages[name] for part in parts], stage_path(parent, name))
            else:
                self.run.note(f"the stage {name} is left out, as not every {self.part} has it")

    def _stacked(self, name: str, parts: Sequence[KeptResult]) -> pd.DataFrame:
        """A table without periods: the rows of all parts, each with its part's first period."""
        frames = [part.table(name).assign(**{self.part: part.periods[0]}) for part in parts if name in part.entries]
        return pd.concat([*filter(len, frames)] or frames[:1], ignore_index=True)

    def _keep_once(self, run: Run, result: Result, parts: Sequence[KeptResult], tables: list[str]) -> None:
        """`tables` are those without periods that no plugin has joined."""
        logs = {name for plugin in run.plugins.values() for name in plugin.logs}
        for name in (name for name in tables if name not in logs):
            frames = [part.table(name) for part in parts if name in part.entries]
            if len(frames) == len(parts) and alike(frames):
                result.tables[name] = frames[0]
            else:
                self.unjoined.append(name)

    def _join_figures(self, run: Run, result: Result, parts: Sequence[KeptResult], names: list[str]) -> list[str]:
        """Those that `add_total` and `gridclear_join` have left. Returns the names of those to show for each part."""
        declared, timeline, own = run.figures, run.case.timeline, []
        hours = np.array([timeline.hours[positions_in(timeline.ids, pd.Index(part.periods))].sum() for part in parts])
        for name in names:
            rule = declared[name].over_time if name in declared else "same"
            if name in result.summary or rule == "recomputed":
                continue
            value = joined_figure(name, rule, parts, hours)
            is_lost = value is None and any(part.summary.get(name) is not None for part in parts)
            self.unjoined += [name] * is_lost
            if name in declared or not is_lost:
                result.summary[name] = value
            # An undeclared figure may be a total on which the parts agree by chance.
            if is_lost or name not in declared:
                own.append(name)
        if own:
            result.notes.append(
                f"these figures are each {self.part}'s own, in the table `{self.part}s`, "
                f"and no totals: {listed(own, 10)}"
            )
        return [name for name in names if name in own or result.summary.get(name, 0) is None]
