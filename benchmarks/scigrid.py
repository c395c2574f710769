"""SciGRID-DE beside PyPSA. Each figure is a whole process: start, read, solve, write."""

import argparse
import json
import math
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

from common import ELASTIC_FLAGS, HERE, Measured, Table, data, gridclear_command, measure, median

import gridclear

OUTAGES = 15  # As in PyPSA's own example of security constraints.


def ours(case: Path, scratch: Path, *flags: object) -> list[object]:
    return gridclear_command("solve", case, "-o", scratch / "out", "--json", *flags)


def without_imports(command: list[object]) -> Measured:
    """The process's time less what Python itself counts for its imports."""
    python, *arguments = map(str, command)
    started = time.perf_counter()
    done = subprocess.run([python, "-X", "importtime", *arguments], capture_output=True, text=True, check=True)
    seconds = time.perf_counter() - started
    imports = sum(map(int, re.findall(r"import time: +(\d+)", done.stderr))) / 1e6
    return Measured(seconds - imports, math.nan, done.stdout)


def row(name: str, run: Measured, peer: Measured | None = None) -> dict[str, object]:
    summary = json.loads(run.output)
    figures = {
        "run": name,
        "status": summary["status"],
        "objective": summary["objective"],
        "gap %": 100 * (summary["gap"] or 0.0),
        "seconds": run.seconds,
        "MB": run.megabytes,
    }
    beside = (
        (float(peer.output.split()[-1]), peer.seconds, peer.megabytes, peer.seconds / run.seconds)
        if peer
        else ("",) * 4
    )
    return figures | dict(zip(("PyPSA objective", "PyPSA seconds", "PyPSA MB", "times faster"), beside, strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=["dispatch", "losses", "elmod", "security"])
    parser.add_argument("--repeats", type=int, default=5, help="of dispatch, in turn with the peer; the median counts")
    installed = sys.executable if find_spec("pypsa") else None
    parser.add_argument("--pypsa", default=installed, metavar="PYTHON", help="by default this one, if it has PyPSA")
    arguments, grid, table = parser.parse_args(), data("pypsa/scigrid-de.nc"), Table()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        peer = [arguments.pypsa, HERE / "pypsa_run.py", grid, scratch / "out.nc"]

        def compare(
            title: str,
            command: list[object],
            variant: list[str] | None = None,
            repeats: int = 1,
            timed: Callable[[list[object]], Measured] = measure,
        ) -> None:
            """PyPSA runs in turn, if it is at hand and has such a `variant`."""
            commands = [command, [*peer, *variant]] if arguments.pypsa and variant is not None else [command]
            turns = [list(map(timed, commands)) for _ in range(repeats)]
            table.add(row(title, *map(median, zip(*turns, strict=True))))

        if "dispatch" in arguments.parts:
            compare("fixed demand", ours(grid, scratch), [], arguments.repeats)
            compare("fixed demand, without imports", ours(grid, scratch), [], arguments.repeats, without_imports)
            compare("elastic", ours(grid, scratch, *ELASTIC_FLAGS), repeats=arguments.repeats)
        if "losses" in arguments.parts:
            compare("exact losses (PyPSA: 3 segments)", ours(grid, scratch, "-p", "losses"), ["losses"])
            compare("exact losses, elastic", ours(grid, scratch, "-p", "losses", *ELASTIC_FLAGS))
        if "elmod" in arguments.parts:
            flags = "-p", "losses", "-p", "elmod", *ELASTIC_FLAGS, "--gap", 0.005
            compare("the whole ELMOD", ours(grid, scratch, *flags))
        if "security" in arguments.parts:
            case = gridclear.read_case(grid)
            case.with_columns("lines", contingency=case.lines.index < OUTAGES).write(scratch / "secured")
            command = ours(scratch / "secured", scratch, "-p", "security", "--set", "security.outage=line")
            compare(f"N-1 on {OUTAGES} lines", command, ["secure", *case.lines["id"][:OUTAGES]])


if __name__ == "__main__":
    main()
