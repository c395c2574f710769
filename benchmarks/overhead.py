"""What gridclear adds to the bare engine: a day of case2869_pegase, and a step of the European extension."""

import runpy
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from common import ELASTIC, HERE, Table, data, gridclear_command, measure, median, pglib

import gridclear
from gridclear.plugins.engines import piqp


@contextmanager
def engine_clock() -> Iterator[list[float]]:
    """Collects the seconds that PIQP itself reports for set-up and solve."""
    seconds, load, run = [], piqp.load, piqp.run

    def timed_load(*arguments: Any) -> Any:
        solver = load(*arguments)
        solver.settings.compute_timings = True
        return solver

    def timed_run(solver: Any, program: Any) -> Any:
        answer = run(solver, program)
        seconds.append(solver.result.info.run_time)
        return answer

    with mock.patch.object(piqp, "load", timed_load), mock.patch.object(piqp, "run", timed_run):
        yield seconds


def main() -> None:
    table, case = Table(), gridclear.read_case(pglib("pglib_opf_case2869_pegase.m"))
    shape = 0.85 + 0.15 * np.sin((np.arange(24) - 9) * np.pi / 12)
    day = case.replace(
        {
            "periods": None,
            "demands.quantity": pd.DataFrame(np.outer(shape, case.demands["quantity"]), columns=case.demands["id"]),
        },
        options=ELASTIC,
    )
    with engine_clock() as seconds, tempfile.TemporaryDirectory() as scratch:
        gridclear.solve(day, workers=1)
        day.write(Path(scratch) / "case")
        for workers in (2, 1):
            whole = median(
                [
                    measure(
                        gridclear_command(
                            "solve", Path(scratch) / "case", "-o", Path(scratch) / "out", "--workers", workers
                        )
                    )
                    for _ in range(3)
                ]
            )
            table.add(
                {
                    "run": f"case2869_pegase, whole process, {workers} workers",
                    "seconds": whole.seconds,
                    "engine on one core": sum(seconds),
                    "ratio": whole.seconds / sum(seconds),
                }
            )

    scenario = runpy.run_path(str(HERE.parent / "examples" / "europe_study.py"))["scenario"](
        gridclear.read_case(data("europe/europe.json")), "WEO", 20
    )
    marks = []
    with engine_clock() as seconds:

        def mark(message: str) -> None:
            if message.startswith("step"):
                marks.append((time.perf_counter(), sum(seconds)))

        gridclear.solve(scenario, add=["extension"], workers=1, time_limit=20, progress=mark)
    step, engine = np.subtract(marks[-1], marks[0]) / (len(marks) - 1)
    table.add(
        {"run": "an extension step, 1 worker", "seconds": step, "engine on one core": engine, "ratio": step / engine}
    )


if __name__ == "__main__":
    main()
