"""The screens of a result on disk, by default the German year. Each figure is a whole process."""

import argparse
import sys
import tempfile
from pathlib import Path

from common import Table, gridclear_command, measure, median
from germany_case import germany

SCRIPT = """
import sys, time
import gridclear
from gridclear.plugins.screens import screen

result = gridclear.read_result(sys.argv[1])
started = time.perf_counter()
screening = screen(result)
print(time.perf_counter() - started, len(result.case.timeline), screening.local_pivotality["line"].nunique())
"""
DESIGNS = {"nodal": [], "uniform": ["-p", "uniform"], "redispatch": ["-p", "uniform", "-p", "redispatch"]}


def timed(result: Path, repeats: int) -> dict[str, object]:
    run = median([measure([sys.executable, "-c", SCRIPT, result]) for _ in range(repeats)])
    seconds, periods, lines = run.output.split()
    sizes = {"periods": periods, "lines that bind": lines}
    return sizes | {"seconds": run.seconds, "of which in screen()": float(seconds), "MB": run.megabytes}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", nargs="*", type=Path, help="folders; without any, the German year is solved first")
    parser.add_argument("--design", choices=DESIGNS, default="nodal")
    parser.add_argument("--hours", type=int, default=8760)
    parser.add_argument("--repeats", type=int, default=3)
    arguments, table = parser.parse_args(), Table()
    with tempfile.TemporaryDirectory() as name:
        case, out = Path(name, "de"), Path(name, arguments.design)
        if not arguments.results:
            germany(arguments.hours).write(case)
            measure(gridclear_command("solve", case, *DESIGNS[arguments.design], "-o", out))
        for result in arguments.results or [out]:
            table.add({"result": result.name} | timed(result, arguments.repeats))


if __name__ == "__main__":
    main()
