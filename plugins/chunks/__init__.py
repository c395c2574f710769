"""A long horizon in chunks of time, solved in parallel and joined by a master problem. See docs/long-runs.md."""

from gridclear import Case, Plugin, Result, Run, hookimpl
from gridclear.plugins.chunks.layout import ChunkOptions, cells_per_period

__all__ = ["ChunkOptions", "Chunks"]

_LONG_FROM = 200  # Periods.
_LARGE_FROM = 1_200_000  # Periods times rows of the tables.


class Chunks(Plugin):
    """Solves a long horizon in chunks, and joins them to the optimum and the prices of one model."""

    name = "chunks"
    Options = ChunkOptions
    requires = ("market",)
    algorithm_level = "horizon"

    def called_for(self, case: Case) -> bool:
        periods = case.count("periods")
        is_large = periods >= _LONG_FROM and periods * cells_per_period(case) >= _LARGE_FROM
        return is_large and bool(case.timeline.weight.all())

    def gives_way_to(self, other: Plugin) -> bool:
        is_rival = other.name != self.name and other.implements("gridclear_algorithm")
        is_outside = other.algorithm_level in ("review", "study")
        return is_rival and not (is_outside or other.takes_chunks or other.takes_unlinked_chunks)

    @hookimpl
    def gridclear_algorithm(self, run: Run) -> Result:
        from gridclear.plugins.chunks.choice import solve_in_chunks

        return solve_in_chunks(run.inner(), run.options["chunks"])
