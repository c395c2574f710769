"""Keeps each solved window on disk with the state that it leaves, so that a run can resume."""

import base64
import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridclear import Run
from gridclear.algorithm import KeptResult, PackedResult, Workspace
from gridclear.plugins.rolling.guide import Guide
from gridclear.plugins.rolling.window_solve import InitialState
from gridclear.plugins.rolling.windows import Window


def _encoded(values: Any) -> Any:
    """Arrays, or mappings of them, in the terms of JSON. Numbers go as their bytes, which is exact and quick."""
    if isinstance(values, Mapping):
        return {name: _encoded(value) for name, value in values.items()}
    array = np.asarray(values)
    cells = array.ravel().tolist() if array.dtype == object else base64.b64encode(array.tobytes()).decode()
    return [array.dtype.str, array.shape, cells]


def _decoded(encoded: Any) -> Any:
    if isinstance(encoded, Mapping):
        return {name: _decoded(value) for name, value in encoded.items()}
    kind, shape, cells = encoded
    array = np.array(cells, dtype=object) if isinstance(cells, list) else np.frombuffer(base64.b64decode(cells), kind)
    return array.reshape(shape).copy()[()]


def _digest(guides: Iterable[Guide]) -> str:
    """A time limit can leave a run with another guide, and its windows are then of no use to this one."""
    digest = hashlib.sha256()
    for plan in (plan for guide in guides for plan in (*guide.stocks, *guide.budgets)):
        for values in (values for values in vars(plan).values() if isinstance(values, np.ndarray)):
            digest.update(values.tobytes())
    return digest.hexdigest()


@dataclass(frozen=True)
class Start:
    """A window, and the state that each of its stages starts from."""

    window: Window
    encoded_states: dict[str, Any]

    @property
    def states(self) -> dict[str, InitialState]:
        return {stage: InitialState(**fields) for stage, fields in _decoded(self.encoded_states).items()}


@dataclass(frozen=True)
class Checkpoint:
    part: KeptResult
    encoded_states: dict[str, Any]
    """What the next window starts from."""
    continued: set[str]
    """The stages that started from a state of their own."""


class Checkpoints:
    """A window is found by all that decides it, so one that follows a changed window is solved again."""

    def __init__(self, run: Run, workspace: Workspace, guides: Iterable[Guide]) -> None:
        self._run, self._workspace, self._guides = run, workspace, _digest(guides)
        self._ids: dict[str, list[str] | None] = {}
        self._told = self._messages()
        self.resumed = 0
        """How many windows an earlier run had solved."""

    def _messages(self) -> set[str]:
        return {*self._run.notes, *self._run.warnings}

    def _key(self, start: Start) -> str:
        return self._workspace.key([self._guides, start.window.kept, start.window.periods, start.encoded_states])

    def _share_ids(self, part: KeptResult) -> None:
        """Each window would otherwise hold its own copy of every id."""
        for table, entry in part.entries.items():
            if self._ids.setdefault(table, entry["ids"]) == entry["ids"]:
                entry["ids"] = self._ids[table]
        for stage in part.stages.values():
            self._share_ids(stage)

    def _opened(self, part: KeptResult) -> Checkpoint:
        facts, part.facts = part.facts, None
        self._share_ids(part)
        for note in facts["notes"]:
            self._run.note(note)
        for warning in facts["warnings"]:
            self._run.warn(warning)
        self._told = self._messages()
        return Checkpoint(part, facts["states"], set(facts["continued"]))

    def find(self, start: Start) -> Checkpoint | None:
        part = self._workspace.kept(self._key(start), with_tables=True)
        if part is None or part.facts["is_cut_short"]:
            return None
        self.resumed += 1
        return self._opened(part)

    def facts(self, states: dict[str, InitialState], continued: set[str], is_cut_short: bool) -> dict[str, Any]:
        """What to pack with a window's result. One that time or Ctrl-C cut short serves only the present run."""
        return {
            "states": _encoded({stage: vars(state) for stage, state in states.items()}),
            "continued": sorted(continued),
            "is_cut_short": is_cut_short,
            "notes": [note for note in self._run.notes if note not in self._told],
            "warnings": [warning for warning in self._run.warnings if warning not in self._told],
        }

    def keep(self, start: Start, packed: PackedResult) -> Checkpoint:
        return self._opened(self._workspace.keep(self._key(start), packed))
