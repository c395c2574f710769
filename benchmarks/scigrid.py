"""SciGRID-DE beside PyPSA. Each figure is a whole process: start, read, solve, write."""

import argparse
import json
import sys
import tempfile
from pathlib import Path

from common import ELASTIC_FLAGS, HERE, Measured, Table, data, gridclear_command, measure, median

import gridclear

OUTAGES = 15  # As in PyPSA's own example of security constraints.


def ours(case: Path, scratch: Path, *flags: object) -> Measured:
    return measure(gridclear_command("solve", case, "-o", scratch / "out", "--json", *flags))


def theirs(scratch: Path, *variant: str) -> Measured:
    return measure([sys.executable, HERE / "pypsa_run.py", data("pypsa/scigrid-de"), scratch / "out.nc", *variant])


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
    arguments, grid, table = parser.parse_args(), data("pypsa/scigrid-de"), Table()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        if "dispatch" in arguments.parts:
            turns = [
                (ours(grid, scratch), ours(grid, scratch, *ELASTIC_FLAGS), theirs(scratch))
                for _ in range(arguments.repeats)
            ]
            fixed, elastic, peer = map(median, zip(*turns, strict=True))
            table.add(row("fixed demand", fixed, peer))
            table.add(row("elastic", elastic))
        if "losses" in arguments.parts:
            table.add(
                row("exact losses (PyPSA: 3 segments)", ours(grid, scratch, "-p", "losses"), theirs(scratch, "losses"))
            )
            table.add(row("exact losses, elastic", ours(grid, scratch, "-p", "losses", *ELASTIC_FLAGS)))
        if "elmod" in arguments.parts:
            table.add(
                row(
                    "the whole ELMOD",
                    ours(grid, scratch, "-p", "losses", "-p", "elmod", *ELASTIC_FLAGS, "--gap", 0.005),
                )
            )
        if "security" in arguments.parts:
            case = gridclear.read_case(grid)
            case.with_columns("lines", contingency=case.lines.index < OUTAGES).write(scratch / "secured")
            run = ours(scratch / "secured", scratch, "-p", "security", "--set", "security.outage=line")
            table.add(row(f"N-1 on {OUTAGES} lines", run, theirs(scratch, "secure", *case.lines["id"][:OUTAGES])))


if __name__ == "__main__":
    main()
