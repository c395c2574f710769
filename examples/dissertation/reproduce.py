"""Reproduces the result tables of Leuthold (2009), and prints each figure with the published one in brackets.

A star marks a figure that differs by more than the rounding. Table 4.5 needs a grid that is not public; see
../europe_study.py for the same study on another.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from published import TABLES, WHY_CELLS_DIFFER
from runs import RUNS

import gridclear


def compared(number: str) -> tuple[str, pd.DataFrame]:
    """The table's title, and a row for each of its cells."""
    head, *lines = TABLES[number].strip().splitlines()
    title, tests = head.split(" | ")[0], head.split(" | ")[1].split()
    found, cells = RUNS[number](), []
    for words in map(str.split, lines):
        figure = " ".join(words[: -len(tests)])
        for test, printed in zip(tests, words[-len(tests) :], strict=True):
            decimals, here = len(printed.partition(".")[2]), found.get(test, {}).get(figure, np.nan)
            agrees = abs(here - float(printed)) <= 0.501 * 10**-decimals
            rounded = round(here * (1 + 1e-7), decimals) + 0.0  # Halves go up, as in the dissertation.
            shown = f"{'*' * (not agrees)}{rounded:.{decimals}f} ({printed})"
            cells.append((number, figure, test, here, float(printed), agrees, shown))
    return title, pd.DataFrame(cells, columns=["table", "figure", "test", "here", "published", "agrees", "shown"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"by default all: {', '.join(TABLES)}")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE.csv", help="also write a row for each figure")
    arguments, tables = parser.parse_args(), []
    if unknown := set(arguments.tables) - TABLES.keys():
        parser.error(f"there is no table {min(unknown)}; choose from {', '.join(TABLES)}")
    warnings.simplefilter("ignore", gridclear.GridclearWarning)  # Of the three nodes' toy sizes.
    for number in arguments.tables or TABLES:
        title, cells = compared(number)
        wide = cells.pivot(index="figure", columns="test", values="shown")
        wide = wide.loc[cells["figure"].unique(), cells["test"].unique()].rename_axis(index=None, columns=None)
        print(f"Table {number}: {title}\n{wide.to_string()}")
        print("" if cells["agrees"].all() else f"* {WHY_CELLS_DIFFER.get(number, 'This is unexpected.')}\n")
        tables.append(cells.drop(columns="shown"))
    figures = pd.concat(tables)
    print(f"{figures['agrees'].sum()} of {len(figures)} figures are as published.")
    if arguments.output:
        arguments.output.parent.mkdir(parents=True, exist_ok=True)
        figures.to_csv(arguments.output, index=False)


if __name__ == "__main__":
    main()
