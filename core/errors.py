"""Errors that are meant for the user: the command line prints them without a traceback."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

_MOST_SHOWN = 50


class GridclearError(Exception):
    """Bad input, bad usage, or a request that cannot be met."""


class PluginError(GridclearError):
    """A plugin is broken or does not fit the composition."""


@dataclass(frozen=True)
class Problem:
    """One fault in the input. `row` counts as an editor or spreadsheet does, the header included."""

    file: str
    message: str
    row: int | None = None
    column: str | None = None

    def __str__(self) -> str:
        row = f", row {self.row}" if self.row is not None else ""
        column = f", column {self.column}" if self.column else ""
        return f"{self.file}{row}{column}: {self.message}"


class InputError(GridclearError):
    """Every fault that was found in the input."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = list(problems)
        lines = [str(problem) for problem in self.problems[:_MOST_SHOWN]]
        if len(self.problems) > _MOST_SHOWN:
            lines.append(f"and {len(self.problems) - _MOST_SHOWN} more")
        if len(lines) > 1:
            lines.insert(0, f"{len(self.problems)} problems in the input:")
        super().__init__("\n  ".join(lines))

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, (self.problems,)


def refusal(file: object, message: str, row: int | None = None, column: str | None = None) -> InputError:
    return InputError([Problem(str(file), message, row, column)])


def nearest(name: str, known: Iterable[str], cutoff: float = 0.4) -> str | None:
    by_folded = {candidate.casefold(): candidate for candidate in known}
    matches = get_close_matches(name.casefold()[:200], by_folded, n=1, cutoff=cutoff)
    return by_folded[matches[0]] if matches else None


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name."""
    match = nearest(name, known)
    return f"; did you mean {match!r}?" if match is not None else ""
