"""The backcast of examples/backcast, as a whole process for each year, and its fit to what was observed."""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import HERE, Table, data, measure

import gridclear

SCRIPT = HERE.parent / "examples" / "backcast" / "run.py"
PERCENTILES = [1, 5, 25, 50, 75, 95, 99]
PRICE_FIGURES = ["observed_mean", "modelled_mean", "mean_absolute_error", "root_mean_square_error", "correlation"]


def show(result: gridclear.Result) -> None:
    prices = result.observations.query("quantity == 'price'")[["observed", "modelled"]].dropna()
    print(prices.quantile(np.array(PERCENTILES) / 100).T.round(1).to_string())
    fuels = result.fit.query("quantity == 'generation'").set_index("name")
    energy = fuels[["observed_mean", "modelled_mean"]].mul(fuels["hours"] / 1e6, axis=0)
    print(energy.set_axis(["observed TWh", "modelled TWh"], axis=1).join(fuels["correlation"]).round(2).to_string())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("years", nargs="*", default=["2019"])
    parser.add_argument("-o", "--output", type=Path, help="a folder that keeps each year's result")
    arguments, table = parser.parse_args(), Table()
    with tempfile.TemporaryDirectory() as scratch:
        for year in arguments.years:
            out = Path(arguments.output or scratch, year)
            observed = ["--observed", data("germany-observed")]
            run = measure([sys.executable, SCRIPT, data(f"germany-fleet/{year}"), out, *observed])
            result = gridclear.read_result(out)
            fit = result.fit.iloc[0][[*PRICE_FIGURES, "observed_negative_hours", "modelled_negative_hours"]]
            table.add({"year": year, **fit, "seconds": run.seconds, "MB": run.megabytes})
            show(result)


if __name__ == "__main__":
    main()
