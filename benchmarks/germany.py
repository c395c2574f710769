"""The German year beside PyPSA on weekly windows. Each figure is a whole process."""

import argparse
import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import ELASTIC_FLAGS, HERE, Table, gridclear_command, measure
from germany_case import germany
from ten_zones import ten_zones

import gridclear

WEEK, MONTH = 168, 744
CANDIDATES = {"WindOnshore": (15, 50_000), "PV": (10, 25_000), "NaturalGas": (10, 500)}
"""How many of the largest plants may grow, and the annuity. These are low, so that much is worth building."""
BATTERIES, BATTERY_ANNUITY, MOST_BUILT = 15, 6_000, 3_000
RUNS = {
    "week": ["--periods", f"0:{WEEK}"],
    "year": [],
    "no-storage": ["--without", "storage"],
    "elastic": ELASTIC_FLAGS,
    "redispatch": ["-p", "uniform", "-p", "redispatch"],
    "ramps": [],
    "flowbased": ["-p", "flowbased", "-p", "redispatch"],
    "rolling": ["-p", "rolling"],
    "losses": ["-p", "losses"],
    "investment": ["--gap", "0.001"],
    "commitment": ["--periods", f"0:{MONTH}", "--gap", "0.01"],
    "dissertation": [*ELASTIC_FLAGS, "-p", "losses", "--set", "unitcommit.linear=true", "--gap", "0.001"],
}
OTHERS = ["three-years", "ten-zones", "verify", "report", "pypsa"]


def with_candidates(case: gridclear.Case) -> gridclear.Case:
    """Plants that may grow, and new batteries of four hours at the nodes with the most load."""
    plants, annuity = case.generators, np.full(case.count("generators"), np.nan)
    for technology, (count, cost) in CANDIDATES.items():
        annuity[plants["capacity"].where(plants["technology"] == technology).nlargest(count).index] = cost
    most = np.where(annuity > 0, plants["capacity"] + MOST_BUILT, np.nan)
    nodes = case.column("demands", "node")[np.argsort(-case.values("demands", "quantity").sum(axis=0))[:BATTERIES]]
    batteries = pd.DataFrame({"id": [f"battery{node}" for node in nodes], "node": nodes}).assign(
        power=0.0, energy=0.0, energy_per_size=4.0, charge_efficiency=0.9
    )
    batteries = batteries.assign(invest=True, annuity=BATTERY_ANNUITY, max_size=MOST_BUILT)
    case = case.with_columns("generators", invest=annuity > 0, annuity=annuity, max_size=most)
    return case.replace(storages=pd.concat([case.storages, batteries], ignore_index=True))


def variant(case: gridclear.Case, run: str) -> gridclear.Case:
    """With the columns that the run needs."""
    capacity = case.column("generators", "capacity")
    is_slow = np.isin(case.column("generators", "technology"), ["Nuclear", "Lignite", "HardCoal"])
    if run == "ramps":
        ramp = np.where(is_slow, 0.3 * capacity, np.inf)
        return case.with_columns("generators", ramp_up=ramp, ramp_down=ramp)
    if run in ("commitment", "dissertation"):
        rules = {"min_output": 0.4 * capacity, "startup_cost": 50 * capacity, "min_up": 4.0}
        return case.with_columns("generators", committable=is_slow, **{k: v * is_slow for k, v in rules.items()})
    if run == "investment":
        return with_candidates(case)
    if run == "flowbased":
        return case.with_columns("nodes", zone=np.where(case.nodes["y"] > 51.5, "N", "S"))
    return case


def repeated(case: gridclear.Case, times: int) -> gridclear.Case:
    longer = case.part(np.tile(np.arange(len(case.timeline)), times))
    hours = pd.date_range(case.timeline.ids[0], periods=len(longer.periods), freq="h").strftime("%Y-%m-%d %H:%M")
    series = {name: frame.set_axis(hours) for name, frame in longer.series.items()}
    return case.replace(series, periods=None)


def write_network(case: gridclear.Case, path: Path) -> None:
    """The same linear program for PyPSA, with a generator for each load that can be shed."""
    import pypsa

    network, hours = pypsa.Network(), pd.RangeIndex(len(case.timeline))
    network.set_snapshots(hours)

    def over_time(table: str, column: str) -> pd.DataFrame:
        return pd.DataFrame(case.values(table, column), hours, list(case.ids(table)))

    def add(component: str, table: str, columns: dict[str, str], **attributes: object) -> None:
        given = {theirs: case.column(table, ours) for theirs, ours in columns.items()}
        network.add(component, list(case.ids(table)), **given, **attributes)

    load, usable = over_time("demands", "quantity"), 1 - case.options["dcflow"]["reliability_margin"]
    add("Bus", "nodes", {})
    add(
        "Line",
        "lines",
        {"bus0": "from_node", "bus1": "to_node", "x": "reactance", "s_nom": "capacity"},
        s_max_pu=usable,
    )
    supply = {
        "p_max_pu": over_time("generators", "availability"),
        "marginal_cost": over_time("generators", "marginal_cost"),
    }
    add("Generator", "generators", {"bus": "node", "p_nom": "capacity"}, **supply)
    add("Load", "demands", {"bus": "node"}, p_set=load)
    shedding = {"p_nom": 1.0, "p_max_pu": load, "marginal_cost": case.options["market"]["value_of_lost_load"]}
    add("Generator", "demands", {"bus": "node"}, **shedding)
    hours_stored = case.column("storages", "energy") / case.column("storages", "power")
    add(
        "StorageUnit",
        "storages",
        {"bus": "node", "p_nom": "power", "efficiency_store": "charge_efficiency"},
        max_hours=hours_stored,
    )
    network.export_to_netcdf(path)


def add_row(table: Table, name: str, command: list[object]) -> float:
    run = measure(command, watches_all=True)
    summary = json.loads(run.output) if run.output.startswith("{") else {}
    table.add(
        {
            "run": name,
            "status": summary.get("status", ""),
            "cost": summary.get("total_cost", run.output.split()[-1]),
            "gap %": "" if summary.get("gap") is None else f"{100 * summary['gap']:.4f}",
            "seconds": run.seconds,
            "MB": run.together,
        }
    )
    return run.seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=[*RUNS, *OTHERS], help="verify and report take the run before")
    parser.add_argument("--weeks", type=int, nargs="+", default=[0, 17, 34], help="those that PyPSA solves")
    arguments, case, table = parser.parse_args(), germany(), Table()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        output = ["-o", scratch / "out", "--json"]
        for part in arguments.parts:
            if part in RUNS:
                variant(case, part).write(scratch / part)
                add_row(table, part, gridclear_command("solve", scratch / part, *RUNS[part], *output))
            elif part == "three-years":
                repeated(case, 3).write(scratch / "longer")
                add_row(table, part, gridclear_command("solve", scratch / "longer", *output))
            elif part == "ten-zones":
                ten_zones().write(scratch / part)
                add_row(table, part, gridclear_command("solve", scratch / part, *output))
            elif part == "pypsa":
                seconds = []
                for week in arguments.weeks:
                    write_network(case.select_periods(slice(week * WEEK, (week + 1) * WEEK)), scratch / "week.nc")
                    command = [sys.executable, HERE / "pypsa_run.py", scratch / "week.nc", scratch / "solved.nc"]
                    seconds.append(add_row(table, f"PyPSA, week {week}", command))
                print(f"PyPSA would take {np.mean(seconds) * len(case.timeline) / WEEK:,.0f} s for the year")
            else:
                add_row(table, part, gridclear_command(part, scratch / "out"))


if __name__ == "__main__":
    main()
