"""The German year in one zone, under cost-based redispatch and a redispatch market. Each figure is a whole process."""

import argparse
import json
import tempfile
from pathlib import Path

import pandas as pd
from common import Table, gridclear_command, measure
from germany_case import germany

MARKET = ["--set", "redispatch.pricing=market"]
ANTICIPATED = [*MARKET, "--set", "redispatch.anticipate=true"]
DESIGNS = {
    "cost": [],
    "market": MARKET,
    "anticipated": ANTICIPATED,
    "cautious": [*ANTICIPATED, "--set", "redispatch.margin=5"],
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="+", choices=DESIGNS)
    parser.add_argument("--hours", type=int, default=8760)
    arguments, table, by_firm = parser.parse_args(), Table(), {}
    with tempfile.TemporaryDirectory() as name:
        case, out = Path(name, "de"), Path(name, "out")
        germany(arguments.hours).write(case)
        for design in arguments.designs:
            flags = ["-p", "uniform", "-p", "redispatch", *DESIGNS[design], "-o", out, "--json"]
            run = measure(gridclear_command("solve", case, *flags), watches_all=True)
            summary = json.loads(run.output)
            row = {"design": design, "status": summary["status"], "mean price": summary["price_load_weighted"]}
            row |= {f"TWh {way}": summary[f"redispatch_{way}"] / 1e6 for way in ("up", "down")}
            money = ("total_cost", "redispatch_cost", "gain_over_cost_based", "windfall")
            row |= {f"{figure}, million": summary.get(figure, 0.0) / 1e6 for figure in money}
            table.add(row | {"seconds": run.seconds, "MB": run.together})
            if "windfall" in summary:
                by_firm[design] = pd.read_parquet(out / "firms.parquet").set_index("firm")
    for design, firms in by_firm.items():
        print(f"\n{design}, in TWh and millions:\n{(firms[['extra_up', 'extra_down', 'windfall']] / 1e6).round(2)}")


if __name__ == "__main__":
    main()
