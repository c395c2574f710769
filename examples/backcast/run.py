"""Clears a year of the German day-ahead market, and compares it with what was observed. See docs/backcast.md.

    python run.py FLEET/2019 OUT --observed OBSERVED

It writes the result and OUT/report.html. Nothing in OBSERVED is an input of the model.
"""

import argparse
import sys
from pathlib import Path

from german_market import FeedInPremium, german_market
from inputs import read_year
from parameters import Parameters

import gridclear
from gridclear.plugins.observed import with_observed

OPTIONS = {"unitcommit": {"prices": "relaxed"}, "rolling": {"window": 72, "lookahead": 24}}
GAP = 0.01
# By ENTSO-E's production types.
TECHNOLOGIES = {
    "Nuclear": "nuclear",
    "Fossil Brown coal/Lignite": "lignite",
    "Fossil Hard coal": "hard coal",
    "Fossil Gas": "ccgt + ocgt",
    "Fossil Oil": "oil",
    "Hydro Pumped Storage": "pumped storage",
    "Wind Onshore": "wind onshore",
    "Wind Offshore": "wind offshore",
}


def cleared(case: gridclear.Case) -> gridclear.Result:
    def progress(message: str) -> None:
        if sys.stderr.isatty():
            print(f"\r{message[:78]:78}", end="", file=sys.stderr)

    return gridclear.solve(case, add=[FeedInPremium, "rolling"], options=OPTIONS, gap=GAP, progress=progress)


def observed_files(folder: Path, year: int) -> dict[str, Path]:
    patterns = {"prices": f"prices-{year}.*", "generation": f"generation-{year}.*"}
    found = {name: path for name, pattern in patterns.items() for path in sorted(folder.glob(pattern))}
    if not found:
        raise gridclear.GridclearError(f"{folder} has neither prices-{year}.csv nor generation-{year}.parquet")
    return found


def backcast(arguments: argparse.Namespace) -> gridclear.Result:
    year = read_year(arguments.folder)
    for note in year.notes:
        print(f"note: {note}", file=sys.stderr)
    files = observed_files(arguments.observed, year.number) if arguments.observed else {}
    case = german_market(year, Parameters())
    result = cleared(case.select_periods(arguments.dates) if arguments.dates else case)
    result.write(arguments.out)  # Already now, since the observed files may be at fault.
    if not result.solved:
        raise gridclear.GridclearError(f"the status is {result.status}: {'; '.join(result.notes)}")
    if files:
        result = with_observed(result, **files, names=TECHNOLOGIES if "generation" in files else {})
        result.write(arguments.out)
    result.write(arguments.out / "report.html")
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="one year's inputs")
    parser.add_argument("out", type=Path, help="the result's folder")
    parser.add_argument("--observed", type=Path, help="a folder with prices-YEAR.csv, generation-YEAR.parquet or both")
    parser.add_argument("--dates", help="a month or a day, such as 2019-01, for a first look")
    arguments = parser.parse_args()
    try:
        result = backcast(arguments)
    except gridclear.GridclearError as error:
        parser.exit(2, f"{parser.prog}: {error}\n")
    print(f"\n{result.case.name}: mean price {result.price_mean:.2f} EUR/MWh")
    if "fit" in result.tables:
        print(result.fit.drop(columns="quantity").round(2).to_string(index=False))
    print(f"wrote {arguments.out / 'report.html'}")


if __name__ == "__main__":
    main()
