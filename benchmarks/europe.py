"""One scenario of the European extension study, whole process."""

import argparse
import sys
import tempfile
from pathlib import Path

from common import HERE, Table, data, measure

import gridclear


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("flags", nargs=argparse.REMAINDER, help="after --, further flags of examples/europe_study.py")
    flags = [flag for flag in parser.parse_args().flags if flag != "--"]
    with tempfile.TemporaryDirectory() as scratch:
        study = [
            HERE.parent / "examples" / "europe_study.py",
            data("europe/europe.json"),
            "-o",
            scratch,
            "--wind",
            "WEO",
            "--co2",
            20,
        ]
        run = measure([sys.executable, *study, "--method", "sensitivity", *flags])
        result = gridclear.read_result(next(Path(scratch).glob("*/summary.json")).parent)
    table = Table()
    for rule, steps in result.steps.groupby("rule", sort=False):
        kept = steps[steps["kept"]]
        gain = (kept["welfare_change"] - kept["annuity"]).sum() / 1e6
        table.add(
            {
                "rule": rule,
                "steps": len(steps),
                "circuits": kept["circuits"].sum(),
                "net gain, million a year": gain,
                "seconds a step": steps["seconds"].mean(),
            }
        )
    print(f"\n{run.seconds:.0f} s, {run.megabytes:.0f} MB\n{run.output}")


if __name__ == "__main__":
    main()
