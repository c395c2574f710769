"""Convex-hull prices beside the commitment alone, and beside Egret's hull model. Each figure is a whole process."""

import argparse
import json
import re
import sys
from pathlib import Path

from common import HERE, Table, data, gridclear_command, measure, pglib

HULL = ["--set", "unitcommit.prices=convex_hull"]
PUBLISHED = [4_195_062.03, 5_441_117.30, 5_989_325.84, 5_454_266.52, 6_055_624.77]


def solved(path: Path, *flags: object) -> tuple[float, dict[str, float]]:
    run = measure(gridclear_command("solve", path, *flags, "--json"))
    return run.seconds, json.loads(run.output)


def by_egret(path: Path, limit: float, *flags: str) -> tuple[float, float | str]:
    run = measure([sys.executable, HERE / "egret_hull.py", path, limit, *flags])
    return run.seconds, json.loads(run.output.splitlines()[-1])["value"] or "none in time"


def rts_gmlc(match: str, gap: float, egret_limit: float) -> None:
    table = Table()
    instances = sorted(pglib("rts_gmlc/2020-01-27.json").parent.glob("*.json"))
    for path in (path for path in instances if re.search(match, path.stem)):
        alone, _ = solved(path, "--gap", gap)
        both, summary = solved(path, "--gap", gap, *HULL)
        row = {
            "instance": path.stem,
            "commitment": alone,
            "with hull prices": both,
            "added, over commitment": both / alone - 1,
        }
        row |= {"column generation": summary["seconds"]["hull"], "hull value": summary["hull_value"]}
        row["dual gap"] = f"{summary['dual_gap']:.0e}"
        row["to 0.01 %"], _ = solved(path, "--gap", gap, *HULL, "--set", "unitcommit.dual_gap=1e-4")
        if egret_limit:
            row["Egret seconds"], row["Egret value"] = by_egret(path, egret_limit)
        table.add(row)


def egret(egret_limit: float) -> None:
    table = Table()
    for number, published in enumerate(PUBLISHED, 1):
        path = data(f"egret/test_case_{number}.json")
        seconds, summary = solved(path, "--gap", 1e-3, *HULL)
        row = {"case": number, "published": published, "hull value": summary["hull_value"], "seconds": seconds}
        if egret_limit:
            row["Egret seconds"], row["Egret, held on"] = by_egret(path, egret_limit)
        table.add(row)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=["rts_gmlc", "egret"])
    parser.add_argument("--match", default="", help="a regular expression for rts_gmlc's instances")
    parser.add_argument("--gap", type=float, default=0.005, help="of the commitment on rts_gmlc")
    parser.add_argument("--egret-limit", type=float, default=0, help="seconds for Egret's model; 0 leaves it out")
    arguments = parser.parse_args()
    if "rts_gmlc" in arguments.parts:
        rts_gmlc(arguments.match, arguments.gap, arguments.egret_limit)
    if "egret" in arguments.parts:
        egret(arguments.egret_limit)


if __name__ == "__main__":
    main()
