"""Italy's month, and generated days with many blocks. Each figure is a whole process."""

import argparse
import json
import runpy
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import HERE, Table, data, gridclear_command, measure

import gridclear


def _steps(random: np.random.Generator, size: np.ndarray, periods: int, steps: int, firm: float) -> pd.DataFrame:
    """The share `firm` of the demand bids the highest price."""
    load = np.outer(0.8 + 0.2 * np.sin(2 * np.pi * (np.arange(periods) / periods - 0.3)), size)
    period, zone, step = np.indices((periods, len(size), steps)).reshape(3, -1)
    dearness, noise = random.uniform(0.7, 1.3, len(size))[zone], random.uniform(0.5, 1.5, (4, len(step)))
    offers = {"side": "sell", "quantity": 1.2 * size[zone] / steps * noise[0]}
    offers["price"] = dearness * (200 * ((step + noise[1]) / steps) ** 2 - 10)
    bids = {"side": "buy", "quantity": load[period, zone] * np.where(step, (1 - firm) / steps * noise[2], firm)}
    bids["price"] = np.where(step, 200 * (step + noise[3]) / steps, 4000)
    return pd.concat([pd.DataFrame(side | {"period": period + 1, "node": zone}) for side in (offers, bids)])


def _blocks(random: np.random.Generator, size: np.ndarray, periods: int, count: int) -> pd.DataFrame:
    """Priced around the margin. A fifth may be curtailed, a tenth have a parent, and a tenth are in groups."""
    blocks = []
    for number in range(count):
        has_parent, is_grouped = number % 10 == 1, number % 50 >= 45
        if not (has_parent or (is_grouped and number % 50 > 45)):
            zone, sells = random.choice(len(size), p=size / size.sum()), random.random() < 0.75
        length = random.integers(periods // 12, periods + 1)
        block = {"block": f"b{number}", "node": zone, "side": "sell" if sells else "buy"}
        block |= {"period": random.integers(periods - length + 1) + 1 + np.arange(length)}
        block |= {"quantity": size[zone] * random.uniform(0.002, 0.03) * random.uniform(0.7, 1, length)}
        block |= {"price": random.normal(60, 20), "min_acceptance": 0.5 if number % 5 == 2 else 1.0}
        block |= {"parent": f"b{number - 1}" * has_parent, "exclusive_group": f"g{number // 50}" * is_grouped}
        blocks.append(pd.DataFrame(block))
    return pd.concat(blocks)


def generated_day(
    seed: int, zones: int = 20, periods: int = 96, blocks: int = 1000, steps: int = 50, firm: float = 0.7
) -> gridclear.Case:
    """Zones of 2 to 20 GW on a ring with chords, each with `steps` bids and as many offers in every period."""
    random = np.random.default_rng(seed)
    size = random.uniform(2_000, 20_000, zones)
    orders = pd.concat([_steps(random, size, periods, steps, firm), _blocks(random, size, periods, blocks)])
    orders = orders.round({"quantity": 1, "price": 2}).reset_index(drop=True).assign(id=lambda frame: frame.index)
    start = np.append(np.arange(zones), np.arange(0, zones, 2))
    end = (
        start + np.append(np.ones(zones, dtype=int), random.integers(2, max(zones - 1, 3), len(start) - zones))
    ) % zones
    borders = pd.DataFrame({"from_zone": start, "to_zone": end, "capacity": 0.05 * np.minimum(size[start], size[end])})
    return gridclear.Case(
        nodes=pd.DataFrame({"id": range(zones), "zone": range(zones)}),
        periods=pd.DataFrame({"id": range(1, periods + 1), "duration": 24 / periods}),
        orders=orders,
        transfer_capacities=borders[start != end],
        plugins=["ntc"],
        options={"auction": {"min_price": -500, "max_price": 4000}},
    )


def with_larger_blocks(case: gridclear.Case, factor: float) -> gridclear.Case:
    orders = case.orders
    return case.with_columns("orders", quantity=orders["quantity"] * np.where(orders["block"].notna(), factor, 1))


def measured(case: gridclear.Case, scratch: Path, *flags: object) -> dict[str, object]:
    case.write(scratch / "case")
    run = measure(gridclear_command("solve", scratch / "case", *flags, "-o", scratch / "out", "--json"), True)
    summary = json.loads(run.output)
    row = {"orders": f"{case.count('orders'):,}", "status": summary["status"], "gap %": f"{100 * summary['gap']:.6f}"}
    row |= {name: summary.get(name, "") for name in ("paradoxically_rejected", "rule_cost", "rule_cost_at_most")}
    return row | {"seconds": run.seconds, "MB": run.together}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=["italy", "generated"])
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        scratch, table = Path(name), Table()
        for as_published in (True, False) if "italy" in arguments.parts else ():
            example, folder = runpy.run_path(str(HERE.parent / "examples/italy_day_ahead.py")), data("italy-day-ahead")
            row = measured(example["italy"](folder, as_published=as_published), scratch)
            agreement = example["agreement"](folder, gridclear.read_result(scratch / "out"))
            table.add({"blocks": "as published" if as_published else "open", **row, "as published": agreement})
        table = Table()
        for firm, factor in ((0.7, 1), (0.0, 1), (0.7, 8)) if "generated" in arguments.parts else ():
            for seed in arguments.seeds:
                case = with_larger_blocks(generated_day(seed, firm=firm), factor)
                row = measured(case, scratch, "--gap", 1e-4, "--time-limit", 300)
                table.add({"demand at any price": firm, "blocks times": factor, "seed": seed, **row})


if __name__ == "__main__":
    main()
